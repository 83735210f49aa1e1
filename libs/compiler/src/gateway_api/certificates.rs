//! The certificates and authorities that Gateways and policies refer to.

use portico_config::Certificate;
use portico_crds::gateway_api::Reference;
use portico_crds::{Data, Key, Kind, Spec};

use super::fault::{Fault, spend};
use super::grant;
use crate::diagnostic::At;
use crate::tls;
use crate::view::View;

/// Checking that a key fits its certificate takes about as long as compiling this much.
const KEY_CHECK_BYTES: usize = 256 << 10;

fn data<'a>(view: &View<'a>, from: &Key, key: &Key, reason: &'static str, at: &At) -> Result<&'a Data, Fault> {
    grant::check(view, from, key, at)?;
    let Some(Spec::Data(data)) = view.object(key).and_then(|stored| stored.spec()) else {
        return Err(Fault::missing(at, reason, key));
    };
    spend(at, reason, 2 * data.0.values().map(Vec::len).sum::<usize>()).map(|()| data)
}

/// The certificate and key in a Secret that `from` names.
pub(super) fn key_pair(
    view: &View,
    from: &Key,
    reference: &Reference,
    reason: &'static str,
    at: &At,
) -> Result<Certificate, Fault> {
    let key = reference.key(Kind::Secret, &from.namespace).filter(|key| key.kind == Kind::Secret);
    let key = key.ok_or_else(|| Fault::new(at, reason, "a certificate is kept in a Secret"))?;
    let data = data(view, from, &key, reason, at)?;
    spend(at, reason, KEY_CHECK_BYTES)?;
    tls::checked_certificate(data).map_err(|why| Fault::new(at, reason, why))
}

/// The authorities that could be read, as PEM, and the first fault among the others.
pub(super) fn authorities(
    view: &View,
    from: &Key,
    references: &[Reference],
    wrong_kind: &'static str,
    at: &At,
) -> (Vec<u8>, Option<Fault>) {
    const INVALID: &str = "InvalidCACertificateRef";
    let read = |reference: &Reference, at: &At| {
        let key = reference.key(Kind::ConfigMap, &from.namespace);
        let key = key.filter(|key| matches!(key.kind, Kind::ConfigMap | Kind::Secret));
        let key = key.ok_or_else(|| Fault::new(at, wrong_kind, "authorities are kept in a ConfigMap or a Secret"))?;
        let pem = data(view, from, &key, INVALID, at)?.0.get("ca.crt");
        let pem = pem.ok_or_else(|| Fault::new(at, INVALID, format!("{key} has no entry `ca.crt`")))?;
        tls::trust_store(pem).map(|_| pem).map_err(|why| Fault::new(at, INVALID, format!("ca.crt: {why}")))
    };
    let (mut all, mut first_fault) = (Vec::new(), None);
    for (index, reference) in references.iter().enumerate() {
        match read(reference, &at.at(index)) {
            Ok(pem) => all.extend(pem.iter().chain(b"\n")),
            Err(fault) => drop(first_fault.get_or_insert(fault)),
        }
    }
    let none = || references.is_empty().then(|| Fault::new(at, INVALID, "name at least one authority"));
    (all, first_fault.or_else(none))
}
