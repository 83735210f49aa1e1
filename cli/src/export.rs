//! `portico export`: OpenAPI for an API in files, or for what a cluster's stage serves.

use anyhow::Context;
use portico_crds::Resource;
use portico_import::ExportOptions;

use crate::files::{self, InstallationArgs, SourceArgs};

#[derive(clap::Args)]
#[command(mut_arg("paths", |paths| paths.required(false).required_unless_present("from_stage")))]
pub(crate) struct Args {
    /// Export what this Stage serves in the current kubeconfig's cluster, in place of files
    #[arg(long, env = "PORTICO_FROM_STAGE", value_name = "NAMESPACE/NAME", conflicts_with = "paths")]
    from_stage: Option<String>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    installation: InstallationArgs,
    /// The version of OpenAPI: oas30 is 3.0, and swagger is 2.0
    #[arg(long, env = "PORTICO_EXPORT_TYPE", value_name = "TYPE", default_value = "oas30")]
    export_type: ExportType,
    /// How to print the document
    #[arg(long, short, env = "PORTICO_OUTPUT", value_name = "FORMAT", default_value = "yaml")]
    output: Output,
    /// What to include besides plain OpenAPI
    #[arg(
        long,
        env = "PORTICO_EXTENSIONS",
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "documentation"
    )]
    extensions: Vec<Extension>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum ExportType {
    #[value(alias = "3")]
    Oas30,
    #[value(alias = "2")]
    Swagger,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Output {
    Yaml,
    Json,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Extension {
    /// All that an import needs: integrations, authorizers and documentation
    Apigateway,
    /// Integrations and the API's settings
    Integrations,
    Authorizers,
    Documentation,
    Postman,
    None,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let installation = args.installation.offline();
    let (resources, stage) = match &args.from_stage {
        Some(stage) => from_cluster(stage, args.source.namespace())?,
        None => files::one_api(&args.source.under(&args.installation), &installation)?,
    };
    let api = &resources.first().context("the revision is empty")?.key;
    let has = |extension| args.extensions.iter().any(|asked| [extension, Extension::Apigateway].contains(asked));
    let scheme = if installation.base_domain.ends_with("localhost") { "http" } else { "https" };
    let options = ExportOptions {
        swagger: args.export_type == ExportType::Swagger,
        integrations: has(Extension::Integrations),
        authorizers: has(Extension::Authorizers),
        documentation: has(Extension::Documentation),
        postman: args.extensions.contains(&Extension::Postman),
        origin: format!("{scheme}://{}", installation.host_of(api)),
        stage,
    };
    let document = portico_import::export(&resources, &options).map_err(anyhow::Error::msg)?;
    crate::print_out(if args.output == Output::Json {
        format!("{document:#}\n")
    } else {
        portico_import::to_yaml(&document)
    })
}

fn from_cluster(stage: &str, namespace: &str) -> anyhow::Result<(Vec<Resource>, String)> {
    let (namespace, name) = stage.split_once('/').unwrap_or((namespace, stage));
    let is_valid = [namespace, name].into_iter().all(portico_import::is_object_name);
    anyhow::ensure!(is_valid, "--from-stage takes NAMESPACE/NAME, not `{stage}`");
    let (resources, spec) = crate::plane::block_on(portico_operator::served_resources(namespace, name))?;
    Ok((resources, spec.stage_name))
}
