//! Cutting long messages down to what gRPC carries.

/// A quarter of gRPC's usual limit.
pub(crate) const CHUNK_BYTES: usize = 1 << 20;
/// More than the tags, lengths and version around one entry.
const FRAMING_BYTES: usize = 32;

/// A run of messages, each filled up to [`CHUNK_BYTES`]. A larger entry travels alone.
#[derive(Default)]
pub(crate) struct Chunks<T> {
    full: Vec<T>,
    last: T,
    bytes: usize,
}

impl<T: Default> Chunks<T> {
    /// The message that has room for an entry of this size.
    pub(crate) fn room_for(&mut self, bytes: usize) -> &mut T {
        if self.bytes > 0 && self.bytes + bytes + FRAMING_BYTES > CHUNK_BYTES {
            self.full.push(std::mem::take(&mut self.last));
            self.bytes = 0;
        }
        self.bytes += bytes + FRAMING_BYTES;
        &mut self.last
    }

    /// At least one message. `seal` is told whether more follow each.
    pub(crate) fn finish(mut self, seal: impl Fn(&mut T, bool)) -> Vec<T> {
        self.full.iter_mut().for_each(|message| seal(message, true));
        seal(&mut self.last, false);
        self.full.push(self.last);
        self.full
    }
}
