//! Manifests in; conditions, diagnostics and config out. `UPDATE_GOLDEN=1` rewrites the expected output.

use std::fmt::Write;
use std::path::Path;

use super::*;

fn compile(path: &Path) -> String {
    let file = portico_import::File::parse("case.yaml", &std::fs::read(path).unwrap(), &BTreeMap::new()).unwrap();
    let (manifests, problems) = portico_import::read_manifests(&file, "default");
    assert!(problems.is_empty(), "{problems:?}");
    let mut session = Session::new();
    session.compiler.set_endpoints("default", "pets", Some([(80, vec!["192.0.2.1:8080".parse().unwrap()])].into()));
    // Objects are as old as their place in the file.
    session.apply(manifests.into_iter().zip(1..).map(|(manifest, created)| Object {
        key: manifest.key,
        generation: 1,
        created,
        spec: manifest.spec,
        status: Default::default(),
    }));

    let mut text = String::new();
    for (key, report) in session.compiler.reports().collect::<BTreeMap<_, _>>() {
        let status = report.status.as_ref().map(|status| format!(" {}", json!(status))).unwrap_or_default();
        writeln!(text, "{key}: {}{status}", report.obstacle().map_or("Ready", |obstacle| obstacle.reason)).unwrap();
        report.diagnostics.iter().for_each(|found| writeln!(text, "    {:?} {found}", found.severity).unwrap());
    }
    for (name, part) in &session.parts {
        writeln!(text, "\n{name}").unwrap();
        let item = format!("{:#?}", part.open().unwrap().kind.unwrap());
        let unset = |line: &&str| {
            ["\"\",", "b\"\",", "false,", "None,", "[],", "{},"].iter().any(|end| line.ends_with(&format!(": {end}")))
        };
        let punctuation = |line: &&str| !line.chars().any(char::is_alphanumeric);
        for line in item.lines().filter(|line| !unset(line) && !punctuation(line)) {
            let indent = (line.len() - line.trim_start().len()) / 4;
            writeln!(text, "{:indent$}{}", "", line.trim().trim_end_matches([',', '(', '{', '[', ' '])).unwrap();
        }
    }
    text
}

#[test]
fn cases_compile_as_expected() {
    let files = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("golden")).unwrap();
    let cases: Vec<_> =
        files.map(|file| file.unwrap().path()).filter(|path| path.extension().unwrap() == "yaml").collect();
    assert!(!cases.is_empty());
    for case in cases {
        let (actual, expected) = (compile(&case), case.with_extension("out"));
        if std::env::var_os("UPDATE_GOLDEN").is_some() {
            std::fs::write(&expected, &actual).unwrap();
        }
        assert_eq!(actual, std::fs::read_to_string(&expected).unwrap(), "{case:?}");
    }
}
