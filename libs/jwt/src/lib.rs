//! JSON Web Token verification.

mod claims;
mod keys;
#[cfg(test)]
mod tests;
mod token;

pub use claims::{Claims, Expectations, scopes};
pub use keys::{KeyError, KeySet};
pub use token::{TokenError, unverified_issuer};
