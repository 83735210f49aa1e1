//! The parts that others are built from.

use std::collections::HashMap;
use std::sync::Arc;

use portico_schema::Model;

use super::interner::Interner;
use super::{Authorizer, Built, Deployment, Route};

/// Built parts of one kind, by name.
pub(super) struct ByName<T>(pub(super) HashMap<String, Arc<T>>);

impl<T> Default for ByName<T> {
    fn default() -> Self {
        Self(HashMap::new())
    }
}

impl<T> ByName<T> {
    pub(super) fn get(&self, name: &str) -> Built<Arc<T>> {
        self.0.get(name).cloned().ok_or_else(|| format!("it needs {name}, which is missing or was rejected"))
    }

    pub(super) fn put(&mut self, name: &str, built: T) {
        self.0.insert(name.to_owned(), Arc::new(built));
    }
}

/// The parts that are named by their content, which others are built from.
#[derive(Default)]
pub(super) struct BuiltParts {
    pub(super) models: ByName<Model>,
    pub(super) authorizers: ByName<Authorizer>,
    pub(super) routes: ByName<Route>,
    pub(super) groups: ByName<Vec<Arc<Route>>>,
    pub(super) deployments: ByName<Deployment>,
    pub(super) mappings: Interner<super::Mapping>,
    pub(super) variables: Interner<Box<str>>,
}
