//! Finding and reading the files that paths stand for.

use std::collections::HashSet;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use portico_import::MAX_FILE_BYTES;

const EXTENSIONS: [&str; 7] = ["yaml", "yml", "json", "tftpl", "smithy", "tf", "tfstate"];

/// Standard input can be read only once, and a reload must see it again.
static STDIN: OnceLock<Vec<u8>> = OnceLock::new();

pub(super) fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

/// Reads at most one byte more than a file may have.
pub(crate) fn read(path: &Path) -> io::Result<Vec<u8>> {
    let limited = |reader: &mut dyn Read| {
        let mut bytes = Vec::new();
        reader.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    match STDIN.get() {
        _ if !is_stdin(path) => limited(&mut std::fs::File::open(path)?),
        Some(bytes) => Ok(bytes.clone()),
        None => limited(&mut io::stdin()).map(|bytes| STDIN.get_or_init(|| bytes).clone()),
    }
}

/// The folder, then the folders and the files beneath it that may define an API, in order of name. Hidden ones are left out.
pub(super) fn walk(folder: &Path, seen: &mut HashSet<PathBuf>) -> io::Result<Vec<PathBuf>> {
    if !seen.insert(folder.canonicalize()?) {
        return Ok(Vec::new());
    }
    if let Some(templates) = super::tool_output::templates(folder) {
        return Ok([folder.to_owned()].into_iter().chain(templates).collect());
    }
    let mut entries = folder.read_dir()?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    entries.retain(|path| !path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".")));
    entries.retain(|path| !path.ends_with("node_modules"));
    entries.sort();
    let mut found = vec![folder.to_owned()];
    for path in entries {
        if path.is_dir() {
            found.extend(walk(&path, seen)?);
        } else if path.extension().is_some_and(|own| EXTENSIONS.iter().any(|known| own.eq_ignore_ascii_case(known))) {
            found.push(path);
        }
    }
    Ok(found)
}
