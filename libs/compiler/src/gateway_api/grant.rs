//! ReferenceGrants: the only way for a reference to leave its namespace.

use portico_crds::Key;
use portico_crds::gateway_api::ReferenceGrantSpec;

use super::fault::Fault;
use crate::diagnostic::At;
use crate::view::{Claim, Output, View};

/// The CRD's limit on each side.
const MOST_ENTRIES: usize = 16;

/// Each side is a group, a kind and a namespace.
fn claim(from: [&str; 3], to: [&str; 3], name: Option<&str>) -> Claim {
    Claim::Grant(format!("{from:?} {to:?} {name:?}"))
}

pub(super) fn compile(view: &View, spec: &ReferenceGrantSpec, at: &At, output: &mut Output) {
    if spec.from.len().max(spec.to.len()) > MOST_ENTRIES {
        return at.error(format!("`from` and `to` have at most {MOST_ENTRIES} entries each"));
    }
    for (from, to) in spec.from.iter().flat_map(|from| spec.to.iter().map(move |to| (from, to))) {
        let from = [&*from.group, &from.kind, &from.namespace];
        output.claims.push(claim(from, [&to.group, &to.kind, view.namespace()], to.name.as_deref()));
    }
}

pub(super) fn check(view: &View, from: &Key, to: &Key, at: &At) -> Result<(), Fault> {
    fn side(key: &Key) -> [&str; 3] {
        [key.kind.group(), key.kind.as_str(), &key.namespace]
    }
    let is_granted = |name| view.holder(&claim(side(from), side(to), name)).is_some();
    if from.namespace == to.namespace || is_granted(None) || is_granted(Some(&to.name)) {
        return Ok(());
    }
    let message = format!("no ReferenceGrant lets a {} of the namespace {} refer to {to}", from.kind, from.namespace);
    Err(Fault::new(at, "RefNotPermitted", message))
}
