//! A live account, read into the same model as stacks are.

mod access;
mod api;
mod drift;
mod firewall;
mod properties;
mod replies;
mod stages;
mod vpc_links;

use portico_crds::Spec;

pub use self::replies::{Account, AccountApi, AccountDomain};
use crate::assumptions::Assumptions;
use crate::aws::Stack;
use crate::convert;
use crate::files::Files;
use crate::imported::Imported;
use crate::options::{Extent, Options};
use crate::report::Problems;
use crate::secret_values::SecretValues;
use crate::text::Origin;

/// Reads an account's APIs as their stages serve them, and all that leads to those.
pub fn import_account(account: &Account, options: &Options) -> Imported {
    let (problems, assumptions) = (Problems::default(), Assumptions::default());
    let files = Files::new(options, &problems, &assumptions, &|_| None);
    let (mut stack, mut placed) = (Stack { name: "aws".into(), ..Stack::default() }, stages::Placed::default());
    account.apis.iter().for_each(|api| stages::add(api, &files, &mut stack, &mut placed));
    access::add_plans_and_keys(account, &placed, &mut stack, &problems);
    account.domains.iter().for_each(|domain| access::add_domain(domain, &placed, &mut stack, &problems));
    account.firewalls.iter().for_each(|(arn, resource)| firewall::add(arn, resource, &mut stack, &problems));

    let mut resources = convert::convert(&stack, None, Extent::Whole, &files).resources;
    for (resource, _) in &mut resources {
        // Its callers have a value already, so another would be of no use to them.
        if let Spec::ApiKey(key) = &mut resource.spec {
            key.generate = false;
        }
    }
    let backends = vpc_links::backends(&account.vpc_links, resources.iter().map(|(it, _)| it), &options.namespace);
    resources.extend(backends.into_iter().map(|backend| (backend, Origin::default())));
    let mut secrets = SecretValues::default();
    account.api_keys.iter().for_each(|key| secrets.add(replies::text(key, "value")));
    let mut problems = problems.into_list();
    problems.iter_mut().for_each(|problem| secrets.mask(problem));
    Imported { resources, functions: Vec::new(), problems, secrets }
}
