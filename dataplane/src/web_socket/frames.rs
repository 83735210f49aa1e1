//! RFC 6455 framing. A message counts against the pod's memory as it arrives, and an idle connection keeps no buffer.

use std::future::poll_fn;
use std::io::Cursor;
use std::mem::MaybeUninit;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Poll, ready};
use std::time::Duration;

use bytes::{Buf, Bytes};
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt, ReadBuf};
use tokio::time::{Instant, timeout, timeout_at};
use tokio_tungstenite::tungstenite::protocol::frame::FrameHeader;
use tokio_tungstenite::tungstenite::protocol::frame::coding::{CloseCode, Control, Data, OpCode};

use crate::body::{Memory, Reservation};
use crate::state::sockets::CloseReason;

const READ_BYTES: usize = 8 * 1024;
const LARGEST_CONTROL_BYTES: u64 = 125;
/// A message that has grown this large must end in time, so that slow clients cannot sit on the pod's memory.
const TIMED_BYTES: usize = 16 * 1024;
const MESSAGE_TIMEOUT: Duration = Duration::from_secs(30);
/// For a client that does not take a frame.
const WRITE_TIMEOUT: Duration = Duration::from_secs(30);

const PROTOCOL_ERROR: CloseReason = CloseReason::new(1002, "Protocol error");
const BINARY: CloseReason = CloseReason::new(1003, "Binary is not supported");
const NO_STATUS: CloseReason = CloseReason::new(1005, "Client-side close frame status not set");
const NOT_UTF8: CloseReason = CloseReason::new(1007, "Text is not UTF-8");
const TOO_SLOW: CloseReason = CloseReason::new(1008, "Message too slow");
const TOO_BIG: CloseReason = CloseReason::new(1009, "Message too big");
const OVERLOADED: CloseReason = CloseReason::new(1013, "Try again later");

pub(super) enum Received {
    /// With its share of the pod's memory.
    Text(Bytes, Reservation),
    Ping(Vec<u8>),
    Pong,
}

/// Turns a client's bytes into messages.
pub(super) struct Reader {
    max_frame_bytes: u64,
    max_message_bytes: u64,
    memory: Arc<Memory>,
    unparsed: Bytes,
    frame: Option<Frame>,
    message: Option<Message>,
}

/// A frame whose header has been read.
struct Frame {
    header: FrameHeader,
    length: usize,
    arrived: usize,
    /// The payload, for a frame that is no part of a message.
    control: Vec<u8>,
}

#[derive(Default)]
struct Message {
    text: Vec<u8>,
    reservation: Reservation,
    deadline: Option<Instant>,
}

impl Reader {
    pub(super) fn new(limits: &portico_config::WebSocket, memory: Arc<Memory>) -> Self {
        Self {
            max_frame_bytes: limits.max_frame_bytes.into(),
            max_message_bytes: limits.max_message_bytes.into(),
            memory,
            unparsed: Bytes::new(),
            frame: None,
            message: None,
        }
    }

    /// An error is why the connection ends, be it the client's own close frame. Cancelling this loses nothing.
    pub(super) async fn next(&mut self, stream: &mut (impl AsyncRead + Unpin)) -> Result<Received, CloseReason> {
        loop {
            if let Some(received) = self.parse()? {
                return Ok(received);
            }
            let deadline = self.message.as_ref().and_then(|message| message.deadline);
            let read = poll_fn(|context| {
                let mut space = [MaybeUninit::uninit(); READ_BYTES];
                let mut buffer = ReadBuf::uninit(&mut space);
                if ready!(Pin::new(&mut *stream).poll_read(context, &mut buffer)).is_err() || buffer.filled().is_empty()
                {
                    return Poll::Ready(Err(CloseReason::ABNORMAL));
                }
                self.unparsed = [&self.unparsed, buffer.filled()].concat().into();
                Poll::Ready(Ok(()))
            });
            match deadline {
                Some(deadline) if deadline <= Instant::now() => return Err(TOO_SLOW),
                Some(deadline) => Box::pin(timeout_at(deadline, read)).await.map_err(|_| TOO_SLOW)??,
                None => read.await?,
            }
        }
    }

    /// None if more bytes are needed.
    fn parse(&mut self) -> Result<Option<Received>, CloseReason> {
        loop {
            if self.frame.is_none() {
                self.frame = self.begin_frame()?;
            }
            self.take_payload()?;
            let Some(frame) = self.frame.take_if(|frame| frame.arrived == frame.length) else { return Ok(None) };
            match frame.header.opcode {
                OpCode::Control(Control::Ping) => return Ok(Some(Received::Ping(frame.control))),
                OpCode::Control(Control::Close) => return Err(closure_of(&frame.control)),
                OpCode::Control(_) => return Ok(Some(Received::Pong)),
                OpCode::Data(_) => {}
            }
            if let Some(Message { text, reservation, .. }) = self.message.take_if(|_| frame.header.is_final) {
                let text = String::from_utf8(text).map_err(|_| NOT_UTF8)?;
                return Ok(Some(Received::Text(text.into(), reservation)));
            }
        }
    }

    fn begin_frame(&mut self) -> Result<Option<Frame>, CloseReason> {
        let mut cursor = Cursor::new(&self.unparsed);
        let Some((header, length)) = FrameHeader::parse(&mut cursor).map_err(|_| PROTOCOL_ERROR)? else {
            return Ok(None);
        };
        self.unparsed.advance(cursor.position() as usize);
        if length > self.max_frame_bytes {
            let reason = format!("Max frame length of {} has been exceeded.", self.max_frame_bytes);
            return Err(CloseReason { reason: reason.into(), ..TOO_BIG });
        }
        if header.rsv1 || header.rsv2 || header.rsv3 || header.mask.is_none() {
            return Err(PROTOCOL_ERROR);
        }
        match (header.opcode, &self.message) {
            (OpCode::Control(_), _) if header.is_final && length <= LARGEST_CONTROL_BYTES => {}
            (OpCode::Data(Data::Binary), None) => return Err(BINARY),
            (OpCode::Data(Data::Text), None) | (OpCode::Data(Data::Continue), Some(_)) => {
                if self.message.get_or_insert_default().text.len() as u64 + length > self.max_message_bytes {
                    return Err(TOO_BIG);
                }
            }
            _ => return Err(PROTOCOL_ERROR),
        }
        Ok(Some(Frame { header, length: length as usize, arrived: 0, control: Vec::new() }))
    }

    /// Only what has arrived is counted, since announcing a length costs a client nothing.
    fn take_payload(&mut self) -> Result<(), CloseReason> {
        let Some(frame) = &mut self.frame else { return Ok(()) };
        // Taking all of it lets go of the buffer.
        let masked = match frame.length - frame.arrived {
            wanted if wanted < self.unparsed.len() => self.unparsed.split_to(wanted),
            _ => std::mem::take(&mut self.unparsed),
        };
        let payload = match (frame.header.opcode, &mut self.message) {
            (OpCode::Data(_), Some(message)) => {
                message.reservation.grow(&self.memory, masked.len() as u64).map_err(|_| OVERLOADED)?;
                if message.text.len() + masked.len() > TIMED_BYTES {
                    message.deadline.get_or_insert_with(|| Instant::now() + MESSAGE_TIMEOUT);
                }
                &mut message.text
            }
            _ => &mut frame.control,
        };
        let mut mask = frame.header.mask.unwrap_or_default();
        mask.rotate_left(frame.arrived % 4);
        payload.extend(masked.iter().enumerate().map(|(at, byte)| byte ^ mask[at % 4]));
        frame.arrived += masked.len();
        Ok(())
    }
}

/// What a client's close frame says.
fn closure_of(payload: &[u8]) -> CloseReason {
    match payload.split_first_chunk().map(|(code, reason)| (u16::from_be_bytes(*code), str::from_utf8(reason))) {
        None if payload.is_empty() => NO_STATUS,
        Some((_, Err(_))) => NOT_UTF8,
        // 1014 is in IANA's registry, and not in tungstenite's list.
        Some((code, Ok(reason))) if CloseCode::from(code).is_allowed() || code == 1014 => {
            CloseReason { code, reason: reason.to_owned().into() }
        }
        _ => PROTOCOL_ERROR,
    }
}

/// Sends a message, as text if it is UTF-8.
pub(super) async fn send_message(stream: &mut (impl AsyncWrite + Unpin), message: &[u8]) -> Result<(), CloseReason> {
    /// AWS sends no larger frame, so its clients need not take one.
    const MOST_FRAME_BYTES: usize = 32 * 1024;
    let (mut kind, mut rest) = (if str::from_utf8(message).is_ok() { Data::Text } else { Data::Binary }, message);
    let all = async {
        while let Some((part, after)) = rest.split_at_checked(MOST_FRAME_BYTES).filter(|(_, after)| !after.is_empty()) {
            write(stream, FrameHeader { opcode: OpCode::Data(kind), is_final: false, ..FrameHeader::default() }, part)
                .await?;
            (kind, rest) = (Data::Continue, after);
        }
        write(stream, FrameHeader { opcode: OpCode::Data(kind), ..FrameHeader::default() }, rest).await
    };
    in_time(all).await
}

pub(super) async fn send_pong(stream: &mut (impl AsyncWrite + Unpin), payload: &[u8]) -> Result<(), CloseReason> {
    send(stream, OpCode::Control(Control::Pong), payload).await
}

pub(super) async fn send_close(
    stream: &mut (impl AsyncWrite + Unpin),
    reason: &CloseReason,
) -> Result<(), CloseReason> {
    let payload = [&reason.code.to_be_bytes(), reason.reason.as_bytes()].concat();
    send(stream, OpCode::Control(Control::Close), if *reason == NO_STATUS { &[] } else { &payload }).await
}

async fn send(stream: &mut (impl AsyncWrite + Unpin), opcode: OpCode, payload: &[u8]) -> Result<(), CloseReason> {
    in_time(write(stream, FrameHeader { opcode, ..FrameHeader::default() }, payload)).await
}

async fn write(stream: &mut (impl AsyncWrite + Unpin), header: FrameHeader, payload: &[u8]) -> Option<()> {
    let mut head = Vec::new();
    header.format(payload.len() as u64, &mut head).ok()?;
    stream.write_all_buf(&mut Buf::chain(&head[..], payload)).await.ok()?;
    stream.flush().await.ok()
}

async fn in_time(writing: impl Future<Output = Option<()>>) -> Result<(), CloseReason> {
    timeout(WRITE_TIMEOUT, writing).await.ok().flatten().ok_or(CloseReason::ABNORMAL)
}

#[cfg(feature = "fuzzing")]
pub fn fuzz_messages(input: &[u8]) {
    crate::fuzzing::in_any_pieces(input, async |mut stream| {
        let limits = portico_config::WebSocket { max_frame_bytes: 300, max_message_bytes: 1000, ..Default::default() };
        let memory = Arc::new(Memory { held: 0.into(), limit: 1 << 20 });
        let (mut reader, mut seen) = (Reader::new(&limits, memory.clone()), Vec::new());
        let reason = loop {
            match reader.next(&mut stream).await {
                Ok(Received::Text(text, _)) => {
                    assert!(text.len() <= 1000 && str::from_utf8(&text).is_ok());
                    seen.push(("text", text.to_vec()));
                }
                Ok(Received::Ping(payload)) => seen.push(("ping", payload)),
                Ok(Received::Pong) => seen.push(("pong", Vec::new())),
                Err(reason) => break reason,
            }
        };
        drop(reader);
        assert_eq!(memory.held.load(std::sync::atomic::Ordering::Relaxed), 0);
        (seen, reason.code)
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A client's frame. `first` has the FIN bit, the reserved bits and the opcode.
    fn frame(first: u8, payload: &[u8]) -> Vec<u8> {
        let mask = [1, 2, 3, 4];
        let length = match payload.len() {
            short @ ..126 => vec![0x80 | short as u8],
            long => [&[0xfe][..], &(long as u16).to_be_bytes()].concat(),
        };
        let masked = payload.iter().zip(mask.iter().cycle()).map(|(byte, key)| byte ^ key);
        [first].into_iter().chain(length).chain(mask).chain(masked).collect()
    }

    /// What is heard when the frames come in reads of `size`.
    fn heard(frames: &[Vec<u8>], size: usize) -> Vec<String> {
        let limits = portico_config::WebSocket { max_frame_bytes: 200, max_message_bytes: 300, ..Default::default() };
        let mut reader = Reader::new(&limits, Arc::new(Memory { held: 0.into(), limit: 0 }));
        let mut heard = Vec::new();
        for read in frames.concat().chunks(size) {
            reader.unparsed = [&reader.unparsed, read].concat().into();
            while let Some(parsed) = reader.parse().transpose() {
                heard.push(match parsed {
                    Ok(Received::Text(text, _)) => String::from_utf8(text.into()).unwrap(),
                    Ok(Received::Ping(payload)) => format!("ping {payload:?}"),
                    Ok(Received::Pong) => "pong".into(),
                    Err(reason) => return [heard, vec![format!("{} {}", reason.code, reason.reason)]].concat(),
                });
            }
        }
        heard
    }

    #[test]
    fn messages_are_put_together_around_control_frames_however_the_bytes_arrive() {
        let long = "x".repeat(200);
        let frames = [
            frame(0x01, b"caf\xc3"),
            frame(0x89, &[7]),
            frame(0x00, b""),
            frame(0x8a, b""),
            frame(0x80, b"\xa9 noir"),
            frame(0x81, b""),
            frame(0x81, long.as_bytes()),
            frame(0x88, b"\x0f\xa0bye"),
        ];
        for size in 1..300 {
            assert_eq!(heard(&frames, size), ["ping [7]", "pong", "café noir", "", &long, "4000 bye"], "{size}");
        }
    }

    #[test]
    fn each_breach_of_the_protocol_has_its_code() {
        let cases = [
            ("unmasked", vec![vec![0x81, 1, b'x']], "1002"),
            ("a reserved bit", vec![frame(0xc1, b"x")], "1002"),
            ("a reserved opcode", vec![frame(0x83, b"x")], "1002"),
            ("a continuation of nothing", vec![frame(0x80, b"x")], "1002"),
            ("a message within a message", vec![frame(0x01, b"x"), frame(0x81, b"x")], "1002"),
            ("a ping in parts", vec![frame(0x09, b"x")], "1002"),
            ("a long ping", vec![frame(0x89, &[0; 126])], "1002"),
            ("half a close code", vec![frame(0x88, &[3])], "1002"),
            ("a close code that is never sent", vec![frame(0x88, &1006_u16.to_be_bytes())], "1002"),
            ("binary", vec![frame(0x82, b"x")], "1003"),
            ("no close code", vec![frame(0x88, b"")], "1005"),
            ("bad text", vec![frame(0x81, b"\xff")], "1007"),
            ("a bad reason", vec![frame(0x88, b"\x03\xe8\xff")], "1007"),
            ("a long frame", vec![frame(0x81, &[0; 201])], "1009"),
            ("the longest length", vec![[&[0x81][..], &[0xff; 13]].concat()], "1009"),
            ("a long message", vec![frame(0x01, &[0; 200]), frame(0x80, &[0; 101])], "1009"),
        ];
        for (name, frames, code) in cases {
            assert_eq!(heard(&frames, 7).iter().map(|line| &line[..4]).collect::<Vec<_>>(), [code], "{name}");
        }
    }
}
