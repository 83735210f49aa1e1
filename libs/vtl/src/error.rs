//! Why a template or a path was refused, or a render failed.

/// A template or a JSONPath that does not parse.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}, column {column}: {message}")]
pub struct ParseError {
    /// From 1.
    pub line: u32,
    /// From 1, in characters.
    pub column: u32,
    pub message: String,
}

impl ParseError {
    pub(crate) fn at(source: &str, offset: usize, message: impl Into<String>) -> Self {
        let before = &source[..source.floor_char_boundary(offset)];
        let line = before.rsplit('\n').next().unwrap_or_default();
        let from_one = |count: usize| u32::try_from(count + 1).unwrap_or(u32::MAX);
        Self {
            line: from_one(before.matches('\n').count()),
            column: from_one(line.chars().count()),
            message: message.into(),
        }
    }
}

/// A render that did not finish. Each message starts with the line and column in the template.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum RenderError {
    /// The body starts like JSON but is not. The gateway answers 400.
    #[error("{0}")]
    MalformedBody(String),
    /// The render went over its [`Budget`](crate::Budget).
    #[error("{0}")]
    Budget(String),
    /// The template did something that throws in Java.
    #[error("{0}")]
    Failed(String),
}
