//! An AWS account's APIs, read through its management API. Every call is read-only.
//!
//! This crate only fetches. What the replies mean is `portico-import`'s business.

mod apis;
mod call;
mod client;
mod domains;
mod firewall;
mod profile;
mod reply;
mod selection;
mod usage;

use std::collections::BTreeSet;

use anyhow::Result;
use portico_import::Account;

use call::Call;
use client::Client;
pub use profile::Profile;
use reply::collect_texts;
pub use selection::Selection;

/// Reads the APIs and all that leads to them, or else fails. `progress` is told of each step.
pub async fn read(
    profile: &Profile,
    selection: &Selection,
    calls_per_second: u32,
    progress: &dyn Fn(&str),
) -> Result<Account> {
    let client = &Client::new(profile, calls_per_second, progress)?;
    let mut account = Account { apis: apis::read(client, &selection.api_ids).await?, ..Account::default() };
    usage::read(client, selection, &mut account).await?;
    domains::read(client, selection.api_ids.is_empty(), &mut account).await?;
    vpc_links(client, &mut account).await?;
    firewall::read(client, &mut account).await?;
    Ok(account)
}

/// All of them, if any API has a use for one, since a stage variable may choose it.
async fn vpc_links(client: &Client<'_>, account: &mut Account) -> Result<()> {
    let parts =
        account.apis.iter().flat_map(|api| api.resources.iter().chain(&api.integrations).chain(api.exports.values()));
    let mut connections = BTreeSet::new();
    parts.for_each(|part| collect_texts(part, "connectionType", &mut connections));
    if connections.iter().any(|kind| kind.eq_ignore_ascii_case("VPC_LINK")) {
        account.vpc_links = client.list(Call::rest("GetVpcLinks", &["vpclinks"])).await?;
        account.vpc_links.extend(client.list(Call::v2("GetVpcLinks", &["vpclinks"])).await?);
    }
    Ok(())
}
