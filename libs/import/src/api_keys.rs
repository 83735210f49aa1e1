//! AWS's CSV file of API keys, as ApiKeys and their Secrets. No problem shows a key.

use std::collections::HashMap;

use portico_crds::{ApiKeySpec, Data, Key, KeyRef, Kind, NameRef, Resource, Spec};

use crate::{Imported, Options, Origin, Place, Problem, Severity, decode, names};

const COLUMNS: [&str; 6] = ["name", "key", "description", "enabled", "usageplanids", "id"];
/// How many rows may come before the header, such as a title.
const MAX_PREAMBLE: usize = 20;

/// Whether a file is a table of keys, by its name or its header.
pub fn is_key_table(file: &str, bytes: &[u8]) -> bool {
    let extension = file.rsplit('.').next().unwrap_or_default().to_ascii_lowercase();
    match extension.as_str() {
        "csv" | "tsv" => true,
        "yaml" | "yml" | "json" => false,
        _ => decode(file, bytes).is_ok_and(|text| find_header(&text).is_some()),
    }
}

/// Reads `options.file`. Objects are named `{options.name}.{the key's name}`.
pub fn import_api_keys(bytes: &[u8], options: &Options) -> Imported {
    let mut imported = Imported::default();
    match decode(&options.file, bytes) {
        Ok(text) => {
            let keys = read_rows(&text, &options.file, &mut imported.problems);
            imported.resources = resources(&keys, options).map(|resource| (resource, Origin::default())).collect();
        }
        Err(problem) => imported.problems.push(problem),
    }
    imported
}

/// Each row that is not empty, with its line.
fn rows(text: &str, delimiter: u8) -> impl Iterator<Item = (u32, Vec<String>)> {
    let reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    let row = |record: csv::StringRecord| {
        // The reader places a record before the empty lines that it skipped.
        let (line, byte) = record.position().map_or((0, 0), |at| (at.line() as usize, at.byte() as usize));
        let skipped = text.as_bytes().iter().skip(byte).take_while(|c| **c == b'\n').count();
        let cell = |cell: &str| cell.trim().trim_matches('"').trim().to_owned();
        ((line + skipped) as u32, record.iter().map(cell).collect::<Vec<_>>())
    };
    reader.into_records().filter_map(Result::ok).map(row).filter(|(_, cells)| cells.iter().any(|cell| !cell.is_empty()))
}

fn column_name(cell: &str) -> String {
    cell.chars().filter(|c| c.is_alphanumeric()).collect::<String>().to_lowercase()
}

/// The delimiter, and the header's line and columns.
fn find_header(text: &str) -> Option<(u8, u32, Vec<String>)> {
    b",;\t|".iter().find_map(|&delimiter| {
        let candidates = rows(text, delimiter).take(MAX_PREAMBLE);
        let mut named = candidates
            .map(|(line, cells)| (delimiter, line, cells.iter().map(|it| column_name(it)).collect::<Vec<_>>()));
        named.find(|(.., names)| ["name", "key"].iter().all(|needed| names.iter().any(|name| name == needed)))
    })
}

struct Row {
    /// The key's name, numbered if an earlier key has it too.
    label: String,
    value: String,
    spec: ApiKeySpec,
}

fn read_rows(text: &str, file: &str, problems: &mut Vec<Problem>) -> Vec<Row> {
    let error = |line, message: &str| Problem::error(Place::line_of(file, line), message);
    let Some((delimiter, header_line, header)) = find_header(text) else {
        let problem = error(1, "the table has no header with the columns Name and Key");
        problems.push(problem.with_help("begin it with: Name,Key,Description,Enabled,UsagePlanIds"));
        return Vec::new();
    };
    let mut columns = HashMap::new();
    for (index, name) in header.iter().enumerate().filter(|(_, name)| !name.is_empty()) {
        if !COLUMNS.contains(&name.as_str()) {
            // A misspelt Enabled would turn keys on.
            let help = crate::suggest(name, COLUMNS);
            let severity = if help.is_some() { Severity::Error } else { Severity::Warning };
            problems.push(Problem {
                severity,
                help,
                ..error(header_line, &format!("the column `{name}` is not read"))
            });
        } else if columns.insert(name.as_str(), index).is_some() {
            problems.push(error(header_line, &format!("there are two `{name}` columns")));
        }
    }
    let is_unclosed = text.matches('"').count() % 2 == 1;
    let (mut keys, mut lines, mut uses) = (Vec::new(), HashMap::new(), HashMap::<String, usize>::new());
    for (line, cells) in rows(text, delimiter).filter(|(line, _)| *line > header_line) {
        let cell = |name: &str| columns.get(name).and_then(|index| cells.get(*index)).map_or("", String::as_str);
        let spec = match lines.insert(cell("key").to_owned(), line).filter(|_| !cell("key").is_empty()) {
            _ if cells.iter().skip(header.len()).any(|cell| !cell.is_empty()) => {
                Err("the row has more cells than the header; put several plan ids in one quoted cell".into())
            }
            _ if is_unclosed && cells.iter().any(|cell| cell.contains('\n')) => {
                Err("a quote in this row is never closed".into())
            }
            Some(earlier) => Err(format!("line {earlier} has the same key")),
            None => key_spec(&cell),
        };
        match spec {
            Ok(spec) => {
                let number = uses.entry(cell("name").to_owned()).and_modify(|number| *number += 1).or_insert(1);
                let label = if *number == 1 { cell("name").to_owned() } else { format!("{}\0{number}", cell("name")) };
                keys.push(Row { label, value: cell("key").to_owned(), spec });
            }
            Err(message) => problems.push(error(line, &message)),
        }
    }
    if lines.is_empty() {
        problems.push(error(header_line, "the table has no keys below its header"));
    }
    keys
}

fn key_spec<'c>(cell: &dyn Fn(&str) -> &'c str) -> Result<ApiKeySpec, String> {
    let (name, value) = (cell("name"), cell("key"));
    if name.is_empty() || value.is_empty() {
        return Err("a row needs both a Name and a Key".into());
    }
    if value.to_ascii_uppercase().contains("E+") && value.replace(',', ".").parse::<f64>().is_ok() {
        return Err(
            "a spreadsheet has rounded this key as a number; format the column as text and enter it again".into()
        );
    }
    if !value.bytes().all(|c| c.is_ascii_graphic()) {
        return Err("the key has a space, or a character that is not ASCII".into());
    }
    let enabled = match cell("enabled").to_lowercase().as_str() {
        "" | "true" | "yes" | "1" => None,
        "false" | "no" | "0" => Some(false),
        _ => return Err("Enabled is TRUE or FALSE".into()),
    };
    let plans = cell("usageplanids").split([',', ';', ' ']).filter(|id| !id.is_empty());
    let text = |name| Some(cell(name).to_owned()).filter(|text| !text.is_empty());
    Ok(ApiKeySpec {
        id: text("id"),
        description: text("description").or_else(|| text("name")),
        enabled,
        usage_plan_refs: plans.map(|id| NameRef { name: id.to_owned() }).collect(),
        ..ApiKeySpec::default()
    })
}

fn resources<'a>(keys: &'a [Row], options: &'a Options) -> impl Iterator<Item = Resource> + 'a {
    let prefix = if options.name.is_empty() { "key" } else { &options.name };
    let names = names::assign(prefix, keys.iter().map(|row| row.label.as_str()));
    keys.iter().flat_map(move |row| {
        let key = |kind| Key::new(kind, &options.namespace, &names[row.label.as_str()]);
        let secret_ref = KeyRef { name: key(Kind::Secret).name, key: "value".into() };
        let secret = Data([(secret_ref.key.clone(), row.value.clone().into_bytes())].into());
        let spec = Spec::ApiKey(Box::new(ApiKeySpec { secret_ref, ..row.spec.clone() }));
        [Resource { key: key(Kind::Secret), spec: Spec::Data(secret) }, Resource { key: key(Kind::ApiKey), spec }]
    })
}
