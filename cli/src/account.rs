//! `portico import --from-aws`: the flags, and the calls.

use clap::builder::BoolishValueParser;
use portico_account::{Profile, Selection};
use portico_import::Account;

#[derive(clap::Args)]
#[group(id = "account")]
#[command(next_help_heading = "From an AWS account")]
pub(crate) struct Args {
    /// Read a region of an AWS account in place of files, with read-only calls
    #[arg(long, env = "PORTICO_FROM_AWS", value_parser = BoolishValueParser::new(), conflicts_with_all = ["paths", "stage", "api_type", "function_image"])]
    pub(crate) from_aws: bool,
    /// An API to read; repeat for more [default: all]
    #[arg(long, env = "PORTICO_API_ID", value_name = "ID", value_delimiter = ',', requires = "from_aws", value_parser = api_id)]
    api_id: Vec<String>,
    /// Also read the values of API keys, and write them into Secrets
    #[arg(long, env = "PORTICO_KEY_VALUES", value_parser = BoolishValueParser::new(), requires = "from_aws")]
    key_values: bool,
    /// The AWS profile [default: as AWS's tools choose]
    #[arg(long, env = "PORTICO_PROFILE", value_name = "NAME", requires = "from_aws")]
    profile: Option<String>,
    /// How fast to call AWS, which allows an account 10 calls a second in all
    #[arg(long, env = "PORTICO_CALLS_PER_SECOND", value_name = "COUNT", default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..=1000))]
    calls_per_second: u32,
}

fn api_id(text: &str) -> Result<String, &'static str> {
    let is_id = !text.is_empty() && text.bytes().all(|c| c.is_ascii_alphanumeric());
    is_id.then(|| text.to_owned()).ok_or("expected an API's id, such as a1b2c3d4e5")
}

/// The account, and the region that was read.
pub(crate) fn read(args: Args, region: Option<&str>) -> anyhow::Result<(Account, String)> {
    crate::plane::block_on(async {
        let profile = Profile::load(args.profile.as_deref(), region).await?;
        crate::print_progress(&format!("Reading API Gateway in {}", profile.region()));
        let selection = Selection { api_ids: args.api_id, key_values: args.key_values };
        let account =
            portico_account::read(&profile, &selection, args.calls_per_second, &crate::print_progress).await?;
        Ok((account, profile.region().to_owned()))
    })
}
