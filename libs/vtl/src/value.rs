//! Values at render time.
//!
//! Lists and maps live in the render's [`Heap`] and are named by index, so sharing and cycles cost nothing, and
//! freeing them never recurses. Strings borrow from the template or the body where they can.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;

use indexmap::Equivalent;

use crate::ast::Block;
use crate::budget::{Flow, Meter};
pub(crate) use crate::entries::Entries;

pub(crate) const ITEM_BYTES: usize = size_of::<Value<'_>>() * 2;
pub(crate) const ENTRY_BYTES: usize = size_of::<Value<'_>>() * 4;
const CONTAINER_BYTES: usize = 256;

#[derive(Clone)]
pub(crate) enum Text<'a> {
    Borrowed(&'a str),
    Shared(Rc<str>),
}

impl Deref for Text<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        match self {
            Self::Borrowed(text) => text,
            Self::Shared(text) => text,
        }
    }
}

/// The wide tag keeps every payload aligned, which makes moves cheaper.
#[derive(Clone)]
#[repr(C, u64)]
pub(crate) enum Value<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Double(f64),
    /// The digits of a `BigInteger` or a `BigDecimal`.
    Big(Text<'a>),
    Char(char),
    Str(Text<'a>),
    List(usize),
    Map(usize),
    /// A `Map.Entry`: a map, and a list that holds the key and the value.
    Entry(usize, usize),
    /// An iterator: a list of the remaining items, last first.
    Iterator(usize),
    /// `$foreach`.
    Loop(usize),
    Block(&'a Block),
    Class(&'static str),
    Input,
    Util,
    Context,
    /// `$stageVariables`, until it is first read.
    StageVariables,
}

impl<'a> Value<'a> {
    pub(crate) const EMPTY: Self = Self::str("");

    pub(crate) const fn str(text: &'a str) -> Self {
        Self::Str(Text::Borrowed(text))
    }

    pub(crate) fn count(count: usize) -> Self {
        Self::Int(i64::try_from(count).unwrap_or(i64::MAX))
    }

    /// The bytes that hashing or comparing this value reads.
    pub(crate) fn weight(&self) -> usize {
        match self {
            Self::Str(text) | Self::Big(text) => text.len(),
            _ => 0,
        }
    }

    #[inline(never)]
    fn has_identity_of(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }

    fn identity(&self) -> Identity<'_> {
        match self {
            Self::Str(text) => Identity::Text(text),
            Self::Big(digits) => Identity::Digits(digits),
            Self::Bool(value) => Identity::Other(1, (*value).into()),
            Self::Int(value) => Identity::Other(2, value.cast_unsigned()),
            Self::Double(value) => Identity::Other(3, value.to_bits()),
            Self::Char(value) => Identity::Other(4, (*value).into()),
            Self::List(id) | Self::Iterator(id) | Self::Entry(_, id) => Identity::Other(5, *id as u64),
            Self::Map(id) => Identity::Other(6, *id as u64),
            Self::Loop(id) => Identity::Other(7, *id as u64),
            Self::Block(block) => Identity::Other(8, std::ptr::from_ref(*block).addr() as u64),
            Self::Class(name) => Identity::Digits(name),
            Self::Null => Identity::Other(0, 0),
            Self::Input => Identity::Other(0, 1),
            Self::Util => Identity::Other(0, 2),
            Self::Context | Self::StageVariables => Identity::Other(0, 3),
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
pub(crate) enum Identity<'v> {
    Text(&'v str),
    Digits(&'v str),
    Other(u8, u64),
}

/// Equality as a map key: scalars by type and value, collections by identity.
impl PartialEq for Value<'_> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Str(left), Self::Str(right)) => **left == **right,
            _ => self.has_identity_of(other),
        }
    }
}

impl Eq for Value<'_> {}

impl Hash for Value<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl Equivalent<Value<'_>> for Identity<'_> {
    fn equivalent(&self, key: &Value<'_>) -> bool {
        *self == key.identity()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ListKind {
    Plain,
    /// From JSON, and prints as JSON.
    Json,
    /// A Java array, whose length is fixed.
    Array,
    /// The `keySet()` of a map, through which keys can be removed.
    Keys(usize),
    /// `values()` or `entrySet()`.
    View,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MapKind {
    Plain,
    /// Part of `$context`, which prints as nothing.
    Context,
    /// Part of an override, in which each key can be set once.
    Override,
    /// A request's headers, in which a name of another case is found too.
    Headers,
}

impl MapKind {
    pub(crate) fn is_of_context(self) -> bool {
        matches!(self, Self::Context | Self::Override)
    }
}

pub(crate) struct List<'a> {
    pub kind: ListKind,
    pub items: Vec<Value<'a>>,
}

pub(crate) struct Map<'a> {
    pub kind: MapKind,
    pub entries: Entries<'a>,
}

impl<'a> Map<'a> {
    pub(crate) fn named(&self, name: &str) -> Option<&Value<'a>> {
        self.entries.named(name)
    }
}

/// Every collection of one render, and the meter that their making is charged to.
pub(crate) struct Heap<'a> {
    pub lists: Vec<List<'a>>,
    pub maps: Vec<Map<'a>>,
    pub meter: Meter,
}

impl<'a> Heap<'a> {
    /// A map's value under a name, or null.
    pub(crate) fn member(&mut self, map: usize, name: &str) -> Flow<Value<'a>> {
        let map = &self.maps[map];
        if map.kind != MapKind::Headers || map.named(name).is_some() {
            return Ok(map.named(name).cloned().unwrap_or(Value::Null));
        }
        self.meter.scan(map.entries.len() * (32 + name.len()))?;
        let is_named = |key: &Value| matches!(key, Value::Str(key) if key.eq_ignore_ascii_case(name));
        let key = map.entries.keys().find(|key| is_named(key));
        Ok(key.and_then(|key| map.entries.get(key)).cloned().unwrap_or(Value::Null))
    }

    pub(crate) fn text(&mut self, text: &str) -> Flow<Value<'a>> {
        self.meter.allocate(text.len() + 32)?;
        Ok(Value::Str(Text::Shared(text.into())))
    }

    pub(crate) fn list_id(&mut self, kind: ListKind, items: Vec<Value<'a>>) -> Flow<usize> {
        self.meter.allocate(CONTAINER_BYTES / 2 + items.len() * size_of::<Value<'_>>())?;
        self.lists.push(List { kind, items });
        Ok(self.lists.len() - 1)
    }

    pub(crate) fn list(&mut self, kind: ListKind, items: Vec<Value<'a>>) -> Flow<Value<'a>> {
        self.list_id(kind, items).map(Value::List)
    }

    /// Checks that a list of this length is affordable, before it is built.
    pub(crate) fn reserve(&mut self, items: usize) -> Flow {
        self.meter.steps(items / 4)?;
        self.meter.allocate(items.saturating_mul(ITEM_BYTES / 2))
    }

    pub(crate) fn map_id(&mut self, kind: MapKind, entries: Entries<'a>) -> Flow<usize> {
        self.meter.allocate(CONTAINER_BYTES + entries.len() * ENTRY_BYTES)?;
        self.maps.push(Map { kind, entries });
        Ok(self.maps.len() - 1)
    }

    pub(crate) fn map(&mut self, kind: MapKind, entries: Entries<'a>) -> Flow<Value<'a>> {
        self.map_id(kind, entries).map(Value::Map)
    }
}

/// Half a surrogate pair becomes `?`, as it does when Java encodes a string.
pub(crate) fn from_utf16(units: impl IntoIterator<Item = u16>) -> String {
    char::decode_utf16(units).map(|decoded| decoded.unwrap_or('?')).collect()
}
