//! Web ACLs, and the stages that they screen.

use std::collections::HashMap;

use portico_crds::Kind;

use super::Objects;
use super::index::by_id;
use super::rules::Rules;
use super::stages::Stages;
use crate::aws::{Entry, Stack, WebAclAssociation};
use crate::files::Files;
use crate::names;
use crate::report::Problems;

pub(super) fn convert(stack: &Stack, stages: &mut Stages, objects: &mut Objects, files: &Files) {
    let problems = files.problems;
    stack.web_acl_associations.iter().for_each(|association| associate(association, stages, problems));
    let (acls, sets, groups) = (by_id(&stack.web_acls), by_id(&stack.match_sets), by_id(&stack.rule_groups));
    let names = names::assign(objects.prefix, stack.web_acls.iter().map(|acl| acl.label.as_str()));
    let mut known = HashMap::new();
    for stage in &mut stages.all {
        let Some(arn) = &stage.web_acl_arn else { continue };
        let name = known.entry(arn.value().to_owned()).or_insert_with(|| match acls.get(arn.value()) {
            Some(acl) => {
                let name = &names[acl.label.as_str()];
                let (spec, is_whole) = Rules::new(&sets, &groups, files).web_acl(acl);
                if is_whole {
                    objects.add(Kind::WebAcl, name, spec);
                    return name.clone();
                }
                let partial = format!("{name}-partial");
                let message =
                    format!("`{}` cannot be carried over whole, so its stages refuse every request", acl.label);
                let help = format!("the WebAcl `{partial}` has the rest; complete it, and name it `{name}`");
                problems.warn_with_help(&acl.at, message, help);
                objects.add(Kind::WebAcl, &partial, spec);
                name.clone()
            }
            None => {
                // An ARN ends with /NAME/ID, or in WAF Classic with /ID.
                let is_classic = arn.value().contains(":waf-regional:");
                let written = arn.value().rsplit('/').nth(usize::from(!is_classic)).unwrap_or(arn.value());
                let name = names::assign(objects.prefix, [written].into_iter()).remove(written).unwrap_or_default();
                let message =
                    format!("the web ACL `{written}` is not among those imported, so its stages refuse every request");
                problems.warn_with_help(arn, message, format!("write its rules as a WebAcl named `{name}`"));
                name
            }
        });
        stage.spec.set("webAclRef", arn.map([("name", arn.plain(name))]));
    }
}

/// Marks each stage that the association is for, or may be for.
fn associate(association: &Entry<WebAclAssociation>, stages: &mut Stages, problems: &Problems) {
    let label = &association.label;
    let (Some(resource), Some(acl)) = (&association.resource_arn, &association.web_acl_arn) else {
        return problems.error(&association.at, format!("`{label}` needs a resource's ARN and a web ACL's"));
    };
    let arn = resource.value();
    let stage = arn.split_once("apis/").and_then(|(_, rest)| rest.split_once("/stages/"));
    let is_other_service = arn.starts_with("arn:") && !arn.contains(":apigateway:") && stage.is_none();
    let screened = match stage.map(|(api, name)| (stages.position(api, name), stages.of(api))) {
        _ if is_other_service => return,
        Some((Some(exact), _)) => vec![exact],
        // Its stage may be any of the API's, under a name that has no value yet.
        Some((None, Some(all))) => all.to_vec(),
        // A resource that the stack is handed cannot be a stage that the stack makes, but an unknown one can.
        None | Some((None, None)) if resource.unfilled && stage.is_none_or(|(api, _)| api.contains("${")) => {
            problems.report_unfilled(resource);
            (0..stages.all.len()).collect()
        }
        _ => Vec::new(),
    };
    if screened.is_empty() && stage.is_some_and(|(api, _)| stages.of(api).is_some()) {
        problems.error(resource, format!("`{label}` screens a stage that the stack does not make"));
    } else if screened.is_empty() {
        problems.warn(resource, format!("`{label}` is left out: its stage is not in this stack"));
    }
    for index in screened {
        let stage = &mut stages.all[index];
        let is_contested = stage.web_acl_arn.as_ref().is_some_and(|other| other.value() != acl.value());
        // With two candidates, neither may pass for the stage's firewall.
        stage.web_acl_arn =
            Some(if is_contested { crate::aws::Id(acl.plain(&stage.object_name)) } else { acl.clone() });
    }
}
