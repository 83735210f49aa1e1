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

/// Whether there is a host that both cover.
pub(super) fn overlap(one: &str, other: &str) -> bool {
    covers(one, other) || covers(other, one)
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
    fn names_overlap_if_one_covers_the_other() {
        for (one, other, both) in [
            ("", "a.test", true),
            ("*.test", "a.b.test", true),
            ("*.test", "*.b.test", true),
            ("*.a.test", "a.test", false),
            ("*.a.test", "b.aa.test", false),
            ("a.test", "b.test", false),
        ] {
            assert_eq!((overlap(one, other), overlap(other, one)), (both, both), "{one} {other}");
        }
    }
}
