//! A JSONPath, then a NUL and a document.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (path, document) = text.split_once('\0').unwrap_or((text, r#"{"a": [1, "é", {"b": null}], "c": {"a": 2.5}}"#));
    if let (Ok(path), Ok(document)) = (portico_vtl::JsonPath::parse(path), serde_json::from_str(document)) {
        path.select(&document);
    }
});
