//! The flags of every command that reads files.

use std::path::PathBuf;

use clap::builder::{BoolishValueParser, PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use portico_compiler::{Budget, Installation};
use portico_crds::BasePath;

#[derive(clap::Args, Clone)]
pub(crate) struct SourceArgs {
    /// Manifests, definitions or stacks: files, folders, or - for standard input
    #[arg(env = "PORTICO_PATHS", value_name = "PATH", required = true)]
    pub(crate) paths: Vec<PathBuf>,
    /// The stage that serves a definition [default: a stack's own, or prod, or $default for an HTTP API]
    #[arg(long, env = "PORTICO_STAGE", value_name = "NAME")]
    pub(crate) stage: Option<String>,
    /// A variable of that stage; repeat for more
    #[arg(long, env = "PORTICO_STAGE_VAR", hide_env_values = true, value_name = "NAME=VALUE", value_parser = pair)]
    pub(crate) stage_var: Vec<(String, String)>,
    /// A value for a placeholder; repeat for more
    #[arg(long, env = "PORTICO_VAR", hide_env_values = true, value_name = "NAME=VALUE", value_parser = pair)]
    pub(crate) var: Vec<(String, String)>,
    /// Values for placeholders: NAME=VALUE lines, or a YAML or JSON map
    #[arg(long, env = "PORTICO_VAR_FILE", value_name = "FILE")]
    pub(crate) var_file: Vec<PathBuf>,
    /// The section of samconfig.toml that gives a template's parameters [default: default]
    #[arg(long, env = "PORTICO_CONFIG_ENV", value_name = "NAME")]
    pub(crate) config_env: Option<String>,
    /// An API key that the stage accepts, with no limits; repeat for more
    #[arg(long, env = "PORTICO_API_KEY", hide_env_values = true, value_name = "VALUE")]
    pub(crate) api_key: Vec<String>,
    /// The kind of API that a definition describes [default: rest, or what a template says]
    #[arg(long, env = "PORTICO_API_TYPE", value_name = "TYPE", ignore_case = true)]
    pub(crate) api_type: Option<ApiType>,
    /// The API's name [default: from the definition's title]
    #[arg(long, env = "PORTICO_NAME", value_parser = name)]
    pub(crate) name: Option<String>,
    /// The namespace of objects that name none [default: default]
    #[arg(long, env = "PORTICO_NAMESPACE", value_name = "NAME", value_parser = name)]
    pub(crate) namespace: Option<String>,
    /// What to do with a definition's base path
    #[arg(long, env = "PORTICO_BASE_PATH", value_name = "HOW", default_value = "ignore", value_parser = base_path())]
    pub(crate) base_path: BasePath,
    /// Read a definition as a Terraform template, whatever its extension
    #[arg(long, env = "PORTICO_TERRAFORM", value_parser = BoolishValueParser::new())]
    pub(crate) terraform: bool,
    /// Proxy operations that have no integration to this URL
    #[arg(long, env = "PORTICO_BACKEND", value_name = "URL", value_parser = url)]
    pub(crate) backend: Option<String>,
    /// Treat warnings as errors
    #[arg(long, env = "PORTICO_FAIL_ON_WARNINGS", value_parser = BoolishValueParser::new())]
    pub(crate) fail_on_warnings: bool,
    /// How each definition is applied to those before it
    #[arg(long, env = "PORTICO_MODE", default_value = "merge")]
    pub(crate) mode: Mode,
    /// Whether the region was chosen, as opposed to being the default.
    #[arg(skip)]
    pub(super) has_region: bool,
}

impl SourceArgs {
    pub(crate) fn under(&self, installation: &InstallationArgs) -> Self {
        Self { has_region: installation.chosen_region().is_some(), ..self.clone() }
    }

    pub(crate) fn namespace(&self) -> &str {
        self.namespace.as_deref().unwrap_or("default")
    }
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum ApiType {
    Rest,
    Http,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Mode {
    Merge,
    Overwrite,
}

#[derive(clap::Args, Clone)]
pub(crate) struct InstallationArgs {
    /// The region in ARNs [default: AWS_REGION, or us-east-1]
    #[arg(long, env = "PORTICO_REGION")]
    region: Option<String>,
    /// The account in ARNs
    #[arg(long, env = "PORTICO_ACCOUNT_ID", value_name = "ID", default_value_t = Installation::default().account_id)]
    account_id: String,
    /// The partition in ARNs
    #[arg(long, env = "PORTICO_PARTITION", default_value_t = Installation::default().partition)]
    partition: String,
    /// APIs answer at {api}.{namespace}.{base domain}
    #[arg(long, env = "PORTICO_BASE_DOMAIN", value_name = "DOMAIN", default_value_t = Installation::default().base_domain)]
    base_domain: String,
    /// What compiling one API or other object may cost
    #[arg(long, env = "PORTICO_OBJECT_BUDGET_MIB", value_name = "MIB", default_value_t = Budget::default().object_bytes >> 20, value_parser = mebibytes())]
    object_budget_mib: usize,
    /// What compiling all of a namespace may cost
    #[arg(long, env = "PORTICO_NAMESPACE_BUDGET_MIB", value_name = "MIB", default_value_t = Budget::default().namespace_bytes >> 20, value_parser = mebibytes())]
    namespace_budget_mib: usize,
}

impl InstallationArgs {
    pub(crate) fn region_flag(&self) -> Option<&str> {
        self.region.as_deref().filter(|region| !region.is_empty())
    }

    fn chosen_region(&self) -> Option<String> {
        self.region.clone().or_else(|| std::env::var("AWS_REGION").ok()).filter(|region| !region.is_empty())
    }

    pub(crate) fn installation(&self) -> Installation {
        let default = Installation::default();
        Installation {
            region: self.chosen_region().unwrap_or(default.region.clone()),
            account_id: self.account_id.clone(),
            partition: self.partition.clone(),
            base_domain: self.base_domain.clone(),
            budget: Budget {
                object_bytes: self.object_budget_mib << 20,
                namespace_bytes: self.namespace_budget_mib << 20,
            },
            ..default
        }
    }

    /// For judging files alone, where nothing is known about the cluster that will serve them.
    pub(crate) fn offline(&self) -> Installation {
        Installation {
            standalone: true,
            identity_namespaces: vec!["*".into()],
            shared_store: true,
            ..self.installation()
        }
    }
}

pub(crate) fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').filter(|(name, _)| !name.is_empty()).ok_or("expected NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}

fn name(text: &str) -> Result<String, &'static str> {
    portico_import::is_object_name(text).then(|| text.to_owned()).ok_or("expected lower-case letters, digits and -")
}

fn url(text: &str) -> Result<String, &'static str> {
    let is_url = text.starts_with("http://") || text.starts_with("https://");
    is_url.then(|| text.to_owned()).ok_or("expected an http:// or https:// URL")
}

fn mebibytes() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=1 << 20)
}

fn base_path() -> impl TypedValueParser<Value = BasePath> {
    PossibleValuesParser::new(BasePath::ALL.iter().map(|value| value.as_str()))
        .map(|text| BasePath::parse(&text).unwrap_or_default())
}
