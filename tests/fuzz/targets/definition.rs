//! A file for the importers: OpenAPI, Smithy, OCI or a table of keys.
#![no_main]

use portico_import::{Options, import, import_api_keys, write_manifests};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let options = Options { file: "api.yaml".into(), namespace: "default".into(), ..Options::default() };
    let imported = import(bytes, &options, &|_| None);
    write_manifests(imported.resources.iter().map(|(resource, _)| resource), false);
    import_api_keys(bytes, &options);
});
