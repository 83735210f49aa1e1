//! Finding the operator's replicas, without libc's resolver, which a static binary lacks.

use std::collections::HashSet;
use std::net::{IpAddr, SocketAddr};

use hickory_resolver::TokioResolver;

use crate::client::Failure;

/// Splits `HOST:PORT`, and takes the brackets off an IPv6 address.
pub(crate) fn split(address: &str) -> Result<(&str, u16), Failure> {
    let (host, port) = address.rsplit_once(':').ok_or("expected HOST:PORT")?;
    Ok((host.trim_matches(['[', ']']), port.parse()?))
}

/// Every address behind the name, which for a headless Service is one for each replica.
pub(crate) async fn resolve(address: &str) -> Result<HashSet<SocketAddr>, Failure> {
    let (host, port) = split(address)?;
    if let Ok(ip) = host.parse::<IpAddr>() {
        return Ok([SocketAddr::new(ip, port)].into());
    }
    // A new resolver has no cache, which would hide a new replica.
    let found = TokioResolver::builder_tokio()?.build()?.lookup_ip(host).await?;
    // A dual-stack replica has an address of each family, and needs one stream.
    let has_v4 = found.iter().any(|ip| ip.is_ipv4());
    Ok(found.iter().filter(|ip| ip.is_ipv4() == has_v4).map(|ip| SocketAddr::new(ip, port)).collect())
}
