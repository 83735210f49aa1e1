//! The web ACLs of stages, with the rule groups and sets that they name.

use std::collections::BTreeSet;

use anyhow::Result;
use portico_import::Account;
use serde_json::json;

use crate::call::Call;
use crate::client::Client;
use crate::reply::{collect_texts, text};

/// What an ARN calls each kind, the call that reads it, and where the reply has it.
const KINDS: [(&str, &str, &str); 4] = [
    ("webacl", "GetWebACL", "WebACL"),
    ("rulegroup", "GetRuleGroup", "RuleGroup"),
    ("ipset", "GetIPSet", "IPSet"),
    ("regexpatternset", "GetRegexPatternSet", "RegexPatternSet"),
];

/// One of WAF Classic is not read, and so its stage stays closed.
pub(crate) async fn read(client: &Client<'_>, account: &mut Account) -> Result<()> {
    let stages = account.apis.iter().flat_map(|api| &api.stages);
    let mut waiting: BTreeSet<_> = stages.map(|stage| text(stage, "webAclArn").to_owned()).collect();
    while let Some(arn) = waiting.pop_first() {
        let [scope, kind, name, id] = arn.split('/').collect::<Vec<_>>()[..] else { continue };
        let Some((_, operation, member)) = KINDS.iter().find(|known| known.0 == kind) else { continue };
        if !scope.contains(":wafv2:") || account.firewalls.contains_key(&arn) {
            continue;
        }
        (client.progress)(&format!("{member} {name:?}"));
        let reply = client.get(Call::waf(operation, json!({"Name": name, "Scope": "REGIONAL", "Id": id}))).await?;
        collect_texts(&reply[member]["Rules"], "ARN", &mut waiting);
        account.firewalls.insert(arn, reply[member].clone());
    }
    Ok(())
}
