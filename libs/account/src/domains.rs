//! Custom domains, with their mappings and routing rules.

use std::collections::BTreeSet;

use anyhow::Result;
use portico_import::{Account, AccountDomain};
use serde_json::Value;

use crate::call::Call;
use crate::client::Client;
use crate::reply::{collect_texts, text};

/// Unless the account is read whole, only those that lead to one of its APIs.
pub(crate) async fn read(client: &Client<'_>, is_whole: bool, account: &mut Account) -> Result<()> {
    (client.progress)("Domains");
    // The two lists overlap. Only version 2 has every kind of mapping, and only version 1 has edge and private domains.
    let mut all = client.list(Call::v2("GetDomainNames", &["domainnames"])).await?;
    all.retain(|domain| domain["domainNameConfigurations"][0]["endpointType"] != "EDGE");
    let regional = all.len();
    for domain in client.list(Call::rest("GetDomainNames", &["domainnames"])).await? {
        match all[..regional]
            .iter_mut()
            .find(|other| other["domainName"] == domain["domainName"] && !is_private(&domain))
        {
            Some(same) => same["endpointAccessMode"] = domain["endpointAccessMode"].clone(),
            None => all.push(domain),
        }
    }
    for (index, listed) in all.into_iter().enumerate() {
        let domain = read_one(client, listed, index < regional).await?;
        let mut apis = BTreeSet::new();
        for part in domain.mappings.iter().chain(&domain.routing_rules) {
            ["apiId", "restApiId"].iter().for_each(|key| collect_texts(part, key, &mut apis));
        }
        if is_whole || apis.iter().any(|id| account.has_api(id)) {
            account.domains.push(domain);
        }
    }
    Ok(())
}

fn is_private(domain: &Value) -> bool {
    domain["endpointConfiguration"]["types"][0] == "PRIVATE"
}

async fn read_one(client: &Client<'_>, listed: Value, is_v2: bool) -> Result<AccountDomain> {
    let (host, id) =
        (text(&listed, "domainName"), if is_private(&listed) { text(&listed, "domainNameId") } else { "" });
    let mappings = match is_v2 {
        true => Call::v2("GetApiMappings", &["domainnames", host, "apimappings"]),
        false => Call::rest("GetBasePathMappings", &["domainnames", host, "basepathmappings"]).with("domainNameId", id),
    };
    let mut domain =
        AccountDomain { domain: listed.clone(), mappings: client.list(mappings).await?, routing_rules: Vec::new() };
    if is_private(&listed) {
        // Its policy is not in the list.
        domain.domain =
            client.get(Call::rest("GetDomainName", &["domainnames", host]).with("domainNameId", id)).await?;
    }
    if text(&listed, "routingMode").starts_with("ROUTING_RULE") {
        let rules = Call::v2("ListRoutingRules", &["domainnames", host, "routingrules"]).with("domainNameId", id);
        domain.routing_rules = client.list_of(rules, "routingRules", &[]).await?;
    }
    Ok(domain)
}
