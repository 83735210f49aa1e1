//! Portico's resource types, and the CustomResourceDefinitions generated from them.

#[macro_use]
mod declare;

mod api;
mod authorizer;
mod backend;
mod common;
mod domain;
pub mod gateway_api;
mod generate;
mod integration;
mod principal;
mod resource;
mod revision;
mod route;
mod stage;
mod status;
mod transformation;
mod usage;
mod web_acl;

pub use api::*;
pub use authorizer::*;
pub use backend::*;
pub use common::*;
pub use domain::*;
pub use generate::custom_resource_definition;
pub use integration::*;
pub use principal::*;
pub use resource::*;
pub use revision::*;
pub use route::*;
pub use stage::*;
pub use status::*;
pub use transformation::*;
pub use usage::*;
pub use web_acl::*;

/// The API group of every Portico kind.
pub const GROUP: &str = "portico.dev";
/// The served and stored version.
pub const VERSION: &str = "v1alpha1";
/// The `apiVersion` of every Portico manifest.
pub const API_VERSION: &str = "portico.dev/v1alpha1";
