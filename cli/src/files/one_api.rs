//! The one API that a command is about.

use anyhow::{Context, bail};
use portico_compiler::Installation;
use portico_crds::{Key, Resource, Spec};

use super::{SourceArgs, load_for_printing};
use crate::diagnostics;

/// The API's resources, and its stage's name if it has a stage.
pub(crate) fn one_api(source: &SourceArgs, installation: &Installation) -> anyhow::Result<(Vec<Resource>, String)> {
    let loaded = load_for_printing(source, installation);
    let compiler = loaded.compile(installation.clone());
    diagnostics::report(&loaded.findings_without_secrets(&compiler))?;
    let is_named = |key: &&Key| key.kind.api().is_some() && source.name.as_ref().is_none_or(|name| *name == key.name);
    let api = match loaded.objects.iter().map(|object| &object.key).filter(is_named).collect::<Vec<_>>()[..] {
        [api] => api,
        [] => bail!(
            "the files hold no API{}",
            source.name.as_ref().map_or(String::new(), |name| format!(" named `{name}`"))
        ),
        _ => bail!("the files hold several APIs; choose one with --name"),
    };
    let mut stages = loaded.objects.iter().filter_map(|object| match &object.spec {
        Ok(Spec::Stage(stage)) if object.key.sibling(stage.api_ref.kind, &stage.api_ref.name) == *api => {
            Some(&stage.stage_name)
        }
        _ => None,
    });
    let stage = match &source.stage {
        Some(asked) => {
            Some(stages.find(|name| *name == asked).with_context(|| format!("{api} has no stage `{asked}`"))?)
        }
        None => stages.next(),
    };
    let revision = compiler.revision(api).with_context(|| format!("{api} does not compile"))?;
    Ok((revision.resources(), stage.cloned().unwrap_or_default()))
}
