//! How two answers differ.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use crate::side::Answer;

/// Headers of the connection, the time, the request's ids, and what stands in front of a gateway.
const ALWAYS_DIFFERENT: &str = "date server via connection keep-alive transfer-encoding content-length age alt-svc \
    x-amzn-requestid x-amz-apigw-id apigw-requestid x-amzn-trace-id traceparent x-cache x-amz-cf-id x-amz-cf-pop \
    x-amzn-remapped-date x-amzn-remapped-server x-amzn-remapped-connection x-amzn-remapped-content-length";

#[derive(Clone, Debug, PartialEq, serde::Serialize)]
pub(crate) struct Difference {
    /// `status`, `headers.NAME`, or `body` with any path in its JSON.
    pub(crate) place: String,
    /// None where that side has nothing there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) a: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) b: Option<Value>,
}

/// An answer as one tree, with each of `words` replaced by what stands for it.
pub(crate) fn as_tree(answer: &Answer, words: &[(String, String)]) -> Value {
    let neutral = |text: &str| words.iter().fold(text.to_owned(), |text, (own, stand_in)| text.replace(own, stand_in));
    let names = answer.headers.keys().filter(|name| !ALWAYS_DIFFERENT.split(' ').any(|other| other == *name));
    let header = |name: &http::HeaderName| {
        let values = answer.headers.get_all(name).iter().map(|value| String::from_utf8_lossy(value.as_bytes()));
        (name.to_string(), neutral(&values.collect::<Vec<_>>().join(", ")).into())
    };
    let body = match str::from_utf8(&answer.body).map(neutral) {
        // A JSON string is not the same as the text inside it.
        Ok(text) => serde_json::from_str(&text).ok().filter(|json: &Value| !json.is_string()).unwrap_or(text.into()),
        Err(_) => {
            let hash = std::hash::BuildHasher::hash_one(
                &std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::new(),
                &answer.body,
            );
            format!("{} bytes that are not text, with the hash {hash:016x}", answer.body.len()).into()
        }
    };
    json!({"status": answer.status, "headers": names.map(header).collect::<Map<_, _>>(), "body": body})
}

/// `again` is A's second answer. What differs between A's two is noise.
pub(crate) fn between(a: &Value, again: Option<&Value>, b: &Value) -> Vec<Difference> {
    // The rest only follows from it. It is never noise, as asking again can itself change it.
    if a["status"] != b["status"] {
        return vec![Difference { place: "status".into(), a: a.get("status").cloned(), b: b.get("status").cloned() }];
    }
    let mut found = Vec::new();
    walk(String::new(), Some(a), again.filter(|again| again["status"] == a["status"]).or(Some(a)), Some(b), &mut found);
    found
}

fn walk(place: String, a: Option<&Value>, again: Option<&Value>, b: Option<&Value>, found: &mut Vec<Difference>) {
    let is_same = match (a, again, b) {
        _ if a == b => true,
        (Some(Value::Object(a)), _, Some(Value::Object(b))) => {
            for key in a.keys().chain(b.keys()).collect::<BTreeSet<_>>() {
                walk(member(&place, key), a.get(key), again.and_then(|it| it.get(key)), b.get(key), found);
            }
            true
        }
        (Some(Value::Array(a)), _, Some(Value::Array(b))) => {
            let has_steady_length = again.and_then(Value::as_array).is_none_or(|again| again.len() == a.len());
            for index in (0..a.len().max(b.len())).filter(|_| has_steady_length) {
                walk(
                    format!("{place}[{index}]"),
                    a.get(index),
                    again.and_then(|it| it.get(index)),
                    b.get(index),
                    found,
                );
            }
            true
        }
        (Some(Value::String(a)), Some(Value::String(again)), Some(Value::String(b))) => {
            is_same_but_for_noise(a, again, b)
        }
        (Some(Value::Number(a)), again, Some(Value::Number(b))) => {
            let is_equal = (a.is_f64() || b.is_f64()) && a.as_f64() == b.as_f64();
            is_equal || again.and_then(Value::as_number).is_some_and(|again| again != a)
        }
        // It comes and goes, or changes its type, and B has one of its forms.
        _ => a != again && again.map(std::mem::discriminant) == b.map(std::mem::discriminant),
    };
    if !is_same {
        let (a, b) = around_the_difference(a, b);
        found.push(Difference { place, a, b });
    }
}

fn member(place: &str, key: &str) -> String {
    let is_plain = !key.is_empty() && key.chars().all(|c| c.is_alphanumeric() || "_-".contains(c));
    match place {
        "" => key.to_owned(),
        _ if is_plain => format!("{place}.{key}"),
        _ => format!("{place}[{}]", Value::from(key)),
    }
}

/// Word by word, so that an id in a text does not excuse the rest of it. A time or an id is one word.
fn is_same_but_for_noise(a: &str, again: &str, b: &str) -> bool {
    let is_gap = |c: char| c.is_whitespace() || "\"',;<>&(){}[]".contains(c);
    let [a, again, b] = [a, again, b].map(|text| text.split_inclusive(is_gap).collect::<Vec<_>>());
    if a.len() != again.len() {
        return keeps_steady_ends(&a, &again, &b);
    }
    // A URL is one word too, of which only a part may vary.
    let is_alike = |at: usize| {
        let [a, again, b] =
            [&a, &again, &b].map(|words| words[at].split_inclusive(['/', '?', '=', '#']).collect::<Vec<_>>());
        a == b || (a != again && keeps_steady_ends(&a, &again, &b))
    };
    a.len() == b.len() && (0..a.len()).all(is_alike)
}

/// Whether B begins and ends as both of A's do.
fn keeps_steady_ends(a: &[&str], again: &[&str], b: &[&str]) -> bool {
    let start = a.iter().zip(again).take_while(|(one, other)| one == other).count();
    let end = a[start..].iter().rev().zip(again[start..].iter().rev()).take_while(|(one, other)| one == other).count();
    b.starts_with(&a[..start]) && b[start..].ends_with(&a[a.len() - end..])
}

/// Of two texts with several lines, the first lines that differ.
fn around_the_difference(a: Option<&Value>, b: Option<&Value>) -> (Option<Value>, Option<Value>) {
    let texts = a.and_then(Value::as_str).zip(b.and_then(Value::as_str));
    let lines = texts.and_then(|(a, b)| a.split_inclusive('\n').zip(b.split_inclusive('\n')).find(|(a, b)| a != b));
    lines.map_or((a.cloned(), b.cloned()), |(a, b)| (Some(a.into()), Some(b.into())))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn places(a: Value, again: Value, b: Value) -> Vec<String> {
        let [a, again, b] = [a, again, b].map(|body| json!({"status": 200, "body": body}));
        between(&a, Some(&again), &b).into_iter().map(|difference| difference.place).collect()
    }

    #[test]
    fn json_is_compared_by_value() {
        let a = json!({"n": 1, "big": 9007199254740993u64, "list": [1, 2], "a.b": null, "s": "1"});
        assert!(
            places(
                a.clone(),
                a.clone(),
                json!({"s": "1", "a.b": null, "list": [1, 2], "big": 9007199254740993u64, "n": 1.0})
            )
            .is_empty()
        );
        let b = json!({"n": 1, "big": 9007199254740992u64, "list": [1], "s": 1});
        assert_eq!(places(a.clone(), a, b), ["body[\"a.b\"]", "body.big", "body.list[1]", "body.s"]);
    }

    #[test]
    fn noise_excuses_only_the_word_or_value_that_varies() {
        let of = |id: u32, text: &str| json!({"id": id, "text": format!("order {id} {text}")});
        assert!(places(of(1, "taken"), of(3, "taken"), of(2, "taken")).is_empty());
        assert_eq!(places(of(1, "taken"), of(3, "taken"), of(2, "lost")), ["body.text"]);
        assert_eq!(places(of(1, "taken"), of(3, "taken"), json!({"id": "2"})), ["body.id", "body.text"]);
    }

    #[test]
    fn a_text_whose_length_varies_and_a_url_keep_their_steady_parts() {
        let of = |a: &str, again: &str, b: &str| places(a.into(), again.into(), b.into()).len();
        assert_eq!(["Hello x y z, Ann", "Other x, Ann"].map(|b| of("Hello x, Ann", "Hello x y, Ann", b)), [0, 1]);
        let urls = ["https://a.test/cb?state=x/y", "https://b.test/cb?state=2"];
        assert_eq!(urls.map(|b| of("https://a.test/cb?state=1", "https://a.test/cb?state=3", b)), [0, 1]);
    }

    #[test]
    fn a_status_is_never_noise() {
        let [a, again, b] = [204, 404, 404].map(|status| json!({"status": status}));
        assert_eq!(between(&a, Some(&again), &b).len(), 1);
    }
}
