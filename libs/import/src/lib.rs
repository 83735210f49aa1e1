//! Definition files to resources, and resources to OpenAPI.

use std::collections::BTreeMap;

use portico_crds::{ApiKind, BasePath, Resource};

/// How to read a definition.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The file's name, for messages, relative references and telling a Terraform template.
    pub file: String,
    /// The API's name. Taken from the definition's title if empty.
    pub name: String,
    pub namespace: String,
    pub kind: ApiKind,
    /// Values for placeholders, pseudo-parameters such as `AWS::Region` included.
    pub variables: BTreeMap<String, String>,
    pub base_path: BasePath,
    pub terraform: bool,
    /// Proxy operations that have no integration to this URL.
    pub backend: Option<String>,
}

/// A place in a file, counted from 1.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Place {
    pub file: String,
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    /// Something to fill in before the API can be served.
    Missing,
    Warning,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    pub severity: Severity,
    pub place: Place,
    pub message: String,
    pub help: Option<String>,
}

/// Where a resource's fields were written.
#[derive(Clone, Debug, Default)]
pub struct Origin(Place);

impl Origin {
    /// The place of a field, or of its nearest known parent. `within` is a line and column inside the field's text.
    pub fn locate(&self, _pointer: &str, _within: Option<(u32, u32)>) -> Place {
        self.0.clone()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Imported {
    /// The API first, then its Authorizers, Models and Routes.
    pub resources: Vec<(Resource, Origin)>,
    pub problems: Vec<Problem>,
}

/// Reads a definition. `read` gives the files that it refers to, by their path.
pub fn import(_bytes: &[u8], _options: &Options, _read: &dyn Fn(&str) -> Option<Vec<u8>>) -> Imported {
    let message = "definitions cannot be read yet".into();
    let problem = Problem { severity: Severity::Error, place: Place::default(), message, help: None };
    Imported { resources: Vec::new(), problems: vec![problem] }
}

/// The OpenAPI 3 JSON that a stage may show its clients: no integrations, authorizer settings or policy.
pub fn public_open_api(_resources: &[Resource], _stage: &str) -> Vec<u8> {
    Vec::new()
}
