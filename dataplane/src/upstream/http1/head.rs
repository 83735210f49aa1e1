//! Reading a response's head, and from it where the body ends (RFC 9112, section 6.3).

use std::mem::MaybeUninit;
use std::time::Duration;

use bytes::{Buf, Bytes};
use http::{HeaderName, HeaderValue, Method, Request, Response, StatusCode, header};

use super::{Broken, Framing, malformed};
use crate::body::Body;
use crate::text::head_length;

const MOST_BYTES: usize = 408 * 1024;
const MOST_HEADERS: usize = 256;

pub(super) struct Head {
    pub(super) response: Response<()>,
    pub(super) framing: Framing,
    pub(super) keeps_alive: bool,
    /// How long the backend says that it keeps an idle connection.
    pub(super) idle_timeout: Option<Duration>,
}

/// Takes the final head, if it has all come. `searched` keeps a head that trickles in from being parsed many times.
pub(super) fn take(
    unread: &mut Bytes,
    searched: &mut usize,
    request: &mut Request<Body>,
) -> Result<Option<Head>, Broken> {
    loop {
        unread.advance(unread.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count());
        let may_be_whole =
            !unread.is_empty() && (*searched == 0 || head_length(&unread[searched.saturating_sub(2)..]).is_some());
        let Some((length, head)) = may_be_whole.then(|| parse(unread, request)).transpose()?.flatten() else {
            *searched = unread.len();
            return if *searched > MOST_BYTES { Err(malformed("its head is too large")) } else { Ok(None) };
        };
        unread.advance(length);
        *searched = 0;
        if !is_interim(head.response.status()) {
            return Ok(Some(head));
        }
    }
}

fn is_interim(status: StatusCode) -> bool {
    status.is_informational() && status != StatusCode::SWITCHING_PROTOCOLS
}

fn parse(bytes: &Bytes, request: &mut Request<Body>) -> Result<Option<(usize, Head)>, Broken> {
    let (mut space, mut parsed) = ([MaybeUninit::uninit(); MOST_HEADERS], httparse::Response::new(&mut []));
    let outcome = httparse::ParserConfig::default()
        .allow_spaces_after_header_name_in_responses(true)
        .parse_response_with_uninit_headers(&mut parsed, bytes, &mut space);
    let httparse::Status::Complete(length) = outcome.map_err(malformed)? else { return Ok(None) };
    let status = StatusCode::from_u16(parsed.code.unwrap_or_default()).map_err(malformed)?;
    // The request is done with its map, which is about the right size.
    let (mut headers, mut stated) = (std::mem::take(request.headers_mut()), ConnectionHeaders::default());
    headers.clear();
    headers.reserve(parsed.headers.len());
    for line in &*parsed.headers {
        let name = HeaderName::from_bytes(line.name.as_bytes()).map_err(malformed)?;
        stated.note(&name, line.value);
        headers.append(name, HeaderValue::from_maybe_shared(bytes.slice_ref(line.value)).map_err(malformed)?);
    }
    let modern = parsed.version == Some(1);
    let framing = match (stated.chunked, stated.length) {
        _ if request.method() == Method::HEAD || matches!(status.as_u16(), ..200 | 204 | 304) => Framing::Done,
        (Some(_), _) if !modern => return Err(malformed("HTTP/1.0 has no Transfer-Encoding")),
        _ if stated.is_coded => return Err(Broken::Coded),
        (Some(true), _) => Framing::ChunkSize,
        (Some(false), _) | (None, None) => Framing::UntilClosed,
        (None, Some(length)) => {
            Framing::of_length(length.ok_or_else(|| malformed("its Content-Length is not one number"))?)
        }
    };
    // With two framings, the backend may not agree on where the next response starts.
    let in_doubt = stated.chunked.is_some() && stated.length.is_some();
    if in_doubt {
        headers.remove(header::CONTENT_LENGTH);
    }
    let is_new_protocol = |name: &&HeaderName| status == StatusCode::SWITCHING_PROTOCOLS && **name == header::UPGRADE;
    stated.hop_by_hop.iter().filter(|name| !is_new_protocol(name)).for_each(|name| drop(headers.remove(name)));
    let ends = stated.close || framing == Framing::UntilClosed || status == StatusCode::SWITCHING_PROTOCOLS;
    let mut response = Response::new(());
    (*response.status_mut(), *response.headers_mut()) = (status, headers);
    let keeps_alive = (modern || stated.keep_alive) && !ends && !in_doubt;
    Ok(Some((length, Head { response, framing, keeps_alive, idle_timeout: stated.idle_timeout })))
}

/// What the headers say about the connection.
#[derive(Default)]
struct ConnectionHeaders {
    /// Whether the last transfer coding is `chunked`.
    chunked: Option<bool>,
    /// Whether the body has a coding besides that one.
    is_coded: bool,
    /// `Some(None)` if it is not a number, or there are several.
    length: Option<Option<u64>>,
    close: bool,
    keep_alive: bool,
    idle_timeout: Option<Duration>,
    /// The headers that `Connection` names.
    hop_by_hop: Vec<HeaderName>,
}

impl ConnectionHeaders {
    fn note(&mut self, name: &HeaderName, value: &[u8]) {
        let items = value.split(|byte| *byte == b',').map(<[u8]>::trim_ascii);
        if name == header::CONTENT_LENGTH {
            for length in items.map(|item| super::framing::number(item, 10)) {
                self.length = Some(length.filter(|_| self.length.is_none_or(|earlier| earlier == length)));
            }
        } else if name == header::TRANSFER_ENCODING {
            for coding in items {
                let is_chunked = coding.eq_ignore_ascii_case(b"chunked");
                let is_none = coding.is_empty() || coding.eq_ignore_ascii_case(b"identity");
                self.is_coded |= self.chunked == Some(true) || !(is_chunked || is_none);
                self.chunked = Some(is_chunked);
            }
        } else if name == header::CONNECTION {
            for option in items {
                if option.eq_ignore_ascii_case(b"close") {
                    self.close = true;
                } else if option.eq_ignore_ascii_case(b"keep-alive") {
                    self.keep_alive = true;
                } else if self.hop_by_hop.len() < MOST_HEADERS {
                    self.hop_by_hop.extend(HeaderName::from_bytes(option));
                }
            }
        } else if name == crate::headers::KEEP_ALIVE {
            let parameters = items.filter_map(|item| item.split_at_checked("timeout=".len()));
            let mut timeouts = parameters.filter(|(name, _)| name.eq_ignore_ascii_case(b"timeout="));
            self.idle_timeout =
                timeouts.find_map(|(_, text)| super::framing::number(text, 10)).map(Duration::from_secs);
        }
    }
}
