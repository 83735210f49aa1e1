//! Principal: a caller who signs with SigV4.

use crate::{Document, NameRef, StringMap};

record! {
    /// A caller who signs requests with SigV4.
    PrincipalSpec {
        required {
            /// A Secret with AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and optionally AWS_SESSION_TOKEN.
            secret_ref: NameRef,
        }
        /// The caller's ARN, which gives its account. A user of the installation's account unless given.
        #[schemars(regex(pattern = r"^arn:"))]
        arn: Option<String>,
        /// The caller's unique id, in `aws:userid` and `$context.identity.user`.
        user_id: Option<String>,
        /// `aws:PrincipalOrgID`.
        organization_id: Option<String>,
        /// `aws:PrincipalOrgPaths`.
        organization_paths: Vec<String>,
        /// `aws:PrincipalTag/NAME`.
        tags: StringMap,
        /// `aws:TokenIssueTime`, in RFC 3339.
        token_issue_time: Option<String>,
        /// `aws:MultiFactorAuthPresent`.
        multi_factor_auth_present: Option<bool>,
        /// When the keys stop working, in RFC 3339.
        expiration: Option<String>,
        /// Identity policies, in the IAM policy language.
        policies: Vec<Document>,
    }
}
