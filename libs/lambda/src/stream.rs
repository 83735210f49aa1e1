//! The answer to InvokeWithResponseStream: an event stream, whose payload may start with a metadata prelude.

use aws_smithy_eventstream::frame::{read_message_from, write_message_to};
use aws_smithy_types::event_stream::{Header, HeaderValue, Message};
use bytes::{Bytes, BytesMut};
use serde_json::Value;

/// The event stream format's own limits on payload and headers.
const MAX_FRAME_BYTES: usize = (16 << 20) + (128 << 10) + 16;
const MAX_PRELUDE_BYTES: usize = 16 << 10;
const DELIMITER: [u8; 8] = [0; 8];

/// Why a stream cannot be read further.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StreamError {
    /// A frame is corrupt or too large.
    #[error("bad frame in the function's event stream: {0}")]
    Frame(String),
    /// The metadata is not a JSON object, or does not end in time.
    #[error("bad metadata at the start of the function's response: {0}")]
    Prelude(String),
}

/// One event of the stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// A piece of the function's response.
    Payload(Bytes),
    /// The end. A stream that stops without it is broken.
    Complete {
        /// The error's code and details, if the function or the service failed.
        error: Option<String>,
    },
}

/// Cuts bytes into events. Take every event after each push, and it holds one frame at most.
#[derive(Debug, Default)]
pub struct Decoder {
    buffer: BytesMut,
}

impl Decoder {
    /// Adds bytes of the response body.
    pub fn push(&mut self, bytes: Bytes) {
        self.buffer.extend_from_slice(&bytes);
    }

    /// The next event, or `None` when more bytes are needed.
    pub fn next_event(&mut self) -> Result<Option<Event>, StreamError> {
        while let Some(length) = self.buffer.first_chunk().map(|bytes| u32::from_be_bytes(*bytes) as usize) {
            if !(16..=MAX_FRAME_BYTES).contains(&length) {
                return Err(StreamError::Frame(format!("its length is {length} bytes")));
            }
            if self.buffer.len() < length {
                break;
            }
            let message = read_message_from(self.buffer.split_to(length).freeze()).map_err(bad_frame)?;
            if let Some(event) = interpret(&message)? {
                return Ok(Some(event));
            }
        }
        Ok(None)
    }
}

fn bad_frame(cause: impl ToString) -> StreamError {
    StreamError::Frame(cause.to_string())
}

/// Events of unknown types are skipped, as AWS's own clients do.
fn interpret(message: &Message) -> Result<Option<Event>, StreamError> {
    let header = |name| {
        let header = message.headers().iter().find(|header| header.name().as_str() == name)?;
        Some(header.value().as_string().ok()?.as_str())
    };
    if matches!(header(":message-type"), Some("exception" | "error")) {
        let code = header(":exception-type").or_else(|| header(":error-code")).unwrap_or("ServiceException");
        let payload = String::from_utf8_lossy(message.payload());
        return Ok(Some(Event::Complete {
            error: Some(format!("{code}: {}", header(":error-message").unwrap_or(&payload))),
        }));
    }
    Ok(match header(":event-type") {
        Some("PayloadChunk") => Some(Event::Payload(message.payload().clone())),
        Some("InvokeComplete") if message.payload().is_empty() => Some(Event::Complete { error: None }),
        Some("InvokeComplete") => {
            let end: Value = serde_json::from_slice(message.payload()).map_err(bad_frame)?;
            let parts = ["ErrorCode", "ErrorDetails"].iter().filter_map(|name| end[name].as_str());
            let parts: Vec<&str> = parts.filter(|part| !part.is_empty()).collect();
            Some(Event::Complete { error: (!parts.is_empty()).then(|| parts.join(": ")) })
        }
        _ => None,
    })
}

pub(crate) fn payload_frame(payload: Bytes) -> Result<Bytes, StreamError> {
    frame("PayloadChunk", "application/octet-stream", payload)
}

pub(crate) fn complete_frame(end: &Value) -> Result<Bytes, StreamError> {
    frame("InvokeComplete", "application/json", end.to_string().into())
}

fn frame(event_type: &'static str, content_type: &'static str, payload: Bytes) -> Result<Bytes, StreamError> {
    let headers = [(":message-type", "event"), (":event-type", event_type), (":content-type", content_type)];
    let headers = headers.map(|(name, value)| Header::new(name, HeaderValue::String(value.into())));
    let mut bytes = Vec::with_capacity(payload.len() + 128);
    write_message_to(&Message::new_from_parts(headers.into(), payload), &mut bytes).map_err(bad_frame)?;
    Ok(bytes.into())
}

/// Gathers the JSON metadata that comes before eight NUL bytes.
#[derive(Debug, Default)]
pub struct Prelude {
    buffer: BytesMut,
}

impl Prelude {
    /// Adds payload. Once the metadata is whole, returns it with the bytes that followed it.
    pub fn push(&mut self, bytes: Bytes) -> Result<Option<(Value, Bytes)>, StreamError> {
        let held = self.buffer.len();
        self.buffer.extend_from_slice(&bytes[..bytes.len().min(MAX_PRELUDE_BYTES - held)]);
        let from = held.saturating_sub(DELIMITER.len() - 1);
        let Some(offset) = self.buffer[from..].windows(DELIMITER.len()).position(|window| window == DELIMITER) else {
            if self.buffer.len() == MAX_PRELUDE_BYTES {
                return Err(StreamError::Prelude("no delimiter of 8 NUL bytes in the first 16 KB".into()));
            }
            return Ok(None);
        };
        let end = from + offset;
        let metadata = serde_json::from_slice(&self.buffer.split()[..end]);
        let metadata = metadata.map_err(|error| StreamError::Prelude(error.to_string()))?;
        Ok(Some((Value::Object(metadata), bytes.slice(end + DELIMITER.len() - held..))))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn decode(bytes: &[u8], step: usize) -> Result<Vec<Event>, StreamError> {
        let (mut decoder, mut events) = (Decoder::default(), Vec::new());
        for piece in bytes.chunks(step) {
            decoder.push(Bytes::copy_from_slice(piece));
            while let Some(event) = decoder.next_event()? {
                events.push(event);
            }
        }
        Ok(events)
    }

    #[test]
    fn events_survive_any_split_but_no_corruption() {
        let frames = [
            payload_frame("hi".into()),
            frame("Future", "text/plain", "x".into()),
            complete_frame(&json!({"ErrorCode": "Boom", "ErrorDetails": "why"})),
        ];
        let mut bytes = frames.map(Result::unwrap).concat();
        let expected = vec![Event::Payload("hi".into()), Event::Complete { error: Some("Boom: why".into()) }];
        for step in 1..=bytes.len() {
            assert_eq!(decode(&bytes, step).unwrap(), expected);
        }
        bytes[20] ^= 1;
        assert!(decode(&bytes, 7).is_err());
        assert!(decode(&[0xff; 4], 4).is_err() && decode(&[0; 4], 4).is_err());
    }

    #[test]
    fn prelude_survives_any_split() {
        let bytes = Bytes::from_static(b"{\"statusCode\":201}\0\0\0\0\0\0\0\0\0body");
        for at in 0..26 {
            let mut prelude = Prelude::default();
            assert_eq!(prelude.push(bytes.slice(..at)), Ok(None));
            assert_eq!(prelude.push(bytes.slice(at..)), Ok(Some((json!({"statusCode": 201}), "\0body".into()))));
        }
    }

    #[test]
    fn prelude_is_a_bounded_object() {
        assert!(Prelude::default().push(vec![b' '; MAX_PRELUDE_BYTES + 1].into()).is_err());
        assert!(Prelude::default().push("[]\0\0\0\0\0\0\0\0".into()).is_err());
    }
}
