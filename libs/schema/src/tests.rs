use serde_json::{Value, json};

use crate::{Model, SchemaError, references};

const TOO_COSTLY: &str = "[instance is too costly to validate against this schema]";

fn compile(models: Value) -> Result<Model, SchemaError> {
    Model::compile("A", &serde_json::from_value(models).unwrap())
}

fn validate(schema: Value, body: &str) -> Result<(), String> {
    compile(json!({"A": schema})).unwrap().validate(body.as_bytes())
}

#[test]
fn each_keyword_accepts_and_refuses() {
    let cases = r##"
        {"required":["b","a","c"]} | {"a":1,"b":1,"c":1} | {"c":1} | object has missing required properties (["a","b"])
        {"type":"number"} | 1 | "1" | instance type (string) does not match any allowed primitive type (allowed: ["integer","number"])
        {"type":"integer"} | 1 | 1.0 | instance type (number)
        {"type":"string","nullable":true,"format":"uuid","x-a":1,"required":[]} | "a" | null | instance type (null)
        {"enum":["a",1,"a"]} | 1 | "b" | instance value ("b") not found in enum (possible values: ["a",1])
        {"const":1} | 1 | 2 | not found in enum
        {"minimum":2} | 2 | 1 | (minimum: 2, found: 1)
        {"maximum":2,"exclusiveMaximum":true} | 1 | 2 | not strictly lower
        {"exclusiveMinimum":2} | 3 | 2 | not strictly greater
        {"multipleOf":0.01} | 19.99 | 0.001 | remainder of division
        {"minLength":2} | "éé" | "é" | string "é" is too short (length: 1, required minimum: 2)
        {"maxLength":1} | "é" | "ab" | too long
        {"pattern":"^\\d+$"} | "12" | "a" | ECMA 262 regex "^\d+$" does not match input string "a"
        {"pattern":"^(?!a)"} | "b" | "a" | ECMA 262 regex
        {"format":"email"} | "a@example.com" | "a" | not a valid email address
        {"minItems":1} | [1] | [] | array is too short
        {"maxItems":1} | [1] | [1,2] | array is too long
        {"uniqueItems":true} | [1,2] | [1,1] | duplicate elements
        {"items":[{}],"additionalItems":false} | [1] | [1,2] | array only allows 1
        {"items":[{}],"additionalItems":{"type":"null"}} | [1,null] | [1,2] | instance type
        {"items":{"type":"null"},"additionalItems":false} | [null,null] | [null,2] | instance type
        {"minProperties":1} | {"a":1} | {} | too few
        {"maxProperties":0} | {} | {"a":1} | too many
        {"properties":{"a":{}},"patternProperties":{"^x":{}},"additionalProperties":false} | {"a":1,"x1":1} | {"b":1} | schema: ["b"]
        {"patternProperties":{"^x":{}},"additionalProperties":{"type":"null"}} | {"x":1} | {"b":1} | instance type
        {"properties":{"x":{}},"patternProperties":{"^x":{"type":"null"}}} | {"x":null} | {"x":1} | instance type
        {"dependencies":{"a":["b"]}} | {"b":1} | {"a":1} | missing: ["b"]
        {"dependencies":{"a":{"required":["b"]}}} | {} | {"a":1} | missing required
        {"allOf":[{},{"minimum":1}]} | 1 | 0 | matched only 1 out of 2
        {"anyOf":[{"type":"null"},{"minimum":1}]} | 1 | 0 | among 2
        {"oneOf":[{},{"minimum":1}]} | 0 | 1 | matched 2 out of 2
        {"not":{"type":"null"}} | 1 | null | should not have
        {"$ref":"#n","definitions":{"x":{"id":"#n","type":"null"}}} | null | 1 | instance type
        {} | 1 | {a | Unknown error parsing request body"##;
    for line in cases.trim().lines() {
        let [schema, good, bad, message] = line.trim().split(" | ").collect::<Vec<_>>()[..] else { panic!("{line}") };
        let schema: Value = schema.parse().unwrap();
        assert_eq!(validate(schema.clone(), good), Ok(()), "{line}");
        let error = validate(schema, bad).expect_err(line);
        assert!(error.starts_with('[') && error.contains(message), "{line}: {error}");
    }
    assert!(validate(json!({}), "").is_err());
}

#[test]
fn models_refer_to_each_other() {
    let a = json!({
        "properties": {
            "b": {"$ref": "https://apigateway.amazonaws.com/restapis/x1/models/B"},
            "c": {"$ref": "#/components/schemas/C/properties/a%20b"},
            "d": {"$ref": "#/definitions/D"},
        },
        "required": ["b"],
        "definitions": {"D": {"type": "null"}},
        "example": {"$ref": "#/definitions/E"},
    });
    assert_eq!(references(&a), ["B", "C"]);
    let c = json!({"properties": {"a b": {"type": "string"}}});
    let model =
        compile(json!({"A": a, "B": {"items": {"$ref": "#/definitions/A"}}, "C": c, "D": {"type": "array"}})).unwrap();
    assert_eq!(model.validate(br#"{"b": [{"b": []}], "c": "", "d": null}"#), Ok(()));
    for body in [r#"{"b": [{}]}"#, r#"{"b": 1, "c": 1}"#, r#"{"b": 1, "d": []}"#] {
        assert!(model.validate(body.as_bytes()).is_err(), "{body}");
    }
}

#[test]
fn mistakes_name_their_model_and_place() {
    for (b, pointer) in [
        (json!({"properties": {"a/b": {"type": "text"}}}), "/properties/a~1b/type"),
        (json!({"pattern": "("}), "/pattern"),
        (json!({"items": 1}), "/items"),
        (json!({"$ref": "#/definitions/Absent"}), "/$ref"),
        (json!({"$ref": "other.json"}), "/$ref"),
        (json!({"anyOf": [{"$ref": "#"}]}), ""),
    ] {
        let error = compile(json!({"A": {"$ref": "#/definitions/B"}, "B": b})).unwrap_err();
        assert_eq!((error.model.as_str(), error.pointer.as_str()), ("B", pointer));
    }
}

#[test]
fn cost_is_bounded() {
    let chain = |length: usize, width: usize| {
        let link = |next| json!({"allOf": vec![json!({"$ref": format!("#/definitions/{next}")}); width]});
        let mut links: serde_json::Map<_, _> = (0..length).map(|index| (index.to_string(), link(index + 1))).collect();
        links.insert(length.to_string(), json!({}));
        json!({"$ref": "#/definitions/0", "definitions": links})
    };
    let nested = |depth: usize| "[".repeat(depth) + &"]".repeat(depth);
    let forks = json!({"oneOf": [{"items": {"$ref": "#"}}, {"items": {"$ref": "#"}}]});
    let backtracks = json!({"not": {"pattern": "^(a|aa)+\\1(?=b)"}});
    for (schema, body) in [
        (chain(60, 2), "1".to_owned()),
        (chain(2000, 1), "1".to_owned()),
        (forks, nested(60)),
        (backtracks, json!("a".repeat(200)).to_string()),
    ] {
        assert_eq!(validate(schema, &body).unwrap_err(), TOO_COSTLY);
    }
    assert_eq!(validate(json!({"items": {"$ref": "#"}}), &nested(120)), Ok(()));
    assert!(validate(json!({}), &nested(100_000)).is_err());
    let long = json!(vec!["a".repeat(10_000); 100]).to_string();
    assert!(validate(json!({"items": {"maxLength": 1}}), &long).unwrap_err().len() < 8192);
}
