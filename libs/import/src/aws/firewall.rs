//! WAFv2's resources.

use super::field::{Document, Id, Map, Text, model};

model! {
    /// A web ACL, or a rule group, which has no default action. Rules are spelled as in WAF's own API.
    WebAcl {
        name: Option<Text>,
        default_action: Option<Document>,
        rules: Vec<Document>,
        custom_response_bodies: Map<Document>,
    } ignoring "Description Scope Capacity VisibilityConfig CaptchaConfig ChallengeConfig TokenDomains \
        DataProtectionConfig AvailableLabels ConsumedLabels";

    /// An IP set, or a regex pattern set.
    MatchSet {
        members = "Addresses RegularExpressionList": Vec<Text>,
    } ignoring "Name Description Scope IPAddressVersion";

    WebAclAssociation {
        /// `arn:PARTITION:apigateway:REGION::/restapis/ID/stages/NAME`, or another service's resource.
        resource_arn: Option<Text>,
        web_acl_arn = "WebACLId": Option<Id>,
    };
}
