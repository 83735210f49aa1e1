//! `portico invoke`: one request against files, with each of its steps shown.

use std::fmt::Write;

use anyhow::Context;
use bytes::Bytes;
use http::{HeaderMap, HeaderName, HeaderValue, Method, Request, Response, StatusCode};
use portico_compiler::GatewaySettings;
use portico_dataplane::{DataPlane, HeaderSpellings, Invocation, InvokeOptions, Options};
use serde_json::json;

use crate::files::{InstallationArgs, SourceArgs};
use crate::run_functions::{FunctionArgs, alongside};
use crate::serve::{Files, apply_whole};
use crate::{TextOrJson, plane, print_out};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The path below the stage, with any query
    #[arg(long, env = "PORTICO_REQUEST_PATH", value_name = "PATH", default_value = "/")]
    path: String,
    /// The request's method [default: GET, or POST with a body]
    #[arg(long, short = 'X', env = "PORTICO_METHOD")]
    method: Option<Method>,
    /// A request header
    #[arg(long, short = 'H', env = "PORTICO_HEADER", value_name = "NAME: VALUE", value_parser = parse_header, hide_env_values = true)]
    header: Vec<Header>,
    /// The request's body, or @FILE
    #[arg(long, short = 'd', env = "PORTICO_BODY", value_name = "TEXT", value_parser = parse_body, hide_env_values = true)]
    body: Option<Bytes>,
    /// Which API to call, if the files hold several
    #[arg(long, env = "PORTICO_API", value_name = "NAME")]
    api: Option<String>,
    /// Stop after authorization, and show who the caller was found to be
    #[arg(long, env = "PORTICO_AUTHORIZER_ONLY")]
    authorizer_only: bool,
    /// Do not call the backend; take this as its body, or @FILE
    #[arg(long, env = "PORTICO_STUB_BODY", value_name = "TEXT", value_parser = parse_body)]
    stub_body: Option<Bytes>,
    /// Do not call the backend; take this as its status
    #[arg(long, env = "PORTICO_STUB_STATUS", value_name = "STATUS")]
    stub_status: Option<StatusCode>,
    /// Do not call the backend; take this as one of its headers
    #[arg(long, env = "PORTICO_STUB_HEADER", value_name = "NAME: VALUE", value_parser = parse_header)]
    stub_header: Vec<Header>,
    /// Exit with 1 unless the response has this status
    #[arg(long, env = "PORTICO_EXPECT_STATUS", value_name = "STATUS")]
    expect_status: Option<StatusCode>,
    /// How to print the steps and the response
    #[arg(long, short, env = "PORTICO_OUTPUT", default_value = "text", value_name = "FORMAT")]
    output: TextOrJson,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    installation: InstallationArgs,
    #[command(flatten)]
    functions: FunctionArgs,
}

#[derive(Clone, Debug)]
struct Header {
    spelling: String,
    name: HeaderName,
    value: HeaderValue,
}

fn parse_header(text: &str) -> anyhow::Result<Header> {
    let (name, value) = text.split_once(':').context("expected NAME: VALUE")?;
    Ok(Header { spelling: name.trim().into(), name: name.trim().parse()?, value: value.trim().parse()? })
}

fn header_map(headers: &[Header]) -> HeaderMap {
    headers.iter().map(|header| (header.name.clone(), header.value.clone())).collect()
}

fn parse_body(text: &str) -> std::io::Result<Bytes> {
    text.strip_prefix('@').map_or_else(|| Ok(text.into()), std::fs::read).map(Bytes::from)
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let stubbed = args.stub_body.is_some() || args.stub_status.is_some() || !args.stub_header.is_empty();
    let stub = stubbed.then(|| {
        let mut stub = Response::new(args.stub_body.clone().unwrap_or_default());
        (*stub.status_mut(), *stub.headers_mut()) =
            (args.stub_status.unwrap_or_default(), header_map(&args.stub_header));
        stub
    });
    let invocation = plane::block_on(async {
        let installation = args.installation.offline();
        let (functions, runner) = args.functions.start(&installation).await?.unzip();
        let mut files =
            Files::new(args.source.under(&args.installation), installation, functions, GatewaySettings::for_checking());
        let update = files.compile_whole()?;
        let request = request(&args, &files.stage_urls())?;
        let plane = DataPlane::start(Options::default())?;
        apply_whole(&plane, update)?;
        let options = InvokeOptions { stub, authorize_only: args.authorizer_only };
        let invoked = alongside(runner, &plane, plane.invoke(request, options)).await;
        invoked.map_err(|error| anyhow::anyhow!("the response broke off: {error}"))
    })?;
    print_out(if args.output == TextOrJson::Json { as_json(&invocation) } else { as_text(&invocation)? })?;
    match (args.expect_status, invocation.response.status()) {
        (Some(expected), status) if status != expected => {
            anyhow::bail!("expected the status {expected}, and got {status}")
        }
        _ => Ok(()),
    }
}

fn request(args: &Args, stages: &[&str]) -> anyhow::Result<Request<Bytes>> {
    let chosen = |url: &&&str| {
        let stage = args.source.stage.as_deref().map(|stage| format!("/{}", stage.trim_start_matches("$default")));
        args.api.as_ref().is_none_or(|api| url.starts_with(&format!("{api}.")))
            && stage.is_none_or(|stage| url.ends_with(&stage))
    };
    let [stage] = stages.iter().filter(chosen).collect::<Vec<_>>()[..] else {
        anyhow::bail!("choose one stage with --api and --stage; the files have {}", stages.join(", "));
    };
    let mut request = Request::new(args.body.clone().unwrap_or_default());
    let url = format!("http://{}/{}", stage.trim_end_matches('/'), args.path.trim_start_matches('/'));
    *request.uri_mut() = url.parse().with_context(|| format!("--path `{}` must be percent-encoded", args.path))?;
    *request.method_mut() = args.method.clone().unwrap_or(if args.body.is_some() { Method::POST } else { Method::GET });
    *request.headers_mut() = header_map(&args.header);
    request.extensions_mut().insert(HeaderSpellings(args.header.iter().map(|it| it.spelling.clone()).collect()));
    Ok(request)
}

fn as_text(Invocation { steps, .. }: &Invocation) -> anyhow::Result<String> {
    let mut text = String::new();
    for step in steps {
        let detail = step.detail.trim_end().replace('\n', &format!("\n{:34}", ""));
        writeln!(text, "{:>8.2} ms  {:<20} {detail}", step.elapsed.as_secs_f64() * 1e3, step.name)?;
    }
    Ok(text)
}

fn as_json(Invocation { steps, response }: &Invocation) -> String {
    let steps = steps
        .iter()
        .map(|step| json!({"step": step.name, "ms": step.elapsed.as_secs_f64() * 1e3, "detail": step.detail}));
    let joined = |name| {
        response
            .headers()
            .get_all(name)
            .iter()
            .map(|value| String::from_utf8_lossy(value.as_bytes()))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let headers: serde_json::Value = response.headers().keys().map(|name| (name.as_str(), joined(name))).collect();
    let body = String::from_utf8_lossy(response.body());
    format!(
        "{:#}\n",
        json!({"status": response.status().as_u16(), "headers": headers, "body": body, "steps": steps.collect::<Vec<_>>()})
    )
}
