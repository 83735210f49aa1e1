//! A parsed file, and what kind of file it is.

use std::collections::BTreeMap;

use crate::placeholders::replace_marked_tokens;
use crate::problem::Problems;
use crate::text::{self, Node, Parsed};
use crate::{Place, Problem};

/// A YAML or JSON file.
pub struct File {
    name: String,
    pub(crate) parsed: Parsed,
}

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Manifests,
    OpenApi,
    /// A CloudFormation or SAM template.
    Template,
    Smithy,
    Oci,
    Unknown,
}

impl File {
    /// `variables` give values to `@@NAME@@` tokens, which must go before the file can be parsed.
    pub fn parse(name: &str, bytes: &[u8], variables: &BTreeMap<String, String>) -> Result<Self, Problem> {
        let text = text::decode(name, bytes)?;
        if name.ends_with(".smithy") || text.trim_start().starts_with("$version") {
            let problem =
                Problem::error(Place::line_of(name, 0), "a Smithy model is read in its JSON form, not as IDL");
            return Err(problem.with_help(format!("convert it with `smithy ast --flatten {name} > model.json`")));
        }
        Ok(Self { name: name.to_owned(), parsed: text::parse(name, replace_marked_tokens(text, variables))? })
    }

    pub fn format(&self) -> Format {
        let documents = &self.parsed.documents;
        let has = |key| documents.iter().any(|root| root.get(key).is_some());
        match documents.first() {
            _ if has("openapi") || has("swagger") => Format::OpenApi,
            _ if has("apiVersion") || has("kind") => Format::Manifests,
            _ if has("smithy") => Format::Smithy,
            _ if has("Resources") => Format::Template,
            Some(root) if crate::oci::is_deployment(root) => Format::Oci,
            Some(_) if has("paths") && has("info") => Format::OpenApi,
            _ => Format::Unknown,
        }
    }

    /// The one document of a definition.
    pub(crate) fn only_document(&self, problems: &Problems) -> Option<Node> {
        for (key, at) in &self.parsed.duplicates {
            problems.warn(at, format!("`{key}` is written twice here, and the last one counts"));
        }
        match &self.parsed.documents[..] {
            [root] => return Some(root.clone()),
            [] => problems.push(Problem::error(Place::line_of(&self.name, 0), "the file is empty")),
            [_, second, ..] => problems.error(second, "a definition is one document, and a second begins here"),
        }
        None
    }
}
