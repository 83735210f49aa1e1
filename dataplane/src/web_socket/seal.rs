//! Authenticated encryption under the fleet's secret, for connection ids and for calls between pods.

use std::net::{IpAddr, SocketAddr};

use aws_lc_rs::aead::{AES_256_GCM_SIV, Aad, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::config::{Snapshot, Stage};
use crate::state::sockets::Serial;

fn random<const N: usize>() -> Option<[u8; N]> {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).ok().map(|()| bytes)
}

/// GCM-SIV, because nonces are random and the key lives as long as the installation.
pub(super) struct Seal(LessSafeKey);

impl Seal {
    pub(super) fn new(snapshot: &Snapshot) -> Option<Self> {
        let secret = hmac::Key::new(hmac::HMAC_SHA256, snapshot.fleet.secret());
        let key = hmac::sign(&secret, b"portico web socket v1");
        Some(Self(LessSafeKey::new(UnboundKey::new(&AES_256_GCM_SIV, key.as_ref()).ok()?)))
    }

    /// A random nonce, and that nonce followed by the sealed content. It opens only for the same `purpose`.
    pub(super) fn close(&self, purpose: &[u8], mut content: Vec<u8>) -> Option<(Serial, Vec<u8>)> {
        let serial = random()?;
        self.0.seal_in_place_append_tag(Nonce::assume_unique_for_key(serial), Aad::from(purpose), &mut content).ok()?;
        Some((serial, [&serial[..], &content].concat()))
    }

    pub(super) fn open(&self, purpose: &[u8], sealed: &[u8]) -> Option<(Serial, Vec<u8>)> {
        let (serial, content) = sealed.split_first_chunk()?;
        let mut content = content.to_vec();
        let length =
            self.0.open_in_place(Nonce::assume_unique_for_key(*serial), Aad::from(purpose), &mut content).ok()?.len();
        content.truncate(length);
        Some((*serial, content))
    }

    /// A connection's serial and id. The id hides which pod holds the connection, and is read with the stage that made it.
    pub(super) fn new_id(&self, stage: &Stage, pod: Option<SocketAddr>) -> Option<(Serial, String)> {
        let address = pod.map(|pod| match pod.ip() {
            IpAddr::V4(ip) => [&pod.port().to_be_bytes()[..], &ip.octets()].concat(),
            IpAddr::V6(ip) => [&pod.port().to_be_bytes()[..], &ip.octets()].concat(),
        });
        let (serial, sealed) = self.close(id_purpose(stage).as_bytes(), address.unwrap_or_default())?;
        Some((serial, URL_SAFE_NO_PAD.encode(sealed)))
    }

    pub(super) fn read_id(&self, stage: &Stage, id: &str) -> Option<(Serial, Option<SocketAddr>)> {
        let (serial, address) = self.open(id_purpose(stage).as_bytes(), &URL_SAFE_NO_PAD.decode(id).ok()?)?;
        let pod = address.split_first_chunk().and_then(|(port, ip)| {
            let ip = <[u8; 4]>::try_from(ip).map(IpAddr::from).or_else(|_| <[u8; 16]>::try_from(ip).map(IpAddr::from));
            Some(SocketAddr::new(ip.ok()?, u16::from_be_bytes(*port)))
        });
        Some((serial, pod))
    }
}

/// Whether it could be a connection's id, here or on AWS, from where an application may have stored some.
pub(super) fn is_well_formed_id(id: &str) -> bool {
    let (digits, lengths) = id.strip_suffix('=').map_or((id, 38..=62), |digits| (digits, 15..=15));
    lengths.contains(&digits.len()) && digits.bytes().all(|c| c.is_ascii_alphanumeric() || b"-_+/".contains(&c))
}

fn id_purpose(stage: &Stage) -> String {
    format!("id {}/{}/{}", stage.namespace, stage.spec.api, stage.spec.name)
}
