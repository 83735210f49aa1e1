//! `portico import`: manifests on standard output, and what is left to fill in on standard error.

use std::io::Write;

use portico_crds::Resource;
use portico_import::{FunctionPods, ImagePattern, Problem, Severity};

use crate::files::{self, InstallationArgs, SourceArgs};
use crate::{account, diagnostics, run_functions};

const PORTICO_IMAGE: &str = concat!("portico:", env!("CARGO_PKG_VERSION"));

#[derive(clap::Args)]
#[command(mut_arg("paths", |paths| paths.required(false).required_unless_present("from_aws")))]
pub(crate) struct Args {
    /// Also write a Deployment, Service and Backend for each function, with this image; {name} is its lower-case name
    #[arg(long, env = "PORTICO_FUNCTION_IMAGE", value_name = "PATTERN")]
    function_image: Option<ImagePattern>,
    /// Portico's own image, from which those pods copy the function host
    #[arg(long, env = "PORTICO_PORTICO_IMAGE", value_name = "IMAGE", default_value = PORTICO_IMAGE)]
    #[arg(value_parser = clap::builder::NonEmptyStringValueParser::new())]
    portico_image: String,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    installation: InstallationArgs,
    #[command(flatten)]
    account: account::Args,
}

pub(crate) fn run(
    Args { function_image, portico_image, source, installation: flags, account }: Args,
) -> anyhow::Result<()> {
    let (source, mut installation) = (source.under(&flags), flags.offline());
    let loaded = if account.from_aws {
        let (account, region) = account::read(account, flags.region_flag())?;
        installation.region = region;
        files::load_account(&account, &source, &installation)
    } else {
        files::load_for_printing(&source, &installation)
    };
    let (missing, findings): (Vec<_>, Vec<_>) =
        loaded.reading_findings().into_iter().partition(|finding| finding.problem.severity == Severity::Missing);
    diagnostics::report(&findings)?;
    let made =
        loaded.objects.iter().filter(|object| loaded.is_imported(&object.key) || loaded.is_from_flags(&object.key));
    let mut resources: Vec<_> =
        made.filter_map(|object| Some(Resource { key: object.key.clone(), spec: object.spec.clone().ok()? })).collect();
    anyhow::ensure!(resources.iter().any(|it| loaded.is_imported(&it.key)), "these are manifests already");
    let mut missing: Vec<_> = missing.into_iter().map(|finding| finding.problem).collect();
    // With a value missing, most of what the compiler would say only follows from that.
    let mistakes = if missing.is_empty() { loaded.mistakes(&loaded.compile(installation.clone())) } else { Vec::new() };
    missing.extend(
        mistakes.into_iter().map(|it| Problem { message: format!("a mistake: {}", it.problem.message), ..it.problem }),
    );
    let (mut workloads, with_namespace) = (String::new(), source.namespace.is_some());
    if let Some(image) = function_image {
        let (region, account_id, namespace) = (installation.region, installation.account_id, source.namespace().into());
        let pods = FunctionPods { image, portico_image, region, account_id, namespace };
        for function in run_functions::without_backend(&loaded, source.namespace()) {
            resources.extend(pods.resources(function));
            workloads += &pods.write_workload(function, with_namespace);
            let new: Vec<_> = FunctionPods::missing(function).into_iter().filter(|it| !missing.contains(it)).collect();
            missing.extend(new);
        }
    }
    crate::print_out(portico_import::write_manifests(&resources, with_namespace) + &workloads)?;

    let placeholders = missing.iter().map(|problem| format!("{} ({})", problem.message, problem.place));
    let list: String =
        placeholders.chain(portico_import::still_needed(&resources)).map(|item| format!("  - {item}\n")).collect();
    if !list.is_empty() {
        // There is nowhere left to report a failure to write this.
        let _ = write!(std::io::stderr(), "Still to fill in:\n{list}");
    }
    Ok(())
}
