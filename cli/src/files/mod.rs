//! Reading the paths on a command line into objects for the compiler.

mod args;
mod disk;
mod findings;
mod gateway_api;
mod one_api;
mod overrides;
mod smithy;
mod sources;
mod stage;
mod tool_output;

use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

use portico_compiler::{Compiler, GatewaySettings, Installation, Object};
use portico_crds::{ApiKind, Key, Kind, Resource, Spec};
use portico_import::{
    Account, File, Format, Function, Imported, Manifest, Options, Origin, Place, Problem, SecretValues, Severity,
};

use args::{ApiType, Mode};
pub(crate) use args::{InstallationArgs, SourceArgs, pair};
pub(crate) use disk::read;
pub(crate) use one_api::one_api;

/// What the paths hold.
#[derive(Default)]
pub(crate) struct Loaded {
    pub(crate) objects: Vec<Object>,
    /// The functions of the stacks that were read.
    pub(crate) functions: Vec<Function>,
    /// Every file and folder that was read or looked for. A change to one calls for a reload.
    pub(crate) files: Vec<PathBuf>,
    problems: Vec<Problem>,
    secrets: SecretValues,
    /// What to run on the files of other tools that were found in folders.
    advice: Vec<Problem>,
    origins: HashMap<Key, Origin>,
    /// The objects that come from a definition or a CSV file.
    imported: HashSet<Key>,
    fail_on_warnings: bool,
    /// Held back until all the files say whose they are.
    of_gateway_api: (Vec<Manifest>, Vec<Problem>),
}

pub(crate) fn load(args: &SourceArgs, installation: &Installation) -> Loaded {
    read_paths(args, installation, false)
}

/// The same, for objects that will be printed: a stack's secret values go only into Secrets.
pub(crate) fn load_for_printing(args: &SourceArgs, installation: &Installation) -> Loaded {
    read_paths(args, installation, true)
}

/// What an AWS account holds, for printing. An API that has no stage there gets none.
pub(crate) fn load_account(account: &Account, args: &SourceArgs, installation: &Installation) -> Loaded {
    let mut loaded = Loaded { fail_on_warnings: args.fail_on_warnings, ..Loaded::default() };
    let options = Options {
        name: args.name.clone().unwrap_or_default(),
        namespace: args.namespace().to_owned(),
        infer_kind: true,
        variables: loaded.variables(args, installation),
        ..Options::default()
    };
    loaded.add_imported(portico_import::import_account(account, &options));
    loaded.add_stages_and_keys(&[], args);
    loaded.judging_warnings()
}

fn read_paths(args: &SourceArgs, installation: &Installation, withhold_secrets: bool) -> Loaded {
    let mut loaded = Loaded { fail_on_warnings: args.fail_on_warnings, ..Loaded::default() };
    let (variables, defaults) = (loaded.variables(args, installation), Installation::default().pseudo_parameters());
    let is_default = |name: &str| variables.get(name) == defaults.get(name);
    let options = Options {
        region_is_assumed: !args.has_region && is_default("AWS::Region"),
        account_is_assumed: is_default("AWS::AccountId"),
        name: args.name.clone().unwrap_or_default(),
        namespace: args.namespace().to_owned(),
        kind: if args.api_type == Some(ApiType::Http) { ApiKind::HttpApi } else { ApiKind::RestApi },
        infer_kind: args.api_type.is_none(),
        variables,
        base_path: args.base_path,
        terraform: args.terraform,
        backend: args.backend.clone(),
        stage: args.stage.clone(),
        withhold_secrets,
        project: args.paths.first().and_then(|path| tool_output::project_name(path)).unwrap_or_default(),
        sam_environment: args.config_env.clone(),
        ..Options::default()
    };
    let mut definitions = Vec::new();
    let (sources, paths): (Vec<_>, Vec<_>) = loaded.expand(&args.paths).into_iter().partition(sources::is_source);
    for (path, named) in paths {
        definitions.extend(loaded.read_file(&path, named, &options));
    }
    loaded.read_sources(&sources, &mut definitions, &options);
    if args.mode == Mode::Overwrite {
        definitions.drain(..definitions.len().saturating_sub(1));
    }
    let apis = loaded.import(&definitions, &options);
    loaded.add_stages_and_keys(&apis, args);
    loaded.add_gateway_api();
    if loaded.objects.is_empty() && !loaded.has_errors() {
        loaded.problems.push(Problem::error(Place::default(), "the paths hold no Portico manifest and no definition"));
    }
    loaded.judging_warnings()
}

impl Loaded {
    fn judging_warnings(mut self) -> Self {
        for problem in self.problems.iter_mut().filter(|problem| problem.severity == Severity::Warning) {
            problem.severity = if self.fail_on_warnings { Severity::Error } else { Severity::Warning };
        }
        self
    }

    /// Reading failed, so `objects` may be incomplete and must not be served.
    pub(crate) fn has_errors(&self) -> bool {
        self.problems.iter().any(|problem| problem.severity != Severity::Warning)
    }

    /// A new compiler that has compiled the objects.
    pub(crate) fn compile(&self, installation: Installation) -> Compiler {
        let mut compiler = Compiler::with_gateway_api(installation, GatewaySettings::for_checking());
        self.objects.iter().for_each(|object| compiler.upsert(object.clone()));
        compiler.compile();
        compiler
    }

    pub(crate) fn is_imported(&self, key: &Key) -> bool {
        self.imported.contains(key)
    }

    /// Whether the command line describes this object, and no file does.
    pub(crate) fn is_from_flags(&self, key: &Key) -> bool {
        !self.origins.contains_key(key)
    }

    fn variables(&mut self, args: &SourceArgs, installation: &Installation) -> BTreeMap<String, String> {
        let mut variables = installation.pseudo_parameters();
        for path in &args.var_file {
            match self.read(path).map(|bytes| portico_import::read_variables(&name_of(path), &bytes)) {
                Some(Ok(values)) => variables.extend(values),
                Some(Err(problem)) => self.problems.push(problem),
                None => {}
            }
        }
        variables.extend(args.var.iter().cloned());
        variables
    }

    /// Each file once, and whether it was named itself rather than found in a folder.
    fn expand(&mut self, paths: &[PathBuf]) -> Vec<(PathBuf, bool)> {
        let (mut files, mut seen) = (Vec::new(), HashSet::new());
        for path in paths {
            match path.is_dir().then(|| disk::walk(path, &mut seen)) {
                None => files.push((path.clone(), true)),
                Some(Ok(found)) => {
                    let (folders, found): (Vec<_>, Vec<_>) = found.into_iter().partition(|path| path.is_dir());
                    self.files.extend(folders);
                    files.extend(found.into_iter().map(|path| (path, false)));
                }
                Some(Err(error)) => self.unreadable(path, &error),
            }
        }
        files.retain(|(path, _)| seen.insert(path.canonicalize().unwrap_or_else(|_| path.clone())));
        files
    }

    fn read(&mut self, path: &Path) -> Option<Vec<u8>> {
        self.files.extend((!disk::is_stdin(path)).then(|| path.to_owned()));
        disk::read(path).map_err(|error| self.unreadable(path, &error)).ok()
    }

    fn unreadable(&mut self, path: &Path, error: &std::io::Error) {
        self.problems.push(Problem::error(Place::line_of(&name_of(path), 0), format!("cannot read this: {error}")));
    }

    /// Takes in a file's manifests, or gives the file back if it is a definition.
    fn read_file(&mut self, path: &Path, named: bool, options: &Options) -> Option<File> {
        let (name, bytes) = (name_of(path), self.read(path)?);
        if portico_import::is_key_table(&name, &bytes) {
            self.add_imported(portico_import::import_api_keys(&bytes, &Options { file: name, ..options.clone() }));
            return None;
        }
        let file = File::read(&name, &bytes, options);
        if !file.as_ref().is_ok_and(|file| file.format() != Format::Unknown)
            && let Some(advice) = portico_import::how_to_convert(&name, &bytes)
        {
            if named { &mut self.problems } else { &mut self.advice }.push(advice);
            return None;
        }
        let file = file.map_err(|problem| self.problems.push(problem)).ok()?;
        match file.format() {
            Format::Manifests => {
                let (manifests, problems) = portico_import::read_manifests(&file, &options.namespace);
                self.problems.extend(problems);
                manifests.into_iter().for_each(|manifest| self.add(manifest));
                let (manifests, problems) = portico_import::read_gateway_manifests(&file, &options.namespace);
                self.of_gateway_api.0.extend(manifests);
                self.of_gateway_api.1.extend(problems);
            }
            // A folder may also hold the parts of a definition, and files that are for other tools.
            Format::Unknown if !named => {}
            _ => return Some(file),
        }
        None
    }

    fn add(&mut self, Manifest { key, spec, origin }: Manifest) {
        if let Some(first) = self.origins.get(&key) {
            let problem = Problem::error(origin.locate("/metadata/name", None), format!("{key} is defined twice"));
            return self.problems.push(problem.with_help(format!("the other is at {}", first.locate("", None))));
        }
        self.origins.insert(key.clone(), origin);
        self.objects.push(Object { key, generation: 1, created: 0, spec, status: <_>::default() });
    }

    /// Adds what the definitions and stacks describe, and gives their APIs.
    fn import(&mut self, definitions: &[File], options: &Options) -> Vec<Key> {
        let referred = RefCell::new(Vec::new());
        let imported = portico_import::import_application(definitions, options, &|path| {
            referred.borrow_mut().push(PathBuf::from(path));
            Path::new(path).is_file().then(|| disk::read(Path::new(path)).ok())?
        });
        self.files.extend(referred.into_inner());
        let keys = imported.resources.iter().map(|(resource, _)| &resource.key);
        let apis = keys.filter(|key| key.kind.api().is_some()).cloned().collect();
        self.add_imported(imported);
        apis
    }

    fn add_imported(&mut self, mut imported: Imported) {
        self.problems.extend(imported.problems);
        self.secrets.extend(imported.secrets);
        self.functions.extend(imported.functions);
        overrides::drop_replaced(&mut imported.resources, &self.objects);
        for (Resource { key, spec }, origin) in imported.resources {
            self.imported.insert(key.clone());
            self.add(Manifest { key, spec: Ok(spec), origin });
        }
    }

    fn add_gateway_api(&mut self) {
        let (manifests, problems) = std::mem::take(&mut self.of_gateway_api);
        if gateway_api::are_for_portico(&manifests, !self.objects.is_empty()) {
            self.problems.extend(problems);
            manifests.into_iter().for_each(|manifest| self.add(manifest));
        }
    }

    fn add_stages_and_keys(&mut self, apis: &[Key], args: &SourceArgs) {
        let api_of = |object: &Object| {
            let reference = match &object.spec {
                Ok(Spec::Stage(stage)) => Some(&stage.api_ref),
                Err(malformed) if object.key.kind == Kind::Stage => malformed.api_ref.as_ref(),
                _ => None,
            };
            reference.map(|reference| object.key.sibling(reference.kind, &reference.name))
        };
        let served: HashSet<_> = self.objects.iter().filter_map(api_of).collect();
        let made: Vec<_> = apis.iter().filter(|api| !served.contains(api)).map(|api| stage::stage(api, args)).collect();
        for object in &mut self.objects {
            if let Ok(Spec::Stage(stage)) = &mut object.spec
                && (made.is_empty() || self.imported.contains(&object.key))
            {
                stage.variables.extend(args.stage_var.iter().cloned());
            }
        }
        self.objects.extend(made.into_iter().map(Object::from));
        let mut stages: Vec<_> = self.objects.iter().map(|it| &it.key).filter(|key| key.kind == Kind::Stage).collect();
        stages.sort();
        let by_namespace = stages.chunk_by(|a, b| a.namespace == b.namespace);
        let keys: Vec<_> = by_namespace.flat_map(|stages| stage::api_keys(stages, &args.api_key)).collect();
        self.objects.extend(keys.into_iter().map(Object::from));
    }
}

pub(crate) fn name_of(path: &Path) -> String {
    if disk::is_stdin(path) { "<stdin>".into() } else { path.display().to_string() }
}
