//! The IAM policy language.

mod condition;
mod parse;
mod pattern;
mod policy;
mod principal;
#[cfg(test)]
mod tests;

pub use parse::PolicyError;
pub use policy::{Policy, PolicyKind};

/// What one or more policies say about a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    /// A statement allows it and none denies it.
    Allow,
    /// A statement denies it.
    Deny,
    /// No statement applies.
    Silent,
}

impl Decision {
    /// Merges the decisions of two policies on the same side.
    #[must_use]
    pub fn and(self, other: Decision) -> Decision {
        match (self, other) {
            (Self::Deny, _) | (_, Self::Deny) => Self::Deny,
            (Self::Allow, _) | (_, Self::Allow) => Self::Allow,
            _ => Self::Silent,
        }
    }
}

/// An authenticated IAM caller.
#[derive(Clone, Copy, Debug)]
pub struct Caller<'a> {
    /// The ARN of a user, a role or an assumed-role session.
    pub arn: &'a str,
    /// The caller's account id.
    pub account: &'a str,
}

/// The request that a policy judges.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// Such as `execute-api:Invoke`.
    pub action: &'a str,
    /// The resource's ARN.
    pub resource: &'a str,
    /// `None` when anonymous.
    pub caller: Option<Caller<'a>>,
    /// The values of a condition key, whose name is lower-cased up to any `/`. Empty means absent.
    pub keys: &'a dyn Fn(&str) -> Vec<String>,
}

impl std::fmt::Debug for Request<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Request")
            .field("action", &self.action)
            .field("resource", &self.resource)
            .field("caller", &self.caller)
            .finish_non_exhaustive()
    }
}

/// Whether a request gets in. Within an account either side may allow it; across accounts both must.
pub fn admits(caller_side: Decision, resource_policy: Decision, same_account: bool) -> bool {
    if same_account {
        caller_side.and(resource_policy) == Decision::Allow
    } else {
        caller_side == Decision::Allow && resource_policy == Decision::Allow
    }
}

/// A condition key's name, as [`Request::keys`] is given it.
#[derive(Clone, Debug)]
struct Key(String);

impl Key {
    fn new(name: &str) -> Key {
        let (head, tag) = name.split_at(name.find('/').unwrap_or(name.len()));
        Key(head.to_ascii_lowercase() + tag)
    }

    fn values(&self, request: &Request<'_>) -> Vec<String> {
        (request.keys)(&self.0)
    }

    /// Listed by exception, so that a key we do not know waits for the caller.
    fn known_before_authentication(&self) -> bool {
        matches!(
            self.0.as_str(),
            "aws:currenttime"
                | "aws:epochtime"
                | "aws:referer"
                | "aws:requestedregion"
                | "aws:resourceaccount"
                | "aws:securetransport"
                | "aws:sourcearn"
                | "aws:sourceip"
                | "aws:sourcevpc"
                | "aws:sourcevpce"
                | "aws:useragent"
                | "aws:vpcsourceip"
        )
    }
}
