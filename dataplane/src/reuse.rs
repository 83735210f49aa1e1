//! Allocations that a thread uses again. Each costs a plain request a measurable part of its time.

use std::cell::RefCell;

use bytes::{Bytes, BytesMut};
use http::HeaderMap;

const MOST_SPARE_MAPS: usize = 256;
/// A larger map is left to be freed.
const MOST_HEADERS: usize = 48;
/// Small, since one text that lives on keeps its whole block.
const BLOCK_BYTES: usize = 2048;

thread_local! {
    static MAPS: RefCell<Vec<HeaderMap>> = const { RefCell::new(Vec::new()) };
    static BLOCK: RefCell<BytesMut> = RefCell::default();
}

/// An empty map with room for so many headers.
pub(crate) fn header_map(capacity: usize) -> HeaderMap {
    let spare = MAPS.with_borrow_mut(Vec::pop).filter(|map| map.capacity() >= capacity);
    spare.unwrap_or_else(|| HeaderMap::with_capacity(capacity))
}

pub(crate) fn give_back(mut map: HeaderMap) {
    if map.capacity() <= MOST_HEADERS {
        map.clear();
        MAPS.with_borrow_mut(|maps| maps.extend((maps.len() < MOST_SPARE_MAPS).then_some(map)));
    }
}

/// A copy of a short text, cut from a block that many share.
pub(crate) fn short_bytes(text: &[u8]) -> Bytes {
    BLOCK.with_borrow_mut(|block| {
        if block.capacity() < text.len() {
            *block = BytesMut::with_capacity(BLOCK_BYTES);
        }
        block.extend_from_slice(text);
        block.split().freeze()
    })
}
