use std::collections::VecDeque;

use http::{HeaderMap, Method, StatusCode};
use http_body_util::{BodyExt, Full};
use hyper_util::rt::TokioIo;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

/// A backend that answers once it has been written to, some bytes at a time.
#[derive(Default)]
struct Script {
    reads: VecDeque<Bytes>,
    /// After its last read it stays silent, and does not close.
    stays_open: bool,
    written: Vec<u8>,
    /// What a write gives once so many bytes have been taken.
    blocked: Option<(usize, Option<io::ErrorKind>)>,
    reader: Option<Waker>,
}

impl Script {
    fn new(response: &str, read_size: usize) -> Self {
        Self { reads: response.as_bytes().chunks(read_size).map(Bytes::copy_from_slice).collect(), ..Self::default() }
    }
}

impl AsyncRead for Script {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.written.is_empty() || (self.reads.is_empty() && self.stays_open) {
            self.reader = Some(context.waker().clone());
            return Poll::Pending;
        }
        if let Some(next) = self.reads.front_mut() {
            buffer.put_slice(&next.split_to(next.len().min(buffer.remaining())));
        }
        self.reads.pop_front_if(|next| next.is_empty());
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Script {
    fn poll_write(mut self: Pin<&mut Self>, _: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        if let Some((_, error)) = self.blocked.filter(|(room, _)| self.written.len() >= *room) {
            return error.map_or(Poll::Pending, |kind| Poll::Ready(Err(kind.into())));
        }
        let count = bytes.len().min(50);
        self.written.extend(&bytes[..count]);
        self.reader.take().into_iter().for_each(Waker::wake);
        Poll::Ready(Ok(count))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

type Reading = (StatusCode, HeaderMap, Vec<u8>);

fn request(method: Method, body: Body) -> Request<Body> {
    Request::builder().method(method).uri("/a?b").header("host", "h").body(body).unwrap()
}

fn stream_of(length: usize) -> Body {
    Body::stream(Full::new(Bytes::from("x".repeat(length))).map_err(Into::into))
}

fn exchange(connection: &mut Connection<Script>, request: &mut Request<Body>) -> Result<Reading, Broken> {
    futures::executor::block_on(async {
        let (head, mut body) = (connection.send(request, &|_| {}).await?.into_parts().0, Vec::new());
        while let Some(data) = poll_fn(|context| connection.poll_data(context)).await? {
            body.extend(data);
        }
        Ok((head.status, head.headers, body))
    })
}

fn get(script: Script) -> Result<Reading, Broken> {
    exchange(&mut Connection::new(script), &mut request(Method::GET, Body::default()))
}

fn by_hyper(method: Method, script: Script) -> Option<Reading> {
    futures::executor::block_on(async {
        let mut builder = hyper::client::conn::http1::Builder::new();
        builder.allow_spaces_after_header_name_in_responses(true);
        let (mut sender, connection) = builder.handshake(TokioIo::new(script)).await.ok()?;
        let reading = async move {
            let (head, body) = sender.send_request(request(method, Body::default())).await.ok()?.into_parts();
            Some((head.status, head.headers, body.collect().await.ok()?.to_bytes().to_vec()))
        };
        futures::join!(connection, reading).1
    })
}

fn one_of(texts: &'static [&'static str]) -> impl Strategy<Value = &'static str> {
    proptest::sample::select(texts)
}

fn responses() -> impl Strategy<Value = String> {
    let before = one_of(&["", "", "\r\n", "HTTP/1.1 100 Continue\r\n\r\n", "HTTP/1.1 103 Hints\r\nlink: a\r\n\r\n"]);
    let status = one_of(&[
        "HTTP/1.1 200 OK",
        "HTTP/1.1 200 OK",
        "HTTP/1.1 500",
        "HTTP/1.0 200 OK",
        "HTTP/1.1 204 No",
        "HTTP/1.1 304 Same",
        "HTTP/1.1 101 Other",
        "HTTP/1.1 099 Low",
        "HTTP/2 200",
    ]);
    let header = one_of(&[
        "Content-Length: 5",
        "content-length: 0",
        "content-length: 5, 5",
        "content-length: +5",
        "content-length:",
        "content-length: 99999999999999999999",
        "Transfer-Encoding: chunked",
        "transfer-encoding: chunked",
        "transfer-encoding: gzip, Chunked",
        "transfer-encoding: chunked, gzip",
        "connection: close",
        "A:  b c ",
        "a: é",
        "a : b",
        " folded",
    ]);
    let body = one_of(&[
        "hello",
        "5\r\nhello\r\n",
        "A ;x=\"y\"\r\n0123456789\r\n",
        "0\r\n\r\n",
        "0\r\n\r\n",
        "0\r\nt: u\r\n\r\n",
        "\r\n",
        "5\nhello\r\n",
        "4\r\nhello\r\n",
        "+5\r\nhello\r\n",
        "1;a\nb\r\nc\r\n",
        "10000000000000000\r\n",
    ]);
    (before, status, prop::collection::vec(header, 0..3), prop::collection::vec(body, 0..4)).prop_map(
        |(before, status, headers, body)| {
            format!("{before}{}\r\n\r\n{}", [vec![status], headers].concat().join("\r\n"), body.concat())
        },
    )
}

proptest! {
    #![proptest_config(Config { cases: 10_000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_response_is_read_as_hyper_reads_it_however_it_arrives(
        response in responses(),
        cut in prop_oneof![3 => Just(0usize), 1 => 0..40usize],
        read_size in prop_oneof![1..8usize, 8..200usize],
        head in prop::bool::weighted(0.1),
    ) {
        let response = &response[..response.floor_char_boundary(response.len().saturating_sub(cut))];
        let method = if head { Method::HEAD } else { Method::GET };
        let own = exchange(&mut Connection::new(Script::new(response, read_size)), &mut request(method.clone(), Body::default()));
        // hyper hands on a body that is still coded, with the header that says so. A proxy drops that header.
        let is_readable = |(status, headers, _): &Reading| {
            let codings: Vec<_> = headers.get_all("transfer-encoding").iter().collect();
            let is_plain = codings.len() <= 1 && codings.iter().all(|coding| *coding == "chunked");
            is_plain || head || matches!(status.as_u16(), ..200 | 204 | 304)
        };
        prop_assert_eq!(own.ok(), by_hyper(method, Script::new(response, 4096)).filter(is_readable));
    }
}

#[test]
fn a_connection_is_kept_only_where_the_next_response_must_start() {
    for (response, kept) in [
        ("HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\na", true),
        ("HTTP/1.1 204 OK\r\n\r\n", true),
        ("HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n1\r\na\r\n0\r\nt: u\r\n\r\n", true),
        ("HTTP/1.0 200 OK\r\nconnection: Keep-Alive\r\ncontent-length: 0\r\n\r\n", true),
        ("HTTP/1.0 200 OK\r\ncontent-length: 0\r\n\r\n", false),
        ("HTTP/1.1 200 OK\r\nconnection: a, Close\r\ncontent-length: 0\r\n\r\n", false),
        ("HTTP/1.1 200 OK\r\ncontent-length: 1\r\n\r\naHTTP/1.1 200 OK\r\n\r\n", false),
        ("HTTP/1.1 204 OK\r\ncontent-length: 1\r\n\r\na", false),
        ("HTTP/1.1 200 OK\r\ncontent-length: 5\r\ntransfer-encoding: chunked\r\n\r\n0\r\n\r\n", false),
        ("HTTP/1.1 101 Other\r\n\r\n", false),
    ] {
        for read_size in [1, 4096] {
            let mut connection = Connection::new(Script { stays_open: true, ..Script::new(response, read_size) });
            exchange(&mut connection, &mut request(Method::GET, Body::default())).unwrap();
            assert_eq!(connection.finish() && connection.is_silent(), kept, "{response:?} by {read_size}");
        }
    }
}

#[test]
fn a_request_states_the_length_of_its_body() {
    let long = "x".repeat(20_000);
    let pieces = Body::Pieces(["ab".into(), "c".into()].into());
    for (body, sent) in
        [(Body::whole("abc"), "abc"), (pieces, "abc"), (Body::whole(long.clone()), &long), (stream_of(20_000), &long)]
    {
        let (mut connection, mut request) =
            (Connection::new(Script::new("HTTP/1.1 204 OK\r\n\r\n", 9)), request(Method::PUT, body));
        request.headers_mut().insert("content-length", 1.into());
        request.headers_mut().insert("transfer-encoding", "chunked".parse().unwrap());
        exchange(&mut connection, &mut request).unwrap();
        let expected = format!("PUT /a?b HTTP/1.1\r\nHost: h\r\nContent-Length: {}\r\n\r\n{sent}", sent.len());
        assert_eq!(String::from_utf8_lossy(&connection.stream.written), expected);
        assert!(connection.finish());
    }
}

#[test]
fn an_answer_to_half_a_request_is_read_and_ends_the_connection() {
    for error in [None, Some(io::ErrorKind::BrokenPipe)] {
        let script = Script::new("HTTP/1.1 413 No\r\ncontent-length: 2\r\n\r\nno", 9);
        let mut connection = Connection::new(Script { blocked: Some((500, error)), ..script });
        let (status, _, body) = exchange(&mut connection, &mut request(Method::PUT, stream_of(9000))).unwrap();
        assert_eq!((status.as_u16(), &body[..], connection.finish()), (413, &b"no"[..], false));
    }
}

#[test]
fn a_failure_says_how_far_the_exchange_got() {
    let mut refusing =
        Connection::new(Script { blocked: Some((0, Some(io::ErrorKind::BrokenPipe))), ..Script::default() });
    let mut unsent = request(Method::PUT, stream_of(9000));
    assert!(matches!(exchange(&mut refusing, &mut unsent), Err(Broken::Unsent(_))));
    assert_eq!(http_body::Body::size_hint(unsent.body()).exact(), Some(9000));
    assert!(matches!(get(Script::default()), Err(Broken::Unanswered(None))));
    assert!(matches!(get(Script::new("HTTP/1.1 100 Continue\r\n\r\n", 99)), Err(Broken::Cut(None))));
}

#[test]
fn nothing_but_data_grows_without_bound() {
    let chunked = "HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n";
    for response in [
        format!("HTTP/1.1 200 OK\r\na: {}", "b".repeat(500_000)),
        format!("HTTP/1.1 200 OK\r\n{}\r\n", "a: b\r\n".repeat(257)),
        format!("{chunked}1;{}", "a".repeat(20_000)),
        format!("{chunked}0\r\n{}", "a: b\r\n".repeat(5000)),
    ] {
        assert!(matches!(get(Script::new(&response, 7)), Err(Broken::Malformed(_))), "{response:.70}");
    }
}
