//! The Services that routes call. Each port is a part of its own, so a change of endpoints touches no route.

use portico_config::gateway_api::Upstream;
use portico_config::item;
use portico_crds::Key;
use portico_crds::gateway_api::{ServicePort, ServiceSpec};

use super::tls_policy;
use crate::node::Node;
use crate::view::{Claim, Output, View, part_name};

fn name_of(service: &Key, port: u16) -> String {
    format!("upstream/{}/{}/{port}", service.namespace, service.name)
}

/// Has the port published for a route, and gives the part's name.
pub(super) fn call(service: &Key, port: u16, output: &mut Output) -> String {
    output.claims.push(Claim::Calls(service.clone(), port));
    output.report.parts.push(name_of(service, port));
    name_of(service, port)
}

pub(super) fn compile(view: &View, spec: &ServiceSpec, output: &mut Output) {
    for port in view.called_ports() {
        // An ExternalName need not list its ports.
        let unlisted = ServicePort { port, ..ServicePort::default() };
        let listed = spec.ports.iter().find(|it| it.port == port);
        let upstream = upstream(view, spec, listed.unwrap_or(&unlisted));
        output.publish(Node::named(name_of(view.key, port), view.namespace(), item::Kind::Upstream(upstream)));
    }
}

pub(super) fn speaks_tls(port: &ServicePort) -> bool {
    let is = |protocol| port.app_protocol.as_ref().is_some_and(|own| own.eq_ignore_ascii_case(protocol));
    is("https") || is("kubernetes.io/wss")
}

fn upstream(view: &View, service: &ServiceSpec, port: &ServicePort) -> Upstream {
    let protocol = port.app_protocol.as_deref().unwrap_or_default().to_ascii_lowercase();
    let mut upstream = Upstream { http2: matches!(&*protocol, "kubernetes.io/h2c" | "grpc"), ..Upstream::default() };
    match tls_policy::of_port(view, &port.name) {
        Some(Ok(tls)) => upstream.tls = Some(tls),
        Some(Err(policy)) => upstream.fault = format!("{policy} is not valid"),
        // In the clear, a request would give away what TLS was meant to hide.
        None if speaks_tls(port) => {
            upstream.fault = format!("the port of {} speaks TLS, and has no BackendTLSPolicy", view.key);
        }
        None => {}
    }
    if let Some(name) = &service.external_name {
        (upstream.host, upstream.port) = (name.trim_end_matches('.').to_owned(), port.port.into());
    } else if view.installation().standalone {
        // From files there are no pods, and what would run in them listens on this machine.
        upstream.addresses = vec![format!("127.0.0.1:{}", port.target_port.unwrap_or(port.port))];
    } else if let Some(addresses) = view.endpoints(&part_name(view.key)).and_then(|ports| ports.get(&port.port)) {
        upstream.addresses = addresses.iter().map(ToString::to_string).collect();
    }
    upstream
}
