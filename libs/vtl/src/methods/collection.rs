//! Lists, maps, their entries and their iterators.

use super::{Method, VOID, below, position};
use crate::budget::{Flow, Halt};
use crate::eval::Renderer;
use crate::number;
use crate::value::Value::{Bool, Int, Null};
use crate::value::{ENTRY_BYTES, Entries, ListKind, MapKind, Value};

impl<'a> Renderer<'a> {
    pub(super) fn list_method(&mut self, list: usize, method: Method, arguments: &[Value<'a>]) -> Flow<Value<'a>> {
        let (kind, items) = (self.heap.lists[list].kind, &self.heap.lists[list].items);
        let indexed = !matches!(kind, ListKind::Keys(_) | ListKind::View);
        Ok(match (method, arguments) {
            (Method::Size, []) => Value::count(items.len()),
            (Method::IsEmpty, []) => Bool(items.is_empty()),
            (Method::Get, [Int(index)]) if indexed => items[below(*index, items.len())?].clone(),
            (Method::Set, [Int(index), item]) if indexed => {
                let index = below(*index, items.len())?;
                std::mem::replace(&mut self.heap.lists[list].items[index], item.clone())
            }
            (Method::Contains, [item]) => Bool(self.find(list, item, true)?.is_some()),
            (Method::IndexOf | Method::LastIndexOf, [item]) if indexed => {
                position(self.find(list, item, method == Method::IndexOf)?)
            }
            (Method::ContainsAll, [Value::List(other)]) => {
                let wanted = self.copy(*other)?;
                Bool(self.filter_by_membership(wanted, list, false)?.is_empty())
            }
            (Method::SubList, [Int(from), Int(to)]) if indexed => {
                let to = below(*to, items.len() + 1)?;
                let part = items[below(*from, to + 1)?..to].to_vec();
                self.heap.list(ListKind::Plain, part)?
            }
            (Method::ToArray | Method::Clone, []) => {
                let items = self.copy(list)?;
                self.heap.list(if method == Method::Clone { kind } else { ListKind::Array }, items)?
            }
            (Method::Iterator, []) => {
                let reversed = items.iter().rev().cloned().collect();
                Value::Iterator(self.heap.list_id(ListKind::View, reversed)?)
            }
            (Method::ToJSONString, []) if kind == ListKind::Json => self.json_of(&Value::List(list))?,
            (Method::Sort, [Null]) if indexed => self.sort(list)?,
            (
                Method::Add | Method::AddAll | Method::Remove | Method::RemoveAll | Method::RetainAll | Method::Clear,
                _,
            ) => {
                let adds = matches!(method, Method::Add | Method::AddAll);
                if kind == ListKind::Array || kind == ListKind::View || (adds && !indexed) {
                    return Err(Halt::failed("this collection cannot change size"));
                }
                let result =
                    if adds { self.grow(list, method, arguments)? } else { self.shrink(list, method, arguments)? };
                if let ListKind::Keys(map) = kind {
                    self.keep_keys(map, list)?;
                }
                result
            }
            _ => Null,
        })
    }

    fn copy(&mut self, list: usize) -> Flow<Vec<Value<'a>>> {
        self.heap.reserve(self.heap.lists[list].items.len())?;
        Ok(self.heap.lists[list].items.clone())
    }

    fn find(&mut self, list: usize, wanted: &Value<'a>, forward: bool) -> Flow<Option<usize>> {
        let length = self.heap.lists[list].items.len();
        for index in (0..length).map(|count| if forward { count } else { length - 1 - count }) {
            if self.equal(&self.heap.lists[list].items[index].clone(), wanted)? {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// The items that are in `list`, or those that are not.
    fn filter_by_membership(&mut self, items: Vec<Value<'a>>, list: usize, present: bool) -> Flow<Vec<Value<'a>>> {
        let mut kept = Vec::new();
        for item in items {
            if self.find(list, &item, true)?.is_some() == present {
                kept.push(item);
            }
        }
        Ok(kept)
    }

    fn grow(&mut self, list: usize, method: Method, arguments: &[Value<'a>]) -> Flow<Value<'a>> {
        let length = self.heap.lists[list].items.len();
        let (at, added) = match arguments {
            [added] => (length, added),
            [Int(at), added] => (below(*at, length + 1)?, added),
            _ => return Ok(Null),
        };
        self.heap.meter.steps((length - at) / 8)?;
        match (method, added) {
            (Method::Add, _) => {
                self.heap.reserve(2)?;
                self.heap.lists[list].items.insert(at, added.clone());
                Ok(if arguments.len() == 1 { Bool(true) } else { VOID })
            }
            (_, Value::List(other)) if self.heap.lists[*other].kind != ListKind::Array => {
                let added = self.copy(*other)?;
                self.heap.reserve(added.len())?;
                self.heap.lists[list].items.splice(at..at, added);
                Ok(Bool(self.heap.lists[list].items.len() > length))
            }
            _ => Ok(Null),
        }
    }

    fn shrink(&mut self, list: usize, method: Method, arguments: &[Value<'a>]) -> Flow<Value<'a>> {
        let length = self.heap.lists[list].items.len();
        self.heap.meter.steps(length / 8)?;
        match (method, arguments) {
            (Method::Remove, [Int(index)]) if !matches!(self.heap.lists[list].kind, ListKind::Keys(_)) => {
                return Ok(self.heap.lists[list].items.remove(below(*index, length)?));
            }
            (Method::Remove, [item]) => {
                if let Some(index) = self.find(list, item, true)? {
                    self.heap.lists[list].items.remove(index);
                }
            }
            (Method::RemoveAll | Method::RetainAll, [Value::List(other)]) => {
                let items = self.copy(list)?;
                self.heap.lists[list].items = self.filter_by_membership(items, *other, method == Method::RetainAll)?;
            }
            (Method::Clear, []) => {
                self.heap.lists[list].items.clear();
                return Ok(VOID);
            }
            _ => return Ok(Null),
        }
        Ok(Bool(self.heap.lists[list].items.len() < length))
    }

    /// Removes from a map the keys that are no longer in its `keySet()`.
    fn keep_keys(&mut self, map: usize, keys: usize) -> Flow {
        let (entries, keys) = (&mut self.heap.maps[map].entries, &self.heap.lists[keys].items);
        keys.iter().chain(entries.keys()).try_for_each(|key| self.heap.meter.scan(key.weight()))?;
        let kept: Entries<'a> = keys.iter().map(|key| (key.clone(), Null)).collect();
        *entries = entries.to_vec().into_iter().filter(|(key, _)| kept.contains_key(key)).collect();
        Ok(())
    }

    /// `sort(null)`: the natural order of strings, of integers or of doubles.
    fn sort(&mut self, list: usize) -> Flow<Value<'a>> {
        let items = &mut self.heap.lists[list].items;
        let rounds = items.len().max(1).ilog2() as usize + 1;
        self.heap.meter.steps(items.iter().map(|item| 1 + item.weight() / 32).sum::<usize>() * rounds)?;
        if !items.is_sorted_by(|x, y| std::mem::discriminant(x) == std::mem::discriminant(y)) {
            return Err(Halt::failed("`sort` needs items of one type"));
        }
        items.sort_by(|left, right| match (left, right) {
            (Value::Str(left), Value::Str(right)) => left.encode_utf16().cmp(right.encode_utf16()),
            (Value::Double(left), Value::Double(right)) => left.total_cmp(right),
            (Int(_), Int(_)) => number::compare(left, right).unwrap_or(std::cmp::Ordering::Equal),
            _ => std::cmp::Ordering::Equal,
        });
        Ok(VOID)
    }

    pub(super) fn map_method(&mut self, map: usize, method: Method, arguments: &[Value<'a>]) -> Flow<Value<'a>> {
        let entries = &mut self.heap.maps[map].entries;
        Ok(match (method, arguments) {
            (Method::Get, [Value::Str(name)]) => self.heap.member(map, name)?,
            (Method::Get, [key]) => entries.get(key).cloned().unwrap_or(Null),
            (Method::GetOrDefault, [key, default]) => entries.get(key).unwrap_or(default).clone(),
            (Method::Size, []) => Value::count(entries.len()),
            (Method::IsEmpty, []) => Bool(entries.is_empty()),
            (Method::ContainsKey, [key]) => Bool(entries.contains_key(key)),
            (Method::Put, [key, value]) => self.put(map, key, value)?,
            (Method::PutIfAbsent, [key, value]) => match entries.get(key) {
                None | Some(Null) => self.put(map, key, value)?,
                Some(present) => present.clone(),
            },
            (Method::Replace, [key, value]) if entries.contains_key(key) => self.put(map, key, value)?,
            (Method::PutAll, [Value::Map(other)]) => {
                for (key, value) in self.heap.maps[*other].entries.to_vec() {
                    self.heap.meter.scan(key.weight())?;
                    self.put(map, &key, &value)?;
                }
                VOID
            }
            (Method::Remove, [key]) => {
                self.heap.meter.steps(entries.len() / 8)?;
                entries.remove(key).unwrap_or(Null)
            }
            (Method::Clear, []) => {
                *entries = Entries::default();
                VOID
            }
            (Method::Clone, []) => {
                let copy = entries.clone();
                self.heap.map(MapKind::Plain, copy)?
            }
            (Method::KeySet, []) => {
                let keys = entries.keys().cloned().collect();
                self.heap.list(ListKind::Keys(map), keys)?
            }
            (Method::Values, []) | (Method::ContainsValue, [_]) => {
                let values = entries.values().cloned().collect();
                let list = self.heap.list_id(ListKind::View, values)?;
                match arguments {
                    [wanted] => Bool(self.find(list, wanted, true)?.is_some()),
                    _ => Value::List(list),
                }
            }
            (Method::EntrySet, []) => {
                let copy = entries.to_vec();
                let entry = |(key, value)| Ok(Value::Entry(map, self.heap.list_id(ListKind::View, vec![key, value])?));
                let pairs = copy.into_iter().map(entry).collect::<Flow<_>>()?;
                self.heap.list(ListKind::View, pairs)?
            }
            _ => Null,
        })
    }

    fn put(&mut self, map: usize, key: &Value<'a>, value: &Value<'a>) -> Flow<Value<'a>> {
        let target = &mut self.heap.maps[map];
        // The guide calls setting an override twice an error. On AWS the first value stands.
        if let Some(first) = (target.kind == MapKind::Override).then(|| target.entries.get(key)).flatten() {
            return Ok(first.clone());
        }
        match target.entries.insert(key.clone(), value.clone()) {
            Some(previous) => Ok(previous),
            None => self.heap.meter.allocate(ENTRY_BYTES).map(|()| Null),
        }
    }

    pub(super) fn cursor_method(
        &mut self,
        cursor: &Value<'a>,
        method: Method,
        arguments: &[Value<'a>],
    ) -> Flow<Value<'a>> {
        match (cursor, method, arguments) {
            (Value::Entry(_, pair), Method::GetKey, []) => Ok(self.heap.lists[*pair].items[0].clone()),
            (Value::Entry(_, pair), Method::GetValue, []) => Ok(self.heap.lists[*pair].items[1].clone()),
            (Value::Entry(map, pair), Method::SetValue, [value]) => {
                self.heap.lists[*pair].items[1] = value.clone();
                let key = self.heap.lists[*pair].items[0].clone();
                self.heap.meter.scan(key.weight())?;
                self.put(*map, &key, value)
            }
            (Value::Iterator(rest), Method::HasNext, []) => Ok(Bool(!self.heap.lists[*rest].items.is_empty())),
            (Value::Iterator(rest), Method::Next, []) => {
                self.heap.lists[*rest].items.pop().ok_or_else(|| Halt::failed("the iterator has no more items"))
            }
            _ => Ok(Null),
        }
    }
}
