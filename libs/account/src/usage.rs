//! Usage plans and API keys.

use anyhow::Result;
use portico_import::Account;
use serde_json::Value;

use crate::call::Call;
use crate::client::Client;
use crate::reply::text;
use crate::selection::Selection;

const KEYS_BETWEEN_REPORTS: usize = 20;

/// With some APIs chosen, only the plans that cover them and those plans' keys.
pub(crate) async fn read(client: &Client<'_>, selection: &Selection, account: &mut Account) -> Result<()> {
    (client.progress)("Usage plans and keys");
    let (is_whole, list_plans) = (selection.api_ids.is_empty(), Call::rest("GetUsagePlans", &["usageplans"]));
    let mut plans = client.list(list_plans.clone()).await?;
    let is_chosen = |stage: &Value| account.has_api(text(stage, "apiId"));
    plans.retain(|plan| is_whole || plan["apiStages"].as_array().is_some_and(|stages| stages.iter().any(is_chosen)));
    if plans.is_empty() && !is_whole {
        return Ok(());
    }
    let list_keys = Call::rest("GetApiKeys", &["apikeys"]).with("includeValues", &selection.key_values.to_string());
    let (mut keys, mut links) = (client.list(list_keys).await?, Vec::new());
    let ids = |all: &[Value]| all.iter().map(|it| text(it, "id").to_owned()).collect::<Vec<_>>();
    let plan_ids = ids(&plans);
    if selection.key_values {
        for plan in &plan_ids {
            let members = client.list(Call::rest("GetUsagePlanKeys", &["usageplans", plan, "keys"])).await?;
            links.extend(ids(&members).into_iter().map(|key| (key, plan.clone())));
        }
    } else {
        keys.iter_mut().for_each(|key| key["value"] = Value::Null);
        // A plan's list of keys would hold their values.
        for (number, key) in (1..).zip(ids(&keys)).filter(|_| !plans.is_empty()) {
            let own = ids(&client.list(list_plans.clone().with("keyId", &key)).await?);
            links.extend(own.into_iter().filter(|plan| plan_ids.contains(plan)).map(|plan| (key.clone(), plan)));
            if number % KEYS_BETWEEN_REPORTS == 0 {
                (client.progress)(&format!("Key {number} of {}", keys.len()));
            }
        }
    }
    let linked: std::collections::HashSet<_> = links.iter().map(|(key, _)| key.as_str()).collect();
    keys.retain(|key| is_whole || linked.contains(text(key, "id")));
    (account.usage_plans, account.api_keys, account.usage_plan_keys) = (plans, keys, links);
    Ok(())
}
