//! Making and opening parts.

use std::fmt;

use aws_lc_rs::digest;
use bytes::Bytes;
use prost::Message;

use crate::{Item, Part, Sealed, item};

/// The name of the part that holds the installation's settings.
pub const GATEWAY_PART: &str = "gateway";
/// The name of the part that describes the data plane pods.
pub const FLEET_PART: &str = "fleet";
/// In a list of closed addresses, this stands for every port.
pub const ANY_PORT: u16 = 0;
/// The part that turns strict isolation on.
pub const ISOLATION_PART: &str = "isolation";
/// What the name of each part that opens a Service begins with.
pub const SERVICE_PART_PREFIX: &str = "service/";

/// Changes that take effect together.
#[derive(Clone, Debug, Default)]
pub struct Update {
    /// New parts, and new versions of old ones.
    pub parts: Vec<Part>,
    /// The names of parts that are gone.
    pub removed: Vec<String>,
}

impl Update {
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty() && self.removed.is_empty()
    }
}

pub fn sha256(bytes: &[u8]) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(digest::digest(&digest::SHA256, bytes).as_ref());
    hash
}

impl Part {
    /// A part that keeps its name when its content changes.
    pub fn named(name: impl Into<String>, namespace: &str, kind: item::Kind) -> Self {
        let body = Item { namespace: namespace.to_owned(), kind: Some(kind) }.encode_to_vec();
        let version = sha256(&body).first_chunk().map_or(0, |head| u64::from_be_bytes(*head));
        Self { name: name.into(), version, body: body.into() }
    }

    /// A part whose name is `prefix` and a hash of its content.
    pub fn by_content(prefix: &str, namespace: &str, kind: item::Kind) -> Self {
        let mut part = Self::named("", namespace, kind);
        part.name = format!("{prefix}/{}", hex::encode(&sha256(&part.body)[..12]));
        part
    }

    /// Decodes the item.
    pub fn open(&self) -> Result<Item, prost::DecodeError> {
        // From a slice, so that the item does not keep a whole delta's buffer alive.
        Item::decode(&self.body[..])
    }
}

impl fmt::Debug for Part {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}@{:016x}", self.name, self.version)
    }
}

impl Sealed {
    pub fn new(value: impl Into<Bytes>) -> Self {
        Self { value: value.into() }
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.value).into_owned()
    }
}

impl fmt::Debug for Sealed {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("<sealed>")
    }
}
