//! Upgrades, such as to WebSocket. Once the backend agrees, bytes pass both ways unread.

use std::cell::Cell;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::header::{self, HeaderMap, HeaderValue};
use http::request::Parts;
use hyper::upgrade::OnUpgrade;
use hyper_util::rt::TokioIo;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio_util::io::InspectReader;

use crate::connection::Connection;
use crate::headers::{items, lists};
use crate::upstream::ResponseBody;

/// A tunnel that is silent for one whole period is closed, as one of its ends may have gone without a word.
const SILENCE: Duration = Duration::from_secs(3600);

/// A client's wish to switch protocols.
pub(super) struct Offer {
    protocols: HeaderValue,
    client: OnUpgrade,
}

impl Offer {
    pub(super) fn take(head: &mut Parts) -> Option<Self> {
        let client = head.extensions.remove::<OnUpgrade>()?;
        // Through a tunnel that speaks HTTP, a client could send the backend requests that no rule has seen.
        let carries_http = |protocol: &[u8]| {
            let protocol = protocol.to_ascii_lowercase();
            [&b"h2"[..], b"http", b"tls"].iter().any(|name| protocol.starts_with(name))
        };
        let is_offered = lists(&head.headers, &header::CONNECTION, "upgrade")
            && !items(&head.headers, &header::UPGRADE).any(carries_http);
        Some(Self { protocols: head.headers.get(header::UPGRADE).filter(|_| is_offered)?.clone(), client })
    }

    pub(super) fn repeat(&self, headers: &mut HeaderMap) {
        state(headers, self.protocols.clone());
    }

    /// Joins the two ends once the client has its answer, which this completes. None if `protocol` was not offered.
    pub(super) fn open(
        self,
        protocol: HeaderValue,
        body: ResponseBody,
        connection: &Arc<Connection>,
        answer: &mut HeaderMap,
    ) -> Option<()> {
        let mut offered = self.protocols.as_bytes().split(|c| *c == b',');
        offered.find(|offered| offered.trim_ascii().eq_ignore_ascii_case(protocol.as_bytes()))?;
        let ((backend, early), connection) = (body.into_upgraded()?, connection.clone());
        state(answer, protocol);
        tokio::task::spawn_local(async move {
            if let Err(error) = join(self.client, &connection, backend, early).await {
                tracing::debug!(peer = %connection.peer, %error, "a tunnel ended badly");
            }
        });
        Some(())
    }
}

fn state(headers: &mut HeaderMap, protocol: HeaderValue) {
    headers.insert(header::CONNECTION, HeaderValue::from_static("upgrade"));
    headers.insert(header::UPGRADE, protocol);
}

/// `early` came from the backend together with its answer.
async fn join(
    client: OnUpgrade,
    connection: &Connection,
    backend: impl AsyncRead + AsyncWrite + Unpin,
    early: Bytes,
) -> io::Result<()> {
    let client = TokioIo::new(client.await.map_err(io::Error::other)?);
    connection.heads().into_iter().for_each(|mut heads| heads.stop());
    let has_spoken = Cell::new(true);
    let heard = |_: &[u8]| has_spoken.set(true);
    let (mut client, mut backend) = (InspectReader::new(client, heard), InspectReader::new(backend, heard));
    let copying = async move {
        client.write_all_buf(&mut { early }).await?;
        client.flush().await?;
        tokio::io::copy_bidirectional(&mut client, &mut backend).await.map(drop)
    };
    let silence = async {
        while has_spoken.replace(false) {
            tokio::time::sleep(SILENCE).await;
        }
    };
    tokio::select! {
        ended = copying => ended,
        () = silence => Err(io::ErrorKind::TimedOut.into()),
    }
}
