//! `portico compare`: the same requests to two gateways, and how their answers differ.

use std::io::IsTerminal;

use anyhow::Context;
use http::HeaderMap;
use portico_account::Profile;
use portico_compare::{BaseUrl, Options, Request, Side};
use portico_crds::Kind;

use crate::files::{self, InstallationArgs, SourceArgs};
use crate::{TextOrJson, diagnostics};

#[derive(clap::Args)]
#[command(mut_arg("paths", |paths| paths.help("HAR files, JSON access logs, or the API's definition, stack or manifests").index(3)))]
#[command(mut_arg("api_key", |key| key.help("The API key that requests carry")))]
pub(crate) struct Args {
    /// The base URL whose answers are taken as right, with its stage
    #[arg(env = "PORTICO_A", index = 1)]
    a: BaseUrl,
    /// The base URL that should answer alike
    #[arg(env = "PORTICO_B", index = 2)]
    b: BaseUrl,
    /// A header for both sides, such as a token; repeat for more
    #[arg(long, env = "PORTICO_HEADER", hide_env_values = true, value_name = "NAME: VALUE")]
    header: Vec<String>,
    /// A header for A alone
    #[arg(long, env = "PORTICO_HEADER_A", hide_env_values = true, value_name = "NAME: VALUE")]
    header_a: Vec<String>,
    /// A header for B alone
    #[arg(long, env = "PORTICO_HEADER_B", hide_env_values = true, value_name = "NAME: VALUE")]
    header_b: Vec<String>,
    /// Sign requests to both sides with this AWS profile; `default` is whatever AWS's tools would use
    #[arg(long, env = "PORTICO_SIGV4", value_name = "PROFILE")]
    sigv4: Option<String>,
    /// The profile for A alone
    #[arg(long, env = "PORTICO_SIGV4_A", value_name = "PROFILE")]
    sigv4_a: Option<String>,
    /// The profile for B alone
    #[arg(long, env = "PORTICO_SIGV4_B", value_name = "PROFILE")]
    sigv4_b: Option<String>,
    /// A value for a definition's path, query or header parameter, in place of 1; repeat for more
    #[arg(long, env = "PORTICO_PARAM", hide_env_values = true, value_name = "NAME=VALUE", value_parser = files::pair)]
    param: Vec<(String, String)>,
    /// The methods that may be sent. A may get a request twice
    #[arg(
        long,
        env = "PORTICO_METHODS",
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "GET,HEAD,OPTIONS"
    )]
    methods: Vec<http::Method>,
    /// Requests a second, to each side
    #[arg(long, env = "PORTICO_RATE", default_value_t = 5, value_parser = clap::value_parser!(u32).range(1..=1000))]
    rate: u32,
    /// A place whose differences do not count, such as headers.etag or body.items[*].id; repeat for more
    #[arg(long, env = "PORTICO_IGNORE", value_name = "PLACE")]
    ignore: Vec<String>,
    /// The base URL that a recording's requests went to, if that was neither A nor B. It is never called
    #[arg(long, env = "PORTICO_RECORDED_AT", value_name = "URL")]
    recorded_at: Option<BaseUrl>,
    /// How to print the report
    #[arg(long, short, env = "PORTICO_OUTPUT", value_name = "FORMAT", default_value = "text")]
    output: TextOrJson,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    installation: InstallationArgs,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let requests = requests(&args)?;
    let methods = args.methods.iter().map(|method| method.as_str().to_ascii_uppercase()).collect();
    let options = Options { methods, rate: args.rate, ignored: args.ignore.clone() };
    let progress = |done, all| {
        if std::io::stderr().is_terminal() {
            crate::print_progress(&format!("{done} of {all} requests"));
        }
    };
    let report = crate::plane::block_on(async {
        let a = side(&args, &args.a, &args.header_a, &args.sigv4_a).await.context("A")?;
        let b = side(&args, &args.b, &args.header_b, &args.sigv4_b).await.context("B")?;
        portico_compare::compare(&[a, b], &requests, &options, &progress).await
    })?;
    crate::print_out(match args.output {
        TextOrJson::Text => report.to_string(),
        TextOrJson::Json => serde_json::to_string_pretty(&report)? + "\n",
    })?;
    if report.is_same() { Ok(()) } else { Err(diagnostics::Reported.into()) }
}

async fn side(
    args: &Args,
    url: &BaseUrl,
    own_headers: &[String],
    own_profile: &Option<String>,
) -> anyhow::Result<Side> {
    let key: Vec<_> = args.source.api_key.iter().take(1).map(|key| format!("x-api-key: {key}")).collect();
    let mut headers = HeaderMap::new();
    for lines in [&key, &args.header, own_headers] {
        // Parsed here, since clap's message would quote a secret.
        let parsed: Option<HeaderMap> = lines.iter().map(|line| portico_compare::parse_header(line)).collect();
        headers.extend(parsed.context("a header is not of the form NAME: VALUE")?);
    }
    let mut signer = None;
    if let Some(name) = own_profile.as_deref().or(args.sigv4.as_deref()) {
        let region = url.aws_region().or(args.installation.region_flag()).or(args.a.aws_region());
        signer = Some(Profile::load(Some(name).filter(|name| *name != "default"), region).await?);
    }
    Ok(Side { url: url.clone(), headers, signer })
}

/// Those of each recording among the paths, and those of the API that the other paths describe.
fn requests(args: &Args) -> anyhow::Result<Vec<Request>> {
    let (mut requests, mut source) = (Vec::new(), args.source.under(&args.installation));
    for path in std::mem::take(&mut source.paths) {
        let bytes = files::read(&path).unwrap_or_default();
        let is_there = !bytes.is_empty() || path.is_file();
        match portico_compare::read_recording(
            &files::name_of(&path),
            &bytes,
            [&args.a, &args.b],
            args.recorded_at.as_ref(),
        )
        .filter(|_| is_there)
        {
            Some(Ok(recording)) => {
                recording.notes.iter().for_each(|note| crate::print_progress(note));
                requests.extend(recording.requests);
            }
            Some(Err(problem)) => diagnostics::report(&[problem.into()])?,
            None => source.paths.push(path),
        }
    }
    if !source.paths.is_empty() {
        // Only the routes matter here, so they need no integrations. The caller's key may be among the files already.
        source.api_key = vec!["a-key-that-is-never-sent".into()];
        source.backend.get_or_insert_with(|| "http://unused.invalid".into());
        let (resources, _) = files::one_api(&source, &args.installation.offline())?;
        let is_web_socket = resources.first().is_some_and(|api| api.key.kind == Kind::WebSocketApi);
        anyhow::ensure!(!is_web_socket, "a WebSocket API cannot be compared");
        requests.extend(portico_compare::generate(&resources, &args.param.iter().cloned().collect()));
    }
    Ok(requests)
}
