//! Linking a route's rules to its parents and its backends.

use std::collections::{BTreeMap, BTreeSet};

use portico_config::gateway_api::backend::Target;
use portico_config::gateway_api::{self as wire, StageRef};
use portico_config::item;
use portico_crds::gateway_api::{Content, Filter, Reference, RouteSpec};
use portico_crds::{Key, Kind};

use super::fault::{Fault, spend, unless};
use super::parent::Parent;
use super::{grant, hostname, tls_policy, upstream};
use crate::diagnostic::At;
use crate::gateway_status::GatewayStatus;
use crate::input::Object;
use crate::node::Node;
use crate::view::{Claim, Output, View, part_name};

/// What a pod takes to index one match under one hostname.
const ENTRY_BYTES: usize = 512;

/// Hostnames by listener.
type Attachments = BTreeMap<String, BTreeSet<String>>;

pub(super) fn link(view: &View, object: &Object, spec: &RouteSpec, at: &At, output: &mut Output) {
    let Some(compiled) = view.route_rules() else { return };
    let find = |(index, reference): (usize, &Reference)| {
        Some((index, Parent::find(view, &reference.key(Kind::Gateway, view.namespace())?)?))
    };
    let parents: Vec<_> = spec.parent_refs.iter().enumerate().filter_map(find).collect();
    if parents.is_empty() && !(view.installation().standalone && warn_of_absent_parents(view, spec, at)) {
        return;
    }
    compiled.diagnostics.iter().for_each(|diagnostic| at.repeat(diagnostic));
    let mut linker = Linker { view, output, called: BTreeSet::new(), unresolved: None };
    let mut rules = compiled.rules.clone();
    for (index, (rule, spec)) in rules.iter_mut().zip(&spec.rules).enumerate() {
        let at = at.at("rules").at(index);
        linker.link_mirrors(&mut rule.filters, &spec.filters, &at);
        for (index, (backend, spec)) in rule.backends.iter_mut().zip(&spec.backend_refs).enumerate() {
            let at = at.at("backendRefs").at(index);
            backend.target = linker.target(&spec.reference(), true, &at);
            linker.link_mirrors(&mut backend.filters, &spec.filters, &at);
        }
    }
    let Linker { called, unresolved, .. } = linker;
    let unresolved = compiled.unresolved.clone().map(|(reason, message)| Fault { reason, message }).or(unresolved);
    let invalid = compiled.invalid.clone().map(|message| Fault { reason: "UnsupportedValue", message });
    let is_all_invalid = rules.iter().all(|rule| rule.closed);
    let matches = rules.iter().map(|rule| rule.matches.len()).sum();

    let (mut attachments, mut status) = (Attachments::new(), GatewayStatus::default());
    let (hostnames, hostless) = hostnames(view, object, spec, &at.at("hostnames"));
    for (index, parent) in parents {
        let (reference, at) = (&spec.parent_refs[index], at.at("parentRefs").at(index));
        let attached = attach(view, &parent, reference, &hostnames, matches, &at, &mut attachments);
        let refusal = hostless.as_ref().or(attached.as_ref().err()).or(invalid.as_ref().filter(|_| is_all_invalid));
        let mut conditions = vec![unless("Accepted", refusal), unless("ResolvedRefs", unresolved.as_ref())];
        if let (Ok(listeners), None) = (&attached, refusal) {
            let key = &parent.object.key;
            output.claims.extend(listeners.iter().map(|name| Claim::Attached(key.clone(), Some(name.to_string()))));
            output
                .claims
                .extend(called.iter().map(|service| Claim::Reaches(service.clone(), parent.gateway_key.clone())));
            conditions.extend(invalid.iter().map(|fault| {
                let message = format!("Dropped Rule: {}", fault.message);
                Fault { message, ..fault.clone() }.condition("PartiallyInvalid", true)
            }));
        }
        status.parents.push((reference.clone(), conditions));
    }
    output.gateway_status = Some(status);
    if attachments.is_empty() {
        return;
    }
    let attachment =
        |(listener, names): (String, BTreeSet<_>)| wire::Attachment { listener, hostnames: Vec::from_iter(names) };
    let route = wire::Route {
        kind: view.key.kind.to_string(),
        name: view.key.name.clone(),
        created: object.created,
        attachments: attachments.into_iter().map(attachment).collect(),
        rules: rules.into_iter().map(without_contents_if_closed).collect(),
    };
    compiled.authorizers.iter().for_each(|node| output.publish(node.clone()));
    output.publish(Node::named(part_name(view.key), view.namespace(), item::Kind::GatewayRoute(route)));
}

/// What has a mistake in it could make a pod reject the whole route.
fn without_contents_if_closed(rule: wire::Rule) -> wire::Rule {
    if rule.closed { wire::Rule { matches: rule.matches, closed: true, ..wire::Rule::default() } } else { rule }
}

/// An application's files seldom hold its Gateway, and its rules are still worth checking. True if one is absent.
fn warn_of_absent_parents(view: &View, spec: &RouteSpec, at: &At) -> bool {
    let keys = spec.parent_refs.iter().map(|reference| reference.key(Kind::Gateway, view.namespace()));
    let is_absent = |key: &Key| matches!(key.kind, Kind::Gateway | Kind::ListenerSet) && view.object(key).is_none();
    let absent = keys.enumerate().find_map(|(index, key)| Some((index, key.filter(is_absent)?)));
    absent
        .inspect(|(index, key)| at.at("parentRefs").at(index).warn(format!("{key} is not among these files")))
        .is_some()
}

/// The valid ones, of which an empty one stands for any; and why the route may have none of them, if that is so.
fn hostnames<'s>(view: &View, object: &Object, spec: &'s RouteSpec, at: &At) -> (Vec<&'s str>, Option<Fault>) {
    if spec.hostnames.is_empty() {
        return (vec![""], None);
    }
    let (mut valid, mut faults) = (Vec::new(), Vec::new());
    for (index, name) in spec.hostnames.iter().enumerate() {
        if let Err(why) = hostname::check(name, true) {
            faults.push(Fault::new(&at.at(index), "UnsupportedValue", why));
            continue;
        }
        // Pods refuse its requests. Without the name, they would go to a laxer route.
        valid.push(name.as_str());
        let taken = hostname::check_free(view, name, object.created).err();
        faults.extend(taken.map(|why| Fault::new(&at.at(index), "HostnameConflict", why)));
    }
    let has_none = faults.len() == spec.hostnames.len();
    (valid, faults.into_iter().next().filter(|_| has_none))
}

/// Gives the names of the parent's listeners that take the route.
fn attach<'a>(
    view: &View,
    parent: &Parent<'a>,
    reference: &Reference,
    hostnames: &[&str],
    matches: usize,
    at: &At,
    attachments: &mut Attachments,
) -> Result<Vec<&'a str>, Fault> {
    let mut listeners: Vec<_> = parent.listeners.iter().filter(|_| parent.is_allowed).collect();
    listeners.retain(|listener| {
        reference.section_name.as_ref().is_none_or(|name| *name == listener.name)
            && reference.port.is_none_or(|port| port == listener.port)
    });
    if listeners.is_empty() {
        return Err(Fault::new(at, "NoMatchingParent", format!("{} serves no such listener", parent.object.key)));
    }
    listeners.retain(|listener| parent.takes(view, listener, view.key));
    if listeners.is_empty() {
        let message = "no listener's allowedRoutes admits this kind of route from this namespace";
        return Err(Fault::new(at, "NotAllowedByListeners", message));
    }
    let mut names = Vec::new();
    for listener in listeners {
        let own = listener.hostname.as_deref().unwrap_or_default();
        // A route ranks by its own hostname, even where the listener's is narrower.
        let shared = hostnames.iter().filter(|name| hostname::overlap(own, name));
        let shared: Vec<_> = shared.map(|name| if name.is_empty() { own } else { name }).collect();
        if !shared.is_empty() {
            spend(at, "UnsupportedValue", ENTRY_BYTES * shared.len() * matches)?;
            attachments.entry(parent.id_of(listener)).or_default().extend(shared.iter().map(|name| name.to_string()));
            names.push(listener.name.as_str());
        }
    }
    if names.is_empty() {
        return Err(Fault::new(at, "NoMatchingListenerHostname", "no listener is for any of the route's hostnames"));
    }
    Ok(names)
}

struct Linker<'v, 'a> {
    view: &'v View<'a>,
    output: &'v mut Output,
    called: BTreeSet<Key>,
    unresolved: Option<Fault>,
}

impl Linker<'_, '_> {
    /// A mirror that leads nowhere is left out, and its rule serves on.
    fn link_mirrors(&mut self, filters: &mut Option<wire::Filters>, specs: &[Filter], at: &At) {
        let Some(filters) = filters else { return };
        let specs = specs.iter().enumerate().filter_map(|(index, it)| Some((index, it.request_mirror.as_ref()?)));
        for (mirror, (index, spec)) in filters.mirrors.iter_mut().zip(specs) {
            let at = at.at("filters").at(index).at("requestMirror").at("backendRef");
            if let Some(Target::Upstream(name)) = self.target(&spec.backend_ref, false, &at) {
                mirror.upstream = name;
            }
        }
        filters.mirrors.retain(|mirror| !mirror.upstream.is_empty());
    }

    fn target(&mut self, reference: &Reference, may_be_stage: bool, at: &At) -> Option<Target> {
        self.find(reference, may_be_stage, at).map_err(|fault| self.unresolved.get_or_insert(fault)).ok()
    }

    fn find(&mut self, reference: &Reference, may_be_stage: bool, at: &At) -> Result<Target, Fault> {
        const NOT_FOUND: &str = "BackendNotFound";
        let view = self.view;
        let may_be_stage = may_be_stage && view.key.kind == Kind::HttpRoute;
        let is_known = |key: &Key| key.kind == Kind::Service || (key.kind == Kind::Stage && may_be_stage);
        let Some(key) = reference.key(Kind::Service, view.namespace()).filter(is_known) else {
            let or_stage = if may_be_stage { ", or a Stage in the group portico.dev" } else { "" };
            return Err(Fault::new(at, "InvalidKind", format!("expected a Service{or_stage}")));
        };
        grant::check(view, view.key, &key, at)?;
        view.object(&key).ok_or_else(|| Fault::missing(at, NOT_FOUND, &key))?;
        if key.kind == Kind::Stage {
            return Ok(Target::Stage(StageRef { namespace: key.namespace, name: key.name }));
        }
        let port = reference.port.ok_or_else(|| Fault::new(at, NOT_FOUND, "give the Service's port"))?;
        let Some(Content::Service(service)) = view.parsed(&key).map(|parsed| &parsed.content) else {
            return Err(Fault::blocked(at, NOT_FOUND, format!("{key} cannot be read")));
        };
        match service.ports.iter().find(|it| it.port == port) {
            None if service.external_name.is_none() => {
                return Err(Fault::new(&at.at("port"), NOT_FOUND, format!("{key} has no TCP port {port}")));
            }
            Some(listed) if upstream::speaks_tls(listed) && tls_policy::holder(view, &key, &listed.name).is_none() => {
                let message = format!("port {port} of {key} speaks TLS, and has no BackendTLSPolicy");
                return Err(Fault::new(&at.at("port"), "UnsupportedProtocol", message));
            }
            _ => {}
        }
        let name = upstream::call(&key, port, self.output);
        self.called.insert(key);
        Ok(Target::Upstream(name))
    }
}
