//! `portico serve`: the data plane, with its config from files.

use std::collections::{BTreeSet, HashSet};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Context;
use portico_compiler::{Compiler, GatewaySettings, Installation};
use portico_config::{FLEET_PART, Fleet, Part, Rejection, Sealed, Update, item};
use portico_crds::{Key, Kind, Throttle};
use portico_dataplane::DataPlane;

use crate::files::{self, InstallationArgs, SourceArgs};
use crate::history::History;
use crate::plane::{self, PlaneArgs};
use crate::run_functions::{self, FunctionArgs, Functions};
use crate::{diagnostics, signals};

const POLL_INTERVAL: Duration = Duration::from_millis(200);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Listen for HTTP here
    #[arg(long, env = "PORTICO_LISTEN", value_name = "IP:PORT", default_value = "127.0.0.1:8080")]
    listen: SocketAddr,
    /// Serve /readyz, /healthz, /metrics and /config here
    #[arg(long, env = "PORTICO_ADMIN_LISTEN", value_name = "IP:PORT")]
    admin_listen: Option<SocketAddr>,
    /// At shutdown, serve on for this long while load balancers catch up
    #[arg(long, env = "PORTICO_DRAIN_DELAY_SECONDS", value_name = "SECONDS", default_value_t = 0)]
    drain_delay_seconds: u64,
    /// Take other processes' calls for this one's WebSocket connections here, at an address that they can reach
    #[arg(long, env = "PORTICO_PEER_LISTEN", value_name = "IP:PORT", requires = "fleet_secret_file")]
    peer_listen: Option<SocketAddr>,
    /// At least 32 random bytes, the same for all processes that serve as one fleet
    #[arg(long, env = "PORTICO_FLEET_SECRET_FILE", value_name = "FILE")]
    fleet_secret_file: Option<PathBuf>,
    /// A kubernetes.io/tls Secret among the files, for HTTPS on the base domain
    #[arg(long, env = "PORTICO_CERTIFICATE_SECRET", value_name = "NAME", value_delimiter = ',')]
    certificate_secret: Vec<String>,
    /// Open each port of a Gateway at its number plus this, on the address of --listen
    #[arg(long, env = "PORTICO_GATEWAY_PORT_OFFSET", value_name = "NUMBER", default_value_t = 0)]
    gateway_port_offset: u16,
    /// Requests per second for the whole gateway [default: no limit]
    #[arg(long, env = "PORTICO_RATE_LIMIT", value_name = "RATE")]
    rate_limit: Option<f64>,
    /// The size of the gateway's token bucket [default: one second's worth]
    #[arg(long, env = "PORTICO_BURST_LIMIT", value_name = "COUNT", requires = "rate_limit")]
    burst_limit: Option<u32>,
    #[command(flatten)]
    source: SourceArgs,
    #[command(flatten)]
    installation: InstallationArgs,
    #[command(flatten)]
    functions: FunctionArgs,
    #[command(flatten)]
    plane: PlaneArgs,
}

pub(crate) fn run(args: Args) -> anyhow::Result<()> {
    let mut options = args.plane.options(args.listen, args.admin_listen, args.peer_listen)?;
    options.peer_address = args.peer_listen;
    let secret = |name: &String| Key::new(Kind::Secret, args.source.namespace(), name);
    let installation = Installation {
        certificates: args.certificate_secret.iter().map(secret).collect(),
        throttle: args.rate_limit.map(|rate_limit| Throttle { rate_limit, burst_limit: args.burst_limit }),
        shared_store: options.store.is_some(),
        ..args.installation.offline()
    };
    plane::block_on(async {
        let (functions, runner) = args.functions.start(&installation).await?.unzip();
        let mut files = Files::new(
            args.source.under(&args.installation),
            installation,
            functions,
            GatewaySettings::from_files(args.gateway_port_offset),
        );
        let mut update = files.compile_whole()?;
        update.parts.extend(args.fleet_secret_file.as_deref().map(fleet_part).transpose()?);
        let (stop, plane) = (signals::stop_requested()?, Arc::new(DataPlane::start(options)?));
        apply_whole(&plane, update)?;
        files.announce(&plane);
        std::thread::Builder::new().name("reload".into()).stack_size(8 << 20).spawn({
            let plane = plane.clone();
            move || files.follow(&plane)
        })?;
        run_functions::alongside(runner, &plane, args.plane.serve(&plane, stop, args.drain_delay_seconds)).await;
        Ok(())
    })
}

fn fleet_part(secret_file: &Path) -> anyhow::Result<Part> {
    let secret = std::fs::read(secret_file).with_context(|| format!("cannot read {}", secret_file.display()))?;
    anyhow::ensure!(secret.len() >= 32, "{} holds fewer than 32 bytes", secret_file.display());
    Ok(Part::named(FLEET_PART, "", item::Kind::Fleet(Fleet { secret: Some(Sealed::new(secret)), ..Fleet::default() })))
}

pub(crate) fn apply_whole(plane: &DataPlane, update: Update) -> anyhow::Result<()> {
    plane.set_connected(true);
    match plane.apply(update).first() {
        Some(Rejection { name, reason, .. }) if reason.starts_with("cannot listen") => {
            anyhow::bail!("{name} cannot be served: {reason}; move its ports with --gateway-port-offset")
        }
        Some(rejection) => anyhow::bail!("{} cannot be served: {}", rejection.name, rejection.reason),
        None => Ok(()),
    }
}

/// A compiler kept in step with files.
pub(crate) struct Files {
    source: SourceArgs,
    installation: Installation,
    compiler: Compiler,
    history: History,
    objects: HashSet<Key>,
    functions: Option<Functions>,
    /// Whether the files have functions whose calls will go to AWS.
    calls_aws: bool,
    /// What was read, as it stood just before.
    stamps: Vec<(PathBuf, Option<(SystemTime, u64)>)>,
}

fn stamp(path: &PathBuf) -> Option<(SystemTime, u64)> {
    std::fs::metadata(path).and_then(|metadata| Ok((metadata.modified()?, metadata.len()))).ok()
}

impl Files {
    pub(crate) fn new(
        source: SourceArgs,
        installation: Installation,
        functions: Option<Functions>,
        gateways: GatewaySettings,
    ) -> Self {
        Self {
            source,
            compiler: Compiler::with_gateway_api(installation.clone(), gateways),
            installation,
            history: History::default(),
            objects: HashSet::new(),
            functions,
            calls_aws: false,
            stamps: Vec::new(),
        }
    }

    /// The first config, which must have no errors.
    pub(crate) fn compile_whole(&mut self) -> anyhow::Result<Update> {
        let (update, findings) = self.compile();
        diagnostics::report(&findings)?;
        let has_work = !self.stage_urls().is_empty() || !self.listener_urls().is_empty();
        anyhow::ensure!(has_work, "there is nothing to serve: add a Stage, or a Gateway of the class `portico`");
        Ok(update)
    }

    fn compile(&mut self) -> (Update, Vec<diagnostics::Finding>) {
        let before: std::collections::HashMap<_, _> =
            self.stamps.iter().map(|(path, _)| (path.clone(), stamp(path))).collect();
        let mut loaded = files::load(&self.source, &self.installation);
        let watched = loaded.files.iter().chain(&self.source.paths);
        self.stamps =
            watched.map(|path| (path.clone(), before.get(path).copied().unwrap_or_else(|| stamp(path)))).collect();
        // With a file unread, objects would seem deleted: an Authorizer, say.
        if loaded.has_errors() {
            return (Update::default(), loaded.findings_for_serving(&loaded.compile(self.installation.clone())));
        }
        let mut findings = match &mut self.functions {
            Some(functions) => functions.before_compiling(&mut loaded, &self.source),
            None => Vec::new(),
        };
        self.calls_aws = run_functions::without_backend(&loaded, self.source.namespace()).next().is_some();
        let present: HashSet<_> = loaded.objects.iter().map(|object| object.key.clone()).collect();
        std::mem::replace(&mut self.objects, present)
            .difference(&self.objects)
            .for_each(|key| self.compiler.remove(key));
        loaded.objects.iter().for_each(|object| self.compiler.upsert(object.clone()));
        self.history.store(&mut self.compiler);
        let changes = self.compiler.compile();
        findings.extend(loaded.findings_for_serving(&self.compiler));
        if let Some(functions) = &mut self.functions {
            let has_errors = findings.iter().any(diagnostics::Finding::is_error);
            functions.after_compiling(&self.compiler, &self.installation, has_errors);
        }
        self.history.record(changes.revisions);
        (changes.update, findings)
    }

    /// Each stage's URL on the base domain, without its scheme.
    pub(crate) fn stage_urls(&self) -> Vec<&str> {
        let urls = self
            .compiler
            .reports()
            .filter_map(|(_, report)| report.status.as_ref()?.invoke_url.as_ref()?.split_once("://"));
        let mut urls: Vec<_> = urls.map(|(_, url)| url).collect();
        urls.sort_unstable();
        urls
    }

    fn listener_urls(&self) -> BTreeSet<String> {
        let parents = self.objects.iter().filter(|key| matches!(key.kind, Kind::Gateway | Kind::ListenerSet));
        let listeners = parents.filter_map(|key| self.compiler.gateway_status(key)).flat_map(|status| status.listeners);
        listeners.filter_map(|listener| listener.url).collect()
    }

    fn announce(&self, plane: &DataPlane) {
        let stages: Vec<_> = self.stage_urls().into_iter().filter_map(|url| url.split_once('/')).collect();
        let one_api = stages.windows(2).all(|pair| pair[0].0 == pair[1].0);
        for ((host, stage), listener) in stages.iter().take(20).zip(plane.listeners().first().into_iter().cycle()) {
            let authority =
                if one_api { listener.address.to_string() } else { format!("{host}:{}", listener.address.port()) };
            tracing::info!("serving http://{authority}/{stage}");
        }
        self.listener_urls().iter().take(20).for_each(|url| tracing::info!("serving {url}"));
        if self.calls_aws && self.functions.is_none() {
            tracing::info!("calls to the stack's functions go to AWS; add --run-functions to run their handlers here");
        }
    }

    fn follow(mut self, plane: &DataPlane) {
        // Standard input cannot be read twice.
        while !self.source.paths.iter().any(|path| path.as_os_str() == "-") {
            std::thread::sleep(POLL_INTERVAL);
            let changed = self.stamps.iter().any(|(path, before)| stamp(path) != *before);
            // An editor may be halfway through writing.
            let age = |path| stamp(path).and_then(|(modified, _)| modified.elapsed().ok());
            if changed && !self.stamps.iter().any(|(path, _)| age(path).is_some_and(|age| age < POLL_INTERVAL / 4)) {
                let (update, findings) = self.compile();
                diagnostics::print(&findings);
                plane.apply(update);
                match findings.iter().any(diagnostics::Finding::is_error) {
                    true => tracing::warn!("reloaded with errors; what is at fault keeps its last good version"),
                    false => tracing::info!("reloaded"),
                }
            }
        }
    }
}
