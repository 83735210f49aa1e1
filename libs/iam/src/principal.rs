//! Whom a statement of a resource policy names.

use crate::Caller;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Principal {
    Anyone,
    Account(String),
    /// A role, which also stands for its sessions: their ARNs start with `sessions`.
    Role {
        arn: String,
        sessions: String,
    },
    Exact(String),
    /// A service, an identity provider or a canonical user, none of which is ever a [`Caller`].
    Other,
}

impl Principal {
    /// Reads a value of the `AWS` principal type.
    pub(crate) fn parse(text: &str) -> Result<Principal, String> {
        if text == "*" {
            return Ok(Self::Anyone);
        }
        if !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit()) {
            return Ok(Self::Account(text.to_owned()));
        }
        if text.contains(['*', '?']) {
            return Err(format!("principal {text:?} has a wildcard; use \"*\" with a condition on aws:PrincipalArn"));
        }
        let ["arn", partition, "iam" | "sts", "", account, name] = text.splitn(6, ':').collect::<Vec<_>>()[..] else {
            return Err(format!("principal {text:?} is not \"*\", an account id or an IAM ARN"));
        };
        Ok(match name.rsplit_once('/') {
            None if name == "root" => Self::Account(account.to_owned()),
            Some((_, role)) if name.starts_with("role/") => Self::Role {
                arn: text.to_owned(),
                sessions: format!("arn:{partition}:sts::{account}:assumed-role/{role}/"),
            },
            _ => Self::Exact(text.to_owned()),
        })
    }

    pub(crate) fn matches(&self, caller: Option<Caller<'_>>) -> bool {
        match (self, caller) {
            (Self::Anyone, _) => true,
            (Self::Other, _) | (_, None) => false,
            (Self::Account(account), Some(caller)) => caller.account == account,
            (Self::Role { arn, sessions }, Some(caller)) => caller.arn == arn || caller.arn.starts_with(sessions),
            (Self::Exact(arn), Some(caller)) => caller.arn == arn,
        }
    }
}
