//! Hostnames. A wildcard covers any number of labels, and an empty name covers all.

use crate::view::{Claim, View};

const MOST_BYTES: usize = 253;

pub(super) fn check(name: &str, may_be_wildcard: bool) -> Result<(), String> {
    let is_label = |label: &str| {
        !label.is_empty() && label.bytes().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == b'-')
    };
    let plain = name.strip_prefix("*.").filter(|_| may_be_wildcard).unwrap_or(name);
    let is_valid = name.len() <= MOST_BYTES && plain.split('.').all(is_label);
    is_valid.then_some(()).ok_or_else(|| format!("`{name}` is not a host name in lower case"))
}

fn covers(wide: &str, narrow: &str) -> bool {
    wide.is_empty() || wide == narrow || wide.strip_prefix('*').is_some_and(|suffix| narrow.ends_with(suffix))
}

/// The name for the hosts that both cover.
pub(super) fn intersection<'a>(one: &'a str, other: &'a str) -> Option<&'a str> {
    if covers(one, other) { Some(other) } else { covers(other, one).then_some(one) }
}

/// Refuses the installation's hosts, and that of a DomainName which is no younger than the claimant.
pub(super) fn check_free(view: &View, name: &str, created: i64) -> Result<(), String> {
    let base = view.installation().base_domain.to_ascii_lowercase();
    if name == base || name.ends_with(&format!(".{base}")) {
        return Err(format!("hosts under {base} belong to the installation"));
    }
    let wildcard = name.split_once('.').map(|(_, parent)| format!("*.{parent}"));
    let is_held =
        |host: &String| view.claimants(&Claim::Host(host.clone())).next().is_some_and(|it| it.created <= created);
    match [name.to_owned()].into_iter().chain(wildcard).find(is_held) {
        Some(host) => Err(format!("a DomainName holds {host}")),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_intersection_is_the_narrower_name() {
        for (one, other, both) in [
            ("", "a.test", Some("a.test")),
            ("*.test", "a.b.test", Some("a.b.test")),
            ("*.test", "*.b.test", Some("*.b.test")),
            ("*.a.test", "a.test", None),
            ("*.a.test", "b.aa.test", None),
            ("a.test", "b.test", None),
        ] {
            assert_eq!((intersection(one, other), intersection(other, one)), (both, both), "{one} {other}");
        }
    }
}
