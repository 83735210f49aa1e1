//! Which addresses an integration may reach.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

/// Metadata services that are not in a link-local range: AWS's over IPv6, Google's, and Alibaba's.
const METADATA_V6: [[u16; 2]; 2] = [[0xfd00, 0xec2], [0xfd20, 0xce]];
const METADATA_V4: Ipv4Addr = Ipv4Addr::new(100, 100, 100, 200);

#[derive(Clone, Debug, Default)]
pub(crate) struct Guard {
    /// This machine's or pod's own addresses.
    pub(crate) own_addresses: Vec<IpAddr>,
    /// The ports that this process listens on.
    pub(crate) own_ports: Vec<u16>,
}

impl Guard {
    pub(crate) fn new(own_ports: Vec<u16>) -> Self {
        let addresses = nix::ifaddrs::getifaddrs().into_iter().flatten().filter_map(|interface| {
            let address = interface.address?;
            address
                .as_sockaddr_in()
                .map(|v4| IpAddr::from(v4.ip()))
                .or_else(|| Some(address.as_sockaddr_in6()?.ip().into()))
        });
        Self { own_addresses: addresses.collect(), own_ports }
    }

    /// Why an address is refused. On a laptop, the machine's other ports are where backends run.
    pub(crate) fn refusal(&self, address: SocketAddr, standalone: bool) -> Option<&'static str> {
        let ip = embedded_v4(address.ip());
        let unroutable = match ip {
            IpAddr::V4(v4) => v4.is_link_local() || v4.octets()[0] == 0 || v4.is_broadcast() || v4 == METADATA_V4,
            IpAddr::V6(v6) => {
                v6.is_unicast_link_local()
                    || v6.is_unspecified()
                    || METADATA_V6.iter().any(|prefix| v6.segments().starts_with(prefix))
            }
        };
        if unroutable || ip.is_multicast() {
            return Some("link-local, metadata and unspecified addresses cannot be reached through an integration");
        }
        let own = ip.is_loopback() || self.own_addresses.contains(&ip);
        (own && (!standalone || self.own_ports.contains(&address.port())))
            .then_some("the gateway's own ports cannot be reached through an integration")
    }
}

/// The IPv4 address that an IPv6 one stands for, mapped or through NAT64.
fn embedded_v4(ip: IpAddr) -> IpAddr {
    const NAT64: u128 = Ipv6Addr::new(0x64, 0xff9b, 0, 0, 0, 0, 0, 0).to_bits();
    match ip {
        IpAddr::V6(v6) if v6.to_bits() >> 32 == NAT64 >> 32 => Ipv4Addr::from_bits(v6.to_bits() as u32).into(),
        _ => ip.to_canonical(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refused(address: &str, standalone: bool) -> bool {
        let guard = Guard { own_addresses: vec!["10.0.0.7".parse().unwrap()], own_ports: vec![9901] };
        guard.refusal(address.parse().unwrap(), standalone).is_some()
    }

    #[test]
    fn link_local_and_metadata_addresses_are_refused_in_every_spelling() {
        for address in [
            "169.254.169.254:80",
            "169.254.170.23:80",
            "[::ffff:169.254.169.254]:80",
            "[64:ff9b::a9fe:a9fe]:80",
            "[fd00:ec2::254]:80",
            "[fe80::1]:80",
            "100.100.100.200:80",
            "0.0.0.0:80",
            "[::]:80",
        ] {
            assert!(refused(address, true) && refused(address, false), "{address}");
        }
    }

    #[test]
    fn a_pod_refuses_all_its_own_ports_and_a_laptop_only_the_gateways() {
        for host in ["127.0.0.1", "127.9.9.9", "[::1]", "[::ffff:127.0.0.1]", "10.0.0.7"] {
            assert!(refused(&format!("{host}:3000"), false), "{host}");
            assert!(refused(&format!("{host}:9901"), true), "{host}");
            assert!(!refused(&format!("{host}:3000"), true), "{host}");
        }
        assert!(!refused("10.0.0.8:9901", false));
    }
}
