//! How much of an account is wanted.

/// What to read.
#[derive(Clone, Debug)]
pub struct Selection {
    /// Every API, if there is none.
    pub api_ids: Vec<String>,
    /// Whether API keys' values are asked for.
    pub key_values: bool,
}
