//! A copy of each HTTP/1 request's head, as the client sent it.
//!
//! hyper lower-cases header names, but Lambda events keep the client's spelling. The recorder sees the bytes that
//! hyper reads, and skips bodies without copying them. It decides nothing about framing: hyper says how long each body is.

use crate::text::head_length;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum Skip {
    #[default]
    Nothing,
    Bytes(u64),
    /// The size so far, and whether its digits have ended.
    ChunkSize(u64, bool),
    ChunkData(u64),
    /// Whether the current line has anything in it.
    Trailers(bool),
    Everything,
}

#[derive(Default)]
pub(crate) struct HeadRecorder {
    /// Bytes that belong to no request yet.
    pending: Vec<u8>,
    head: Vec<u8>,
    skip: Skip,
}

impl HeadRecorder {
    pub(crate) fn feed(&mut self, bytes: &[u8]) {
        let rest = self.skip.over(bytes);
        let rest = if self.pending.is_empty() {
            &rest[rest.iter().take_while(|c| b"\r\n".contains(c)).count()..]
        } else {
            rest
        };
        self.pending.extend_from_slice(rest);
    }

    /// Whether the start of a head has arrived.
    pub(crate) fn has_pending(&self) -> bool {
        !self.pending.is_empty()
    }

    /// Takes the next head. `body_length` is None for a chunked body.
    pub(crate) fn begin_request(&mut self, body_length: Option<u64>) {
        if self.skip == Skip::Everything {
            return;
        }
        std::mem::swap(&mut self.head, &mut self.pending);
        self.pending.clear();
        let Some(end) = head_length(&self.head) else { return self.stop() };
        self.skip = body_length.map_or(Skip::ChunkSize(0, false), Skip::Bytes);
        let mut head = std::mem::take(&mut self.head);
        self.feed(&head[end..]);
        head.truncate(end);
        // The first read of a large upload must not stay with an idle connection.
        head.shrink_to(4096);
        self.head = head;
    }

    /// For a connection that no longer speaks HTTP/1.
    pub(crate) fn stop(&mut self) {
        *self = Self { skip: Skip::Everything, ..Self::default() };
    }

    pub(crate) fn head_bytes(&self) -> usize {
        self.head.len()
    }

    /// The current request's header names, as they were spelled.
    pub(crate) fn names(&self) -> impl Iterator<Item = &[u8]> {
        let lines = memchr::memchr_iter(b'\n', &self.head).map(|end| &self.head[end + 1..]);
        lines.filter_map(|line| {
            let (name, rest) = line.split_at(line.iter().position(|c| matches!(c, b':' | b'\n'))?);
            rest.starts_with(b":").then_some(name)
        })
    }
}

impl Skip {
    /// What remains of `bytes` after the body.
    fn over<'a>(&mut self, mut bytes: &'a [u8]) -> &'a [u8] {
        while let Some((&byte, tail)) = bytes.split_first() {
            (*self, bytes) = match *self {
                Self::Nothing | Self::Bytes(0) => break,
                Self::Everything => return &[],
                Self::Bytes(left) | Self::ChunkData(left) => {
                    let taken = left.min(bytes.len() as u64);
                    let next = match *self {
                        Self::Bytes(_) => Self::Bytes(left - taken),
                        _ if taken == left => Self::ChunkSize(0, false),
                        _ => Self::ChunkData(left - taken),
                    };
                    (next, &bytes[taken as usize..])
                }
                Self::ChunkSize(0, _) if byte == b'\n' => (Self::Trailers(false), tail),
                Self::ChunkSize(size, _) if byte == b'\n' => (Self::ChunkData(size.saturating_add(2)), tail),
                Self::ChunkSize(size, ended) => match char::from(byte).to_digit(16).filter(|_| !ended) {
                    Some(digit) => (Self::ChunkSize(size.saturating_mul(16).saturating_add(digit.into()), false), tail),
                    None => (Self::ChunkSize(size, true), tail),
                },
                Self::Trailers(filled) if byte == b'\n' => {
                    (if filled { Self::Trailers(false) } else { Self::Nothing }, tail)
                }
                Self::Trailers(filled) => (Self::Trailers(filled || byte != b'\r'), tail),
            };
        }
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn heads_are_found_between_bodies_however_the_bytes_arrive() {
        let requests = [
            ("POST / HTTP/1.1\r\nFiRst: 1\r\n\r\n", "x\r\n\r\nNo: y", Some(10), "FiRst"),
            ("POST / HTTP/1.1\r\nSECOND: 2\r\n\r\n", "4;a=b\r\n\r\n\r\n\r\n0\r\nTrail: t\r\n\r\n", None, "SECOND"),
            ("\r\nGET / HTTP/1.1\nthirD: 3\n\n", "", Some(0), "thirD"),
        ];
        let stream: String = requests.iter().flat_map(|(head, body, ..)| [*head, *body]).collect();
        for size in 1..=stream.len() {
            let (mut recorder, mut reads, mut read, mut needed) =
                (HeadRecorder::default(), stream.as_bytes().chunks(size), 0, 0);
            for (head, body, length, name) in requests {
                needed += head.len();
                while read < needed {
                    read += reads.next().inspect(|bytes| recorder.feed(bytes)).unwrap().len();
                }
                recorder.begin_request(length);
                assert_eq!(recorder.names().collect::<Vec<_>>(), [name.as_bytes()], "in reads of {size}");
                needed += body.len();
            }
            assert!(!recorder.has_pending());
        }
    }
}
