//! WebAcl: firewall rules for a stage.

use std::collections::BTreeMap;

use crate::Document;

record! {
    /// Firewall rules for the Stages that name it.
    WebAclSpec {
        required {
            /// `{Allow: {}}` or `{Block: {}}`, for a request that no rule decides.
            default_action: Document,
        }
        /// The ARN in `$context.webaclArn`. Made from the name unless given.
        arn: Option<String>,
        /// Rules in WAFv2's shape: Name, Priority, Statement, Action and RuleLabels.
        rules: Vec<Document>,
        /// Address ranges, by the name or ARN that an IPSetReferenceStatement uses.
        ip_sets: BTreeMap<String, Vec<String>>,
        /// Patterns, by the name or ARN that a RegexPatternSetReferenceStatement uses.
        regex_pattern_sets: BTreeMap<String, Vec<String>>,
        /// `{ContentType, Content}`, by CustomResponseBodyKey.
        custom_response_bodies: BTreeMap<String, Document>,
    }
}
