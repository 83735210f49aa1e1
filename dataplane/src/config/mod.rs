//! The config in the form that requests use: parsed, linked and shared between workers.

mod access;
mod access_log;
mod backend;
mod built_parts;
mod cors;
mod deployment;
mod destination;
mod domain;
mod expression;
mod fleet;
mod gateway;
pub(crate) mod gateway_api;
mod interner;
mod maps;
mod route;
mod router;
mod snapshot;
mod stage;
mod store;
pub(crate) mod web_acl;

pub(crate) use access::{
    Authorizer, AuthorizerKind, ClaimRule, FunctionAuthorizer, JwtAuthorizer, KeySource, OracleAuthorizer, Principal,
    SigningKeys, policy,
};
pub(crate) use access_log::AccessLog;
pub(crate) use backend::{Backend, BackendAddress};
pub(crate) use cors::Cors;
pub(crate) use deployment::Deployment;
pub(crate) use destination::{Binding, Destination, Signing, Target};
pub(crate) use domain::{Domain, Mapped};
pub(crate) use expression::{Expression, Mapping, Term, Transformation};
pub(crate) use fleet::Fleet;
pub(crate) use gateway::Gateway;
pub(crate) use route::{Integration, IntegrationResponse, Route, Templates, subtype_uri};
pub(crate) use router::Captures;
pub(crate) use snapshot::{Snapshot, Tenant};
pub(crate) use stage::{Settings, Stage, Variant};
pub(crate) use store::Store;
pub(crate) use web_acl::WebAcl;

use crate::error::{Built, explain};

/// An enum's value. One from a newer release is refused, where prost would quietly take the default.
fn known<T: TryFrom<i32>>(value: i32) -> Built<T> {
    T::try_from(value).map_err(|_| format!("{} {value} is unknown to this release", std::any::type_name::<T>()))
}

fn all<T, U, C: FromIterator<U>>(items: impl IntoIterator<Item = T>, build: impl FnMut(T) -> Built<U>) -> Built<C> {
    items.into_iter().map(build).collect()
}
