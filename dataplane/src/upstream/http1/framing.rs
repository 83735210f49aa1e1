//! Cutting a response's body out of the bytes that have come.

use bytes::Bytes;

use super::{Broken, malformed};

/// For a chunk's size with its extensions, and for all the trailers.
const MOST_LINE_BYTES: usize = 16 * 1024;

/// What comes next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Framing {
    Done,
    Length(u64),
    UntilClosed,
    ChunkSize,
    ChunkData(u64),
    ChunkEnd,
    /// With their length so far.
    Trailers(usize),
}

impl Framing {
    pub(super) fn of_length(length: u64) -> Self {
        if length == 0 { Self::Done } else { Self::Length(length) }
    }

    pub(super) fn bytes_left(self) -> Option<u64> {
        match self {
            Self::Done => Some(0),
            Self::Length(left) => Some(left),
            _ => None,
        }
    }

    /// None at the end, or if more bytes are needed. Trailers' lines go into `trailers`, if it is given.
    pub(super) fn take(
        &mut self,
        unread: &mut Bytes,
        mut trailers: Option<&mut Vec<Bytes>>,
    ) -> Result<Option<Bytes>, Broken> {
        while !unread.is_empty() {
            *self = match *self {
                Self::Done => break,
                Self::UntilClosed => return Ok(Some(std::mem::take(unread))),
                Self::Length(left) | Self::ChunkData(left) => {
                    let data = unread.split_to(left.min(unread.len() as u64) as usize);
                    *self = match (*self, left - data.len() as u64) {
                        (Self::Length(_), left) => Self::of_length(left),
                        (_, 0) => Self::ChunkEnd,
                        (_, left) => Self::ChunkData(left),
                    };
                    return Ok(Some(data));
                }
                Self::ChunkSize | Self::ChunkEnd | Self::Trailers(_) => match take_line(unread)? {
                    Some(line) => {
                        let next = self.after(&line)?;
                        if let (Self::Trailers(1..), Some(trailers)) = (next, &mut trailers) {
                            trailers.push(Bytes::copy_from_slice(&line));
                        }
                        next
                    }
                    None => break,
                },
            };
        }
        Ok(None)
    }

    fn after(self, line: &[u8]) -> Result<Self, Broken> {
        match self {
            Self::ChunkEnd if line.is_empty() => Ok(Self::ChunkSize),
            Self::ChunkEnd => Err(malformed("a chunk is longer than its size")),
            Self::Trailers(_) if line.is_empty() => Ok(Self::Done),
            Self::Trailers(length) if length + line.len() <= MOST_LINE_BYTES => Ok(Self::Trailers(length + line.len())),
            Self::Trailers(_) => Err(malformed("its trailers are too large")),
            _ => match number(line.split(|byte| *byte == b';').next().unwrap_or_default().trim_ascii_end(), 16) {
                Some(0) => Ok(Self::Trailers(0)),
                Some(size) => Ok(Self::ChunkData(size)),
                None => Err(malformed("a chunk's size is not a number")),
            },
        }
    }
}

fn take_line(unread: &mut Bytes) -> Result<Option<Bytes>, Broken> {
    let searched = &unread[..unread.len().min(MOST_LINE_BYTES)];
    match memchr::memchr2(b'\r', b'\n', searched).map(|end| (end, &unread[end..])) {
        Some((end, [b'\r', b'\n', ..])) => {
            let mut line = unread.split_to(end + 2);
            line.truncate(end);
            Ok(Some(line))
        }
        Some((_, b"\r")) => Ok(None),
        Some(_) => Err(malformed("a line of its chunked body does not end with CRLF")),
        None if searched.len() == MOST_LINE_BYTES => Err(malformed("a line of its chunked body is too long")),
        None => Ok(None),
    }
}

/// Digits alone: no sign, and no overflow.
pub(super) fn number(digits: &[u8], radix: u32) -> Option<u64> {
    let append = |number: u64, digit: &u8| {
        number.checked_mul(radix.into())?.checked_add(char::from(*digit).to_digit(radix)?.into())
    };
    digits.iter().try_fold(0, append).filter(|_| !digits.is_empty())
}
