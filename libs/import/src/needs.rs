//! What imported resources name but do not define.

use std::collections::{BTreeSet, HashSet};

use portico_crds::{BackendSpec, ConnectionType, Integration, Kind, NameRef, Resource, Spec};

/// One line for each object or integration that the resources count on.
pub fn still_needed(resources: &[Resource]) -> Vec<String> {
    let is_defined =
        |name: &str| resources.iter().any(|it| matches!(it.spec, Spec::UsagePlan(_)) && it.key.name == name);
    let backends: Vec<_> = resources
        .iter()
        .filter_map(|it| if let Spec::Backend(backend) = &it.spec { Some(&**backend) } else { None })
        .collect();
    let (mut needs, mut plans, mut keys_without_values) = (BTreeSet::new(), BTreeSet::new(), 0);
    let present: HashSet<_> = resources.iter().map(|it| &it.key).collect();
    for Resource { key, spec } in resources {
        if let Some((kind, what, NameRef { name })) = protection(spec)
            && !present.contains(&key.sibling(kind, name))
        {
            needs.insert(format!("{what} named `{name}`"));
        }
        match spec {
            Spec::Route(route) => needs.extend(match &route.integration {
                Some(integration) => backend(integration, &backends),
                None => Some(format!("an integration for Route `{}`, or else --backend URL", key.name)),
            }),
            Spec::Authorizer(authorizer) => needs.extend(match &authorizer.backend_ref {
                Some(backend) => Some(format!("a Backend named `{}`", backend.name)),
                None => authorizer.authorizer_uri.as_deref().and_then(|uri| aws_destination(uri, &backends)),
            }),
            Spec::ApiKey(api_key) => {
                plans.extend(api_key.usage_plan_refs.iter().map(|plan| &plan.name));
                let has_value =
                    api_key.generate || present.contains(&key.sibling(Kind::Secret, &api_key.secret_ref.name));
                keys_without_values += usize::from(!has_value);
            }
            Spec::Backend(backend) if !backend.connection_ids.is_empty() => {
                needs.insert(format!("the `service` or `url` of Backend `{}`, which stands for a VPC link", key.name));
            }
            _ => {}
        }
    }
    needs.extend(
        plans.into_iter().filter(|id| !is_defined(id)).map(|id| format!("a UsagePlan with `usagePlanId: {id}`")),
    );
    needs.extend(
        (keys_without_values > 0).then(|| format!("the Secret of each ApiKey that has none: {keys_without_values}")),
    );
    needs.into_iter().collect()
}

/// The object without which this one serves nothing.
fn protection(spec: &Spec) -> Option<(Kind, &'static str, &NameRef)> {
    Some(match spec {
        Spec::Route(route) => (Kind::Authorizer, "an Authorizer", route.authorizer_ref.as_ref()?),
        Spec::Stage(stage) => (Kind::WebAcl, "a WebAcl", stage.web_acl_ref.as_ref()?),
        Spec::DomainName(domain) => (Kind::Secret, "a TLS Secret", domain.certificate_secret_ref.as_ref()?),
        _ => return None,
    })
}

/// Whether a Backend takes the calls to every version of a function, by its name or as all of Lambda.
pub fn stands_for(backend: &BackendSpec, function: &str) -> bool {
    backend.functions.iter().any(|named| named.rsplit(":function:").next() == Some(function))
        || backend.aws_services.iter().any(|service| service == "lambda")
}

fn backend(integration: &Integration, backends: &[&BackendSpec]) -> Option<String> {
    if let Some(backend) = &integration.backend_ref {
        return Some(format!("a Backend named `{}`", backend.name));
    }
    if integration.connection_type == Some(ConnectionType::VpcLink) {
        return match (&integration.connection_id, &integration.integration_target) {
            (Some(id), _) if backends.iter().any(|backend| backend.connection_ids.contains(id)) => None,
            (Some(id), _) => Some(format!("a Backend with `connectionIds: [{id}]`")),
            (None, target) => Some(format!(
                "a Backend with `integrationTargets: [{}]`",
                target.as_ref().or(integration.uri.as_ref())?
            )),
        };
    }
    match integration.integration_subtype.as_deref().and_then(|subtype| subtype.split_once('-')) {
        Some((service, _)) => Some(format!("a Backend for {service} under `awsServices`, unless AWS is to be called")),
        None => aws_destination(integration.uri.as_deref()?, backends),
    }
}

fn aws_destination(uri: &str, backends: &[&BackendSpec]) -> Option<String> {
    // A pseudo-parameter's own colons are gone by now.
    let service = uri.strip_prefix("arn:")?.split(':').nth(3)?;
    let function = uri.split_once("/functions/").map(|(_, rest)| rest.rsplit_once('/').map_or(rest, |(arn, _)| arn));
    let (field, name) = match function.or(uri.contains(":function:").then_some(uri)) {
        Some(function) => ("functions", function.rsplit(":function:").next()?),
        None => ("awsServices", service.rsplit('.').next()?),
    };
    let unqualified = name.split(':').next()?;
    let is_defined = field == "functions" && backends.iter().any(|backend| stands_for(backend, unqualified));
    (!is_defined).then(|| format!("a Backend with `{field}: [{name}]`, unless AWS is to be called"))
}
