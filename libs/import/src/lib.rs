//! Definition files to resources, and resources to OpenAPI.
//!
//! Every format is parsed into one kind of tree, whose values remember their place. Placeholders are filled in, the
//! tree is reshaped into specs, and only then are those read as resource types. So any field can be traced to a line.

mod account;
mod api_keys;
mod assumptions;
mod aws;
mod cloudformation;
mod convert;
mod draft;
mod export;
mod file;
mod files;
mod format;
mod function;
mod function_pods;
mod imported;
mod incomplete;
mod manifests;
mod names;
mod needs;
mod oci;
mod openapi;
mod options;
mod other_tools;
mod placeholders;
mod problem;
mod report;
mod run_time;
mod secret_values;
mod smithy;
mod terraform;
#[cfg(test)]
mod tests;
mod text;
mod tftpl;
mod typed;
mod undecided;
mod variables;

pub use account::{Account, AccountApi, AccountDomain, import_account};
pub use api_keys::{import_api_keys, is_key_table};
use assumptions::Assumptions;
use draft::Draft;
pub use export::{ExportOptions, export, public_open_api};
pub use file::File;
use files::Files;
pub use files::Reader;
pub use format::Format;
pub use function::{Code, Function, Variable};
pub use function_pods::{FunctionPods, ImagePattern};
pub use imported::Imported;
pub use manifests::{Manifest, read_gateway_manifests, read_manifests, write_manifests};
pub use names::{is_object_name, slug};
pub use needs::{stands_for, still_needed};
use options::Extent;
pub use options::Options;
pub use other_tools::how_to_convert;
use placeholders::Filler;
pub use problem::{Excerpt, Place, Problem, Severity, suggest};
use report::Problems;
pub use secret_values::SecretValues;
use text::Node;
pub use text::{MAX_FILE_BYTES, Origin, decode, to_yaml};
pub use variables::read_variables;

/// Reads a definition. `read` gives the files that it refers to, by their path.
pub fn import(bytes: &[u8], options: &Options, read: Reader) -> Imported {
    match File::read(&options.file, bytes, options) {
        Ok(file) => import_merged(&[file], options, read),
        Err(problem) => Imported { problems: vec![problem], ..Imported::default() },
    }
}

/// Reads several definitions as one API, each merged over those before it.
pub fn import_merged(definitions: &[File], options: &Options, read: Reader) -> Imported {
    undecided::close(|assumptions| read_all(definitions, Extent::OneApi, options, assumptions, read))
}

/// Reads all that stacks and definitions describe: APIs, stages, plans, keys, domains, firewalls and functions.
pub fn import_application(files: &[File], options: &Options, read: Reader) -> Imported {
    undecided::close(|assumptions| read_all(files, Extent::Whole, options, assumptions, read))
}

fn read_all(given: &[File], extent: Extent, options: &Options, assumptions: &Assumptions, read: Reader) -> Imported {
    let problems = Problems::default();
    let files = Files::new(options, &problems, assumptions, read);
    let documents: Vec<_> =
        given.iter().filter_map(|file| Some((file.format(), file.only_document(&problems)?))).collect();
    documents.iter().for_each(|(_, root)| assumptions.count_work(root.weight()));
    let (stacks, definitions): (Vec<_>, Vec<_>) =
        documents.into_iter().partition(|(format, _)| matches!(format, Format::Template | Format::Terraform));
    let roots = |wanted| stacks.iter().filter(|(format, _)| *format == wanted).map(|(_, root)| root.clone()).collect();
    let [templates, plans]: [Vec<_>; 2] = [Format::Template, Format::Terraform].map(roots);
    let mut stack = aws::Stack::default();
    cloudformation::read(&templates, extent, &files, &mut stack);
    terraform::read(&plans, extent, &files, &mut stack);

    let definitions = definitions.iter().filter(|(_, root)| !files.was_loaded(root.file()));
    let drafts = definitions
        .filter_map(|(format, root)| draft(*format, root, &Files::new(options, &problems, assumptions, read)));
    let merged = drafts.reduce(|mut merged, later| {
        merged.merge(later, &problems);
        merged
    });
    if let Some((_, template)) =
        stacks.first().filter(|_| stack.apis.is_empty() && merged.is_none() && !problems.has_error())
    {
        let help =
            "if a condition leaves it out, set its parameter with --var; if another stack makes it, add that path";
        problems.error_with_help(template.get("Resources").unwrap_or(template), "this stack makes no API", help);
    }
    let convert::Converted { resources, mut functions } = convert::convert(&stack, merged, extent, &files);
    let (secrets, mut problems) = (files.take_secrets(), problems.into_list());
    let of_functions = functions.iter_mut().flat_map(|function| &mut function.missing);
    problems.iter_mut().chain(of_functions).for_each(|problem| secrets.mask(problem));
    Imported { resources, functions, problems, secrets }
}

fn draft(format: Format, root: &Node, files: &Files) -> Option<Draft> {
    let (options, problems) = (files.options, files.problems);
    let filler = Filler::new(root, options, problems, files);
    match format {
        Format::OpenApi => openapi::read(&filler.fill(root)?, options.kind, files),
        Format::Smithy => openapi::read(&filler.fill(&smithy::to_open_api(root, files)?)?, options.kind, files),
        Format::Oci => oci::read(root, &filler, files),
        Format::Template | Format::Terraform | Format::Manifests | Format::Unknown => {
            let help = "a definition is OpenAPI, a SAM or CloudFormation template, a Terraform plan or state, \
                a Smithy model or an OCI deployment";
            // There is no telling what the file is, so none of it is shown.
            problems.push(
                Problem::error(Place::line_of(root.file(), 0), "this is neither manifests nor an API definition")
                    .with_help(help),
            );
            None
        }
    }
}
