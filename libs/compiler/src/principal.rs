//! Principals.

use std::collections::BTreeMap;

use portico_config::{Principal, Strings, item, sha256};
use portico_crds::{Document, PrincipalSpec};
use portico_iam::{Policy, PolicyKind};

use crate::backend::aws_keys;
use crate::diagnostic::{At, Findings};
use crate::input::normalize;
use crate::node::Node;
use crate::view::{Claim, Output, View, part_name};

pub(crate) fn compile(view: &View, spec: &PrincipalSpec, findings: &Findings, output: &mut Output) {
    let (at, installation) = (&findings.spec(), view.installation());
    let arn = spec.arn.clone().unwrap_or_else(|| {
        format!("arn:{}:iam::{}:user/{}", installation.partition, installation.account_id, view.key.name)
    });
    let (account, resource) = match arn.splitn(6, ':').collect::<Vec<_>>()[..] {
        ["arn", _, "iam" | "sts", _, account, resource] if !account.is_empty() => (account, resource),
        _ => return at.at("arn").error("expected an IAM ARN, such as arn:aws:iam::123456789012:user/NAME"),
    };
    let time = |field: &str, text: &Option<String>| at.at(field).check(text.as_ref()?.parse::<jiff::Timestamp>());
    let (expires, issued) = (time("expiration", &spec.expiration), time("tokenIssueTime", &spec.token_issue_time));
    let user_id =
        spec.user_id.clone().unwrap_or_else(|| format!("AIDA{}", hex::encode_upper(&sha256(arn.as_bytes())[..8])));
    let policies = spec.policies.iter().enumerate();
    let policies =
        policies.filter_map(|(index, text)| policy(text, PolicyKind::Identity, &at.at("policies").at(index)));

    let mut keys: BTreeMap<String, Vec<String>> = BTreeMap::new();
    let mut set = |name: &str, value: Option<&str>| keys.extend(value.map(|value| (name.into(), vec![value.into()])));
    let role = resource.strip_prefix("assumed-role/").and_then(|rest| rest.split('/').next());
    let role_arn = role.map(|role| format!("arn:{}:iam::{account}:role/{role}", installation.partition));
    let kind = match resource.split('/').next() {
        Some("root") => "Account",
        Some("user") => "User",
        Some("federated-user") => "FederatedUser",
        _ => "AssumedRole",
    };
    set("aws:principalarn", Some(role_arn.as_ref().unwrap_or(&arn)));
    set("aws:principalaccount", Some(account));
    set("aws:principaltype", Some(kind));
    set("aws:userid", Some(&user_id));
    set("aws:username", resource.strip_prefix("user/").and_then(|path| path.rsplit('/').next()));
    set("aws:principalorgid", spec.organization_id.as_deref());
    set("aws:tokenissuetime", issued.map(|time| time.to_string()).as_deref());
    set("aws:multifactorauthpresent", spec.multi_factor_auth_present.map(|present| present.to_string()).as_deref());
    for (name, value) in &spec.tags {
        set(&format!("aws:principaltag/{}", name.to_lowercase()), Some(value));
    }
    keys.insert("aws:principalorgpaths".into(), spec.organization_paths.clone());

    let principal = Principal {
        keys: aws_keys(view, &spec.secret_ref, &at.at("secretRef")),
        account_id: account.to_owned(),
        arn: arn.clone(),
        user_id,
        expires: expires.map(jiff::Timestamp::as_second),
        policies: policies.collect(),
        condition_keys: keys.into_iter().map(|(name, values)| (name, Strings { values })).collect(),
    };
    if let Some(keys) = &principal.keys
        && let Some(winner) =
            view.contest(Claim::AccessKeyId(view.namespace().into(), keys.access_key_id.clone()), output)
    {
        at.at("secretRef").conflict(format!("the older Principal `{}` has the same access key id", winner.name));
    }
    if !findings.has_errors() {
        output.publish(Node::named(part_name(view.key), view.namespace(), item::Kind::Principal(principal)));
    }
}

/// A valid policy, as JSON text.
pub(crate) fn policy(document: &Document, kind: PolicyKind, at: &At) -> Option<String> {
    if let Err(error) = Policy::parse(&document.0, kind) {
        at.within_document(&error.pointer).error(error.message);
        return None;
    }
    let mut value = document.0.clone();
    normalize(&mut value);
    Some(value.to_string())
}
