//! The one binary: arguments and wiring.

mod account;
mod check;
mod compare;
mod dataplane;
mod diagnostics;
mod export;
mod files;
mod function;
mod history;
mod import;
mod invoke;
mod operator;
mod plane;
mod redis;
mod run_functions;
mod serve;
mod signals;
mod usage;

use std::io::{ErrorKind, IsTerminal, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};
use tracing_subscriber::EnvFilter;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Amazon API Gateway on your own Kubernetes cluster
#[derive(Parser)]
#[command(name = "portico", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// What to log: a level, or directives such as `warn,portico_dataplane=debug`
    #[arg(
        long,
        env = "PORTICO_LOG",
        global = true,
        default_value = "info",
        value_name = "FILTER",
        help_heading = "Logging"
    )]
    log: String,
    /// How to write log lines
    #[arg(
        long,
        env = "PORTICO_LOG_FORMAT",
        global = true,
        default_value = "text",
        value_name = "FORMAT",
        help_heading = "Logging"
    )]
    log_format: TextOrJson,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Serve manifests or a definition from files, and reload when they change
    Serve(Box<serve::Args>),
    /// Report every problem in manifests or a definition, and print each API's revision
    Check(check::Args),
    /// Print manifests for a definition, a stack, an AWS account, or AWS's CSV of API keys
    Import(import::Args),
    /// Send the same requests to two gateways, and report how their answers differ
    Compare(Box<compare::Args>),
    /// Print an API as OpenAPI
    Export(export::Args),
    /// Watch a cluster's resources and serve their config to data plane pods
    Operator(operator::Args),
    /// Run one request against files, and show each step
    Invoke(invoke::Args),
    /// Serve the config that the operator sends, in a cluster
    Dataplane(dataplane::Args),
    /// Report what API keys have used and have left, or grant extra quota
    Usage(usage::Args),
    /// Host a Lambda runtime behind Lambda's Invoke API
    Function(function::Args),
    /// Print a shell's completion script
    Completions {
        #[arg(env = "PORTICO_SHELL")]
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum TextOrJson {
    Text,
    Json,
}

fn main() -> ExitCode {
    let Err(error) = run(Cli::parse()) else { return ExitCode::SUCCESS };
    if !error.is::<diagnostics::Reported>() {
        // There is nowhere left to report a failure to write this.
        let _ = writeln!(std::io::stderr(), "error: {error:#}");
    }
    ExitCode::FAILURE
}

fn run(cli: Cli) -> anyhow::Result<()> {
    start_logging(&cli.log, cli.log_format)?;
    // This fails only if a provider is installed already.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    match cli.command {
        Command::Serve(args) => serve::run(*args),
        Command::Invoke(args) => invoke::run(args),
        Command::Dataplane(args) => dataplane::run(args),
        Command::Check(args) => check::run(args),
        Command::Import(args) => import::run(args),
        Command::Compare(args) => compare::run(*args),
        Command::Export(args) => export::run(args),
        Command::Operator(args) => operator::run(args),
        Command::Usage(args) => usage::run(args),
        Command::Function(args) => function::run(args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "portico", &mut script);
            print_out(script)
        }
    }
}

fn start_logging(filter: &str, format: TextOrJson) -> anyhow::Result<()> {
    // kube logs each failed call, and the operator reports the same failures once.
    let quiet = if filter.contains("kube") { "" } else { "kube_client=off,kube_runtime=off," };
    // AWS's credential providers log each step, and their failure is reported once too.
    let quiet_aws =
        if filter.contains("aws") { "" } else { "aws_config=off,aws_runtime=off,aws_sdk=off,aws_smithy=off," };
    let filter = EnvFilter::try_new(format!("{quiet}{quiet_aws}{filter}"))
        .map_err(|error| anyhow::anyhow!("--log `{filter}`: {error}"))?;
    let logger = tracing_subscriber::fmt().with_env_filter(filter).with_writer(std::io::stderr);
    match format {
        TextOrJson::Text => logger.with_ansi(wants_colour()).with_target(false).init(),
        TextOrJson::Json => logger.json().flatten_event(true).init(),
    }
    Ok(())
}

fn wants_colour() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Writes a command's result. A reader that has seen enough, such as `head`, is not an error.
fn print_out(text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(anyhow::anyhow!("cannot write the output: {error}")),
        _ => Ok(()),
    }
}

fn print_progress(line: &str) {
    // There is nowhere left to report a failure to write this.
    let _ = writeln!(std::io::stderr(), "{line}");
}
