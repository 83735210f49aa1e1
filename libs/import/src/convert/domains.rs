//! Custom domains, with their mappings and routing rules.

use indexmap::IndexMap;
use portico_crds::Kind;

use super::Objects;
use super::api::may_be_true;
use super::stages::Stages;
use crate::aws::{ApiMapping, Document, DomainName, Entry, RoutingRule, Stack, Text, ToNode};
use crate::names;
use crate::report::Problems;
use crate::text::Node;

struct Domain<'a> {
    written: &'a Entry<DomainName>,
    host: &'a Text,
    /// Stage objects' names, by base path.
    mappings: IndexMap<String, Node>,
}

struct Domains<'a> {
    by_host: IndexMap<&'a str, Domain<'a>>,
    stages: &'a Stages,
    problems: &'a Problems,
}

pub(super) fn convert(stack: &Stack, stages: &Stages, objects: &mut Objects, problems: &Problems) {
    let mut domains = Domains { by_host: IndexMap::new(), stages, problems };
    for written in &stack.domain_names {
        let Some(host) = &written.domain_name else {
            problems.error(&written.at, format!("`{}` has no domain name", written.label));
            continue;
        };
        let domain = domains.by_host.entry(host.value()).or_insert(Domain { written, host, mappings: IndexMap::new() });
        // Several of SAM's APIs may describe one domain. The one that asks most of callers counts.
        if written.mutual_tls_authentication.is_some() || written.policy.is_some() {
            domain.written = written;
        }
    }
    let mut rules: Vec<_> = stack.routing_rules.iter().collect();
    rules.sort_by_key(|rule| rule.priority.as_ref().and_then(|priority| priority.as_str()?.parse::<u32>().ok()));
    rules.into_iter().for_each(|rule| domains.add_rule(rule));
    stack.api_mappings.iter().for_each(|mapping| domains.add_mapping(mapping));
    for domain in domains.by_host.into_values() {
        let (name, spec) = domain.into_spec(problems);
        objects.add(Kind::DomainName, &name, spec);
    }
}

impl<'a> Domains<'a> {
    fn find(&mut self, name: &Option<Text>, label: &str, at: &Node) -> Option<&mut Domain<'a>> {
        let name = name.as_ref().map_or("", Text::value);
        // A private domain's ARN ends with `+ID`.
        let host = name.rsplit("/domainnames/").next().and_then(|host| host.split('+').next()).unwrap_or(name);
        let found = self.by_host.get_mut(host);
        if found.is_none() {
            let help = "write a DomainName for that host, with its mutual TLS if it has any";
            self.problems.warn_with_help(at, format!("`{label}` is left out: its domain is not in this stack"), help);
        }
        found
    }

    fn add_mapping(&mut self, mapping: &Entry<ApiMapping>) {
        let (stages, problems, label) = (self.stages, self.problems, &mapping.label);
        let Some(domain) = self.find(&mapping.domain_name, label, &mapping.at) else { return };
        if domain.written.routing_mode.as_ref().is_some_and(|mode| mode.is("ROUTING_RULE_ONLY")) {
            return;
        }
        mapping.base_path.iter().for_each(|path| problems.report_unfilled(path));
        let base = mapping.base_path.as_ref().map_or("", Text::value).trim_start_matches("(none)").trim_matches('/');
        let Some(stage) = &mapping.stage else {
            // With no stage, the caller names one after the base path.
            let all = mapping.api_id.as_ref().and_then(|api| stages.of(api.value())).unwrap_or_default();
            for stage in all.iter().map(|index| &stages.all[*index]) {
                let path = format!("{base}/{}", stage.spec.text_of("stageName").unwrap_or_default());
                domain.map(&path, Some(mapping.at.text(&stage.object_name)), label, &mapping.at, problems);
            }
            if all.is_empty() {
                domain.map(base, None, label, &mapping.at, problems);
            }
            return;
        };
        domain.map(base, stages.object_name(&mapping.api_id, stage), label, &mapping.at, problems);
    }

    /// A rule that does what a mapping does becomes one.
    fn add_rule(&mut self, rule: &Entry<RoutingRule>) {
        let (stages, problems, label) = (self.stages, self.problems, &rule.label);
        let Some(domain) = self.find(&rule.domain_name, label, &rule.at) else { return };
        if !domain.written.routing_mode.as_ref().is_some_and(|mode| mode.value().starts_with("ROUTING_RULE")) {
            return;
        }
        let paths: Vec<_> =
            rule.conditions.iter().flat_map(|it| &it.match_base_paths).flat_map(|it| &it.any_of).collect();
        let by_header = rule.conditions.iter().any(|condition| condition.match_headers.is_some());
        let action = rule.actions.iter().find_map(|action| action.invoke_api.as_ref());
        let Some(action) =
            action.filter(|action| !by_header && (paths.is_empty() || may_be_true(&action.strip_base_path)))
        else {
            let cause = "a DomainName routes by base path alone, and strips it";
            return problems.warn(&rule.at, format!("the routing rule `{label}` is left out: {cause}"));
        };
        let stage = action.stage.as_ref().and_then(|stage| stages.object_name(&action.api_id, stage));
        for path in paths.iter().map(|path| path.value()).chain(paths.is_empty().then_some("")) {
            domain.map(path, stage.clone(), label, &rule.at, problems);
        }
    }
}

impl Domain<'_> {
    fn map(&mut self, path: &str, stage: Option<Node>, label: &str, at: &Node, problems: &Problems) {
        let path = path.trim_matches('/');
        match stage {
            None => problems.warn(at, format!("`{label}` is left out: its stage is not in this stack")),
            Some(_) if self.mappings.contains_key(path) => {
                problems.warn(at, format!("`{label}` is left out: `{}/{path}` is mapped already", self.host.value()))
            }
            Some(stage) => drop(self.mappings.insert(path.to_owned(), stage)),
        }
    }

    fn into_spec(self, problems: &Problems) -> (String, Node) {
        let (written, at) = (self.written, &self.written.at);
        problems.warn_unfilled(self.host, "no request can reach this domain");
        // The API server takes no `${...}` in a host, and no one can have one under `.invalid`.
        let host = match self.host.unfilled {
            true => format!("{}.invalid", names::slug(self.host.value())),
            false => self.host.value().trim_end_matches('.').to_ascii_lowercase(),
        };
        let name = host.replace('*', "wildcard");
        let policy = written.domain_name_configurations.iter().find_map(|it| it.security_policy.to_node());
        let mut spec = at.map([("domainName", self.host.plain(&host))]).with("securityPolicy", policy);
        spec = copy!(spec, written, security_policy endpoint_access_mode);
        spec.set("certificateSecretRef", at.map([("name", at.text(format!("{name}-tls")))]));
        if let Some(mutual) = &written.mutual_tls_authentication {
            let (at, secret) = (&mutual.at, format!("{name}-truststore"));
            let source = mutual.truststore_uri.as_ref().map_or("its trust store", Text::value);
            let help = format!("copy {source} into the Secret `{secret}`, under `ca.crt`");
            problems.warn_with_help(at, format!("`{host}` refuses every caller until it has its trust store"), help);
            let entry = at.map([("name", at.plain(secret)), ("key", at.plain("ca.crt"))]);
            spec.set_in(&["mutualTlsAuthentication", "truststore", "secretRef"], entry);
        }
        // Only a private domain has a policy.
        let mut types = written.endpoint_configuration.iter().flat_map(|endpoint| &endpoint.types);
        if written.policy.is_some() || types.any(|kind| kind.is("PRIVATE")) {
            spec.set_in(&["endpointConfiguration", "types"], at.list([at.plain("PRIVATE")]));
            let nobody = || {
                problems.warn(at, format!("`{host}` is private and has no policy, so it refuses every caller"));
                let statement = [("Effect", "Deny"), ("Principal", "*"), ("Action", "*"), ("Resource", "*")];
                at.map([("Statement", at.list([at.map(statement.map(|(key, value)| (key, at.plain(value))))]))])
            };
            spec.set("policy", written.policy.as_ref().map_or_else(nobody, |Document(policy)| policy.clone()));
        }
        let mapping = |(path, stage): (String, Node)| {
            let base_path = (!path.is_empty()).then(|| stage.text(path));
            stage.map([("stageRef", stage.map([("name", stage.clone())]))]).with("basePath", base_path)
        };
        (name, spec.with("apiMappings", at.list(self.mappings.into_iter().map(mapping))))
    }
}
