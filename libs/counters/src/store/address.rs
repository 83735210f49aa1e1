//! The store's URL. No error quotes it, as it may hold a password.

use percent_encoding::percent_decode_str;

#[derive(Debug, PartialEq)]
pub(super) enum Topology {
    Single,
    /// With the master's name.
    Sentinel(String),
    Cluster,
}

pub(super) type Node = (String, u16);

pub(super) struct Address {
    pub(super) topology: Topology,
    pub(super) tls: bool,
    pub(super) user: Option<String>,
    pub(super) password: Option<String>,
    /// At least one.
    pub(super) nodes: Vec<Node>,
    pub(super) database: u16,
}

fn decoded(text: &str) -> Result<Option<String>, &'static str> {
    let text = percent_decode_str(text).decode_utf8().map_err(|_| "its percent-encoding is not UTF-8")?;
    Ok(Some(text.into_owned()).filter(|text| !text.is_empty()))
}

fn node(text: &str, default_port: u16) -> Result<Node, &'static str> {
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => (host, port.parse().map_err(|_| "a port is not a number up to 65535")?),
        None => (text, default_port),
    };
    let host = host.trim_matches(['[', ']']);
    let is_host = !host.is_empty() && host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._:".contains(&byte));
    is_host.then(|| (host.to_owned(), port)).ok_or("expected HOST:PORT")
}

impl Address {
    pub(super) fn parse(url: &str) -> Result<Self, &'static str> {
        const SCHEMES: &str = "expected redis://, redis+sentinel:// or redis+cluster://, with rediss for TLS";
        let (scheme, rest) = url.trim().split_once("://").ok_or(SCHEMES)?;
        let (credentials, rest) = rest.rsplit_once('@').unwrap_or((":", rest));
        let (user, password) = credentials.split_once(':').ok_or("expected USER:PASSWORD@ or :PASSWORD@")?;
        let (hosts, path) = rest.split_once('/').unwrap_or((rest, ""));
        let (topology, database, port) = match scheme {
            "redis" | "rediss" => (Topology::Single, path, 6379),
            "redis+cluster" | "rediss+cluster" => (Topology::Cluster, path, 6379),
            "redis+sentinel" | "rediss+sentinel" => {
                let (master, database) = path.split_once('/').unwrap_or((path, ""));
                (Topology::Sentinel(decoded(master)?.ok_or("expected /MASTER after the sentinels")?), database, 26379)
            }
            _ => return Err(SCHEMES),
        };
        let database = if database.is_empty() { Ok(0) } else { database.parse() };
        let database = database.map_err(|_| "the database is not a number")?;
        let nodes = hosts.split(',').map(|host| node(host, port)).collect::<Result<Vec<_>, _>>()?;
        match topology {
            Topology::Single if nodes.len() > 1 => Err("several hosts need redis+sentinel:// or redis+cluster://"),
            Topology::Cluster if database != 0 => Err("a cluster has only database 0"),
            _ => {
                let (user, password) = (decoded(user)?, decoded(password)?);
                Ok(Self { topology, tls: scheme.starts_with("rediss"), user, password, nodes, database })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_part_is_read() {
        let address = Address::parse("rediss+sentinel://me:p%40s/s@a,[::1]:7/main/2").unwrap();
        assert_eq!((address.topology, address.tls, address.database), (Topology::Sentinel("main".into()), true, 2));
        assert_eq!((address.user.as_deref(), address.password.as_deref()), (Some("me"), Some("p@s/s")));
        assert_eq!(address.nodes, [("a".into(), 26379), ("::1".into(), 7)]);
    }

    #[test]
    fn mistakes_are_refused() {
        let urls = "a:1 http://a redis:// redis://a,b redis://a:x redis://a/x redis://a?b redis://me@a \
                    redis+sentinel://a redis+cluster://a/1";
        urls.split_whitespace().for_each(|url| assert!(Address::parse(url).is_err(), "{url}"));
    }
}
