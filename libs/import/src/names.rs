//! Kubernetes names for imported objects.

use std::collections::HashMap;

use aws_lc_rs::digest::{SHA256, digest};

const MAX_NAME: usize = 253;
const MAX_LABEL: usize = 63;
const HASH_DIGITS: usize = 8;

/// Lower-case words joined by hyphens, short enough for a DNS label. Empty if the text has no ASCII letter or digit.
pub fn slug(text: &str) -> String {
    let plain: String = text.chars().filter_map(without_accent).collect();
    let mut slug = words(&plain).join("-").to_ascii_lowercase();
    slug.truncate(MAX_LABEL);
    slug.trim_end_matches('-').to_owned()
}

/// The same for é whether it is saved as one character, or as e and a combining mark.
fn without_accent(c: char) -> Option<char> {
    const PLAIN: &[u8; 64] = b"AAAAAA CEEEEIIII NOOOOO  UUUUY  aaaaaa ceeeeiiii nooooo  uuuuy y";
    match c {
        '\u{300}'..='\u{36f}' => None,
        'À'..='ÿ' => Some(PLAIN[c as usize - 'À' as usize].into()),
        _ => Some(c),
    }
}

/// The same words as one, in the form that AWS allows for a model's name.
pub(crate) fn pascal_case(text: &str) -> String {
    words(text).iter().map(|word| word[..1].to_ascii_uppercase() + &word[1..]).collect()
}

/// Runs of ASCII letters and digits, also cut where a capital follows a small letter.
fn words(text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    for mut run in text.split(|c: char| !c.is_ascii_alphanumeric()).filter(|run| !run.is_empty()) {
        let is_cut = |pair: &[u8]| pair[0].is_ascii_lowercase() && pair[1].is_ascii_uppercase();
        while let Some(index) = run.as_bytes().windows(2).position(is_cut) {
            words.push(&run[..=index]);
            run = &run[index + 1..];
        }
        words.push(run);
    }
    words
}

/// Whether Kubernetes takes this as an object's name.
pub fn is_object_name(name: &str) -> bool {
    let is_label = |label: &str| {
        !label.is_empty()
            && label.trim_matches('-') == label
            && label.bytes().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == b'-')
    };
    name.len() <= MAX_NAME && name.split('.').all(is_label)
}

/// A name for each of `originals`, which differ: the prefix, a dot and a slug. The dot keeps the objects of the APIs
/// `shop` and `shop-admin` apart. Names that would clash all get a hash, so that order does not matter.
pub(crate) fn assign<'a>(prefix: &str, originals: impl Iterator<Item = &'a str>) -> HashMap<&'a str, String> {
    let slugs: Vec<_> = originals.map(|original| (original, slug(original))).collect();
    let mut uses = HashMap::<&str, usize>::new();
    slugs.iter().for_each(|(_, slug)| *uses.entry(slug).or_default() += 1);
    let name = |(original, slug): &(&'a str, String)| {
        let plain = format!("{prefix}.{slug}");
        if uses[slug.as_str()] == 1 && !slug.is_empty() && slug.len() < MAX_LABEL - 1 && plain.len() <= MAX_NAME {
            return (*original, plain);
        }
        let hash = hex::encode(digest(&SHA256, format!("{prefix} {original}").as_bytes()));
        let stem: String = plain.chars().take(MAX_NAME - HASH_DIGITS - 2).collect();
        // No slug has two hyphens in a row, so this cannot be another object's plain name.
        (*original, format!("{}--{}", stem.trim_end_matches(['.', '-']), &hash[..HASH_DIGITS]))
    };
    slugs.iter().map(name).collect()
}
