//! The PROXY protocol, versions 1 and 2, by which a load balancer names the real client.

use std::io::{Error, ErrorKind, Result};
use std::net::IpAddr;

use tokio::io::{AsyncRead, AsyncReadExt};

const V2_SIGNATURE: &[u8; 12] = b"\r\n\r\n\0\r\nQUIT\n";
const V1_LONGEST: usize = 107;

/// Reads exactly the header. None where it names no client, as in a health check.
pub(super) async fn read_client(stream: &mut (impl AsyncRead + Unpin)) -> Result<Option<IpAddr>> {
    let invalid = || Error::new(ErrorKind::InvalidData, "expected a PROXY protocol header");
    let mut start = [0; 12];
    stream.read_exact(&mut start).await?;
    if start == *V2_SIGNATURE {
        let [command, family] = stream.read_u16().await?.to_be_bytes();
        let mut rest = vec![0; stream.read_u16().await?.into()];
        stream.read_exact(&mut rest).await?;
        return match (command, family >> 4) {
            (0x21, 1) => rest.first_chunk::<4>().map(|ip| Some(IpAddr::from(*ip))).ok_or_else(invalid),
            (0x21, 2) => rest.first_chunk::<16>().map(|ip| Some(IpAddr::from(*ip))).ok_or_else(invalid),
            (0x20 | 0x21, _) => Ok(None),
            _ => Err(invalid()),
        };
    }
    let mut line = start.to_vec();
    while !line.ends_with(b"\r\n") {
        if !line.starts_with(b"PROXY ") || line.len() >= V1_LONGEST {
            return Err(invalid());
        }
        line.push(stream.read_u8().await?);
    }
    match String::from_utf8_lossy(&line).split_whitespace().collect::<Vec<_>>()[..] {
        ["PROXY", "TCP4" | "TCP6", source, _, _, _] => source.parse().map(Some).map_err(|_| invalid()),
        ["PROXY", "UNKNOWN", ..] => Ok(None),
        _ => Err(invalid()),
    }
}
