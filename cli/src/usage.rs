//! `portico usage`: what each API key has used and has left, and granting it more.

use anyhow::{Context, bail, ensure};
use portico_compiler::{Installation, Object};
use portico_counters::{Account, Day, Period, Quota, RETENTION_DAYS, Store, Usage};
use portico_crds::{QuotaPeriod, Spec};
use serde::Serialize;

use crate::files::{self, SourceArgs};
use crate::redis::RedisArgs;
use crate::{diagnostics, plane};

const COLUMNS: [&str; 6] = ["namespace", "plan", "key", "date", "used", "remaining"];

#[derive(clap::Args)]
#[command(mut_arg("paths", |paths| paths.required(false).help("Manifests of the plans and keys [default: the cluster's]")))]
#[command(mut_arg("namespace", |namespace| namespace.help("The namespace to report on [default: default]")))]
#[command(mut_arg("redis_url", |url| url.required(true)))]
#[command(mut_arg("redis_timeout_ms", |timeout| timeout.default_value("10000")))]
pub(crate) struct Args {
    #[command(flatten)]
    redis: RedisArgs,
    /// Only this UsagePlan
    #[arg(long, env = "PORTICO_PLAN", value_name = "NAME")]
    plan: Option<String>,
    /// Only this ApiKey, by name or id
    #[arg(long, env = "PORTICO_KEY", value_name = "NAME")]
    key: Option<String>,
    /// The first day, in UTC [default: the start of the quota's period]
    #[arg(long, env = "PORTICO_FROM", value_name = "DATE")]
    from: Option<Day>,
    /// The last day [default: today]
    #[arg(long, env = "PORTICO_TO", value_name = "DATE")]
    to: Option<Day>,
    /// First add this many requests to the key's quota, for the current period only
    #[arg(long, env = "PORTICO_GRANT", value_name = "COUNT", requires = "key")]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=1_000_000_000_000))]
    grant: Option<u64>,
    /// How to print the report
    #[arg(long, short, env = "PORTICO_OUTPUT", value_name = "FORMAT", default_value = "table")]
    output: Output,
    #[command(flatten, next_help_heading = "Plans and keys")]
    source: SourceArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Output {
    Table,
    Json,
    Csv,
}

#[derive(Serialize)]
struct Row<'a> {
    namespace: &'a str,
    plan: &'a str,
    key: &'a str,
    date: String,
    used: u64,
    /// None if the plan has no quota.
    remaining: Option<u64>,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let to = args.to.unwrap_or_else(Day::today);
    if let Some(from) = args.from {
        ensure!(from <= to, "--from {from} is after {to}");
        ensure!(to <= from.plus(RETENTION_DAYS), "a report covers at most {RETENTION_DAYS} days");
    }
    plane::block_on(async {
        let store = Store::start(&args.redis.options()?.context("give --redis-url")?, "usage")?;
        let objects = definitions(&args.source).await?;
        let accounts = accounts(&args, &objects)?;
        if let Some(extra) = args.grant {
            let [(account, quota)] = accounts[..] else { bail!("the key is in several plans: choose one with --plan") };
            let quota = quota.with_context(|| format!("UsagePlan `{}` has no quota", account.plan))?;
            Usage::grant(&store, account, &quota, extra).await.context("cannot write to Redis")?;
        }
        let mut rows = Vec::new();
        for (account @ Account { namespace, plan, key_id }, quota) in accounts {
            let usage = Usage::read(&store, account).await.context("cannot read from Redis")?;
            let from = args.from.unwrap_or_else(|| quota.map_or(to, |quota| quota.period.start(to)));
            for day in (0..).map(|days| from.plus(days)).take_while(|day| *day <= to) {
                let remaining = quota.map(|quota| usage.remaining(&quota, day));
                rows.push(Row {
                    namespace,
                    plan,
                    key: key_id,
                    date: day.to_string(),
                    used: usage.used(day),
                    remaining,
                });
            }
        }
        crate::print_out(match args.output {
            Output::Table => table(&rows).into_bytes(),
            Output::Json => (serde_json::to_string_pretty(&rows)? + "\n").into_bytes(),
            Output::Csv => csv(&rows)?,
        })
    })
}

async fn definitions(source: &SourceArgs) -> anyhow::Result<Vec<Object>> {
    if source.paths.is_empty() {
        return portico_operator::usage_resources(source.namespace()).await;
    }
    let loaded = files::load(source, &Installation::default());
    if loaded.has_errors() {
        diagnostics::report(&loaded.findings(&loaded.compile(Installation::default())))?;
    }
    Ok(loaded.objects.into_iter().filter(|object| object.key.namespace == source.namespace()).collect())
}

/// Each key in each of its plans, as far as the flags select them.
fn accounts<'a>(args: &'a Args, objects: &'a [Object]) -> anyhow::Result<Vec<(Account<'a>, Option<Quota>)>> {
    let (namespace, mut accounts) = (args.source.namespace(), Vec::new());
    let keys = objects.iter().filter_map(|object| match &object.spec {
        Ok(Spec::ApiKey(spec)) => Some((object, spec, spec.id.as_ref().unwrap_or(&object.key.name))),
        _ => None,
    });
    let keys: Vec<_> =
        keys.filter(|(key, _, id)| args.key.as_ref().is_none_or(|own| own == *id || *own == key.key.name)).collect();
    for plan in objects {
        let Ok(Spec::UsagePlan(spec)) = &plan.spec else { continue };
        let is_named = |name: &String| *name == plan.key.name || Some(name) == spec.usage_plan_id.as_ref();
        if !args.plan.as_ref().is_none_or(is_named) {
            continue;
        }
        for (key, _, id) in keys.iter().filter(|(_, key, _)| key.usage_plan_refs.iter().any(|own| is_named(&own.name)))
        {
            let quota = spec.quota.as_ref().map(|quota| Quota {
                limit: quota.limit,
                period: match quota.period {
                    QuotaPeriod::Day => Period::Day,
                    QuotaPeriod::Week => Period::Week,
                    QuotaPeriod::Month => Period::Month,
                },
                offset: quota.offset,
                created: plan.created.max(key.created),
                refuse_without_store: false,
            });
            accounts.push((Account { namespace, plan: &plan.key.name, key_id: id }, quota));
        }
    }
    let named =
        |kind, name: &Option<String>| name.as_ref().map_or(format!("any {kind}"), |name| format!("{kind} `{name}`"));
    ensure!(
        !accounts.is_empty() || (args.key.is_none() && args.plan.is_none()),
        "namespace `{namespace}` does not have {} in {}",
        named("ApiKey", &args.key),
        named("UsagePlan", &args.plan)
    );
    accounts.sort_by_key(|(account, _)| (account.plan, account.key_id));
    Ok(accounts)
}

impl Row<'_> {
    fn cells(&self, name: fn(&str) -> String, unlimited: &str) -> [String; 6] {
        let remaining = self.remaining.map_or(unlimited.to_owned(), |count| count.to_string());
        [name(self.namespace), name(self.plan), name(self.key), self.date.clone(), self.used.to_string(), remaining]
    }
}

fn table(rows: &[Row]) -> String {
    let body = rows.iter().map(|row| row.cells(str::to_owned, "-"));
    let lines: Vec<_> = std::iter::once(COLUMNS.map(str::to_uppercase)).chain(body).collect();
    let widths: [_; 6] = std::array::from_fn(|column| lines.iter().map(|line| line[column].len()).max().unwrap_or(0));
    let render = |line: &[String; 6]| {
        let cells: String = line.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", cells.trim_end())
    };
    lines.iter().map(render).collect()
}

fn csv(rows: &[Row]) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(COLUMNS)?;
    rows.iter().try_for_each(|row| writer.write_record(row.cells(as_text, "")))?;
    Ok(writer.into_inner()?)
}

/// Puts an apostrophe before what a spreadsheet would take for a formula, a number, a date or a truth value.
fn as_text(name: &str) -> String {
    const MONTHS: &str = "january february march april may june july august september october november december";
    let lower = name.to_ascii_lowercase();
    let (word, rest) = lower.split_at(lower.find(|c: char| !c.is_ascii_alphabetic()).unwrap_or(lower.len()));
    let is_month = word.len() >= 3 && MONTHS.split(' ').any(|month| month.starts_with(word));
    let is_date = is_month && !rest.is_empty() && !rest.contains(|c: char| c.is_ascii_alphabetic());
    let is_text = !word.is_empty() && !is_date && !matches!(&*lower, "true" | "false");
    if is_text { name.to_owned() } else { format!("'{name}") }
}
