//! No template or body may hang, overflow the stack or exhaust memory. Test threads have 2 MiB stacks.

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::{render, with_body};
use crate::{Budget, JsonPath, Overrides, RenderError, Template};

fn small() -> Budget {
    Budget { steps: 200_000, allocation: 4 << 20, output: 1 << 20, ..Budget::default() }
}

#[track_caller]
fn assert_over(what: &str, budget: &Budget, template: &str, body: &str) {
    let result = Template::parse(template).unwrap().render_within(&with_body(body), &mut Overrides::default(), budget);
    let over = matches!(&result, Err(RenderError::Budget(message)) if message.contains(&format!("budget for {what}")));
    assert!(over, "{template:.200} gave {:?}", result.map(|out| out.len()));
}

fn repeated(times: usize, body: &str) -> String {
    format!("#foreach($pass in [1..{times}]){body}#end")
}

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    [&open.repeat(depth), inner, &close.repeat(depth)].concat()
}

#[test]
fn steps() {
    let loops = format!("#set($l = [1..1000]){}", nested("#foreach($i in $l)", "", "#end", 4));
    assert_over("steps", &Budget::default(), &loops, "");
    assert_over("steps", &small(), &repeated(1000, "$input.body.indexOf('b')"), &"a".repeat(100_000));
    assert_over("steps", &small(), "#set($l = [1..5000])$l.containsAll($l)", "");
    assert_over("steps", &small(), "$input.json('$..*..*..*..*..x')", &nested("[", "", "]", 60));
    assert_over("steps", &small(), "#set($l = [0..2147483647])", "");
}

#[test]
fn allocation() {
    for doubling in ["#set($s = $s.concat($s))", "#set($x = $l.addAll($l))", "#set($s = $util.urlEncode($s.repeat(2)))"]
    {
        let template = format!("#set($s = 'ab')#set($l = [1]){}", repeated(64, doubling));
        assert_over("allocation", &Budget { steps: usize::MAX, ..small() }, &template, "");
    }
    assert_over("allocation", &small(), "$input.body.repeat(9000000000000000000)", "");
    assert_over("allocation", &small(), "$input.path('$.a')", &format!("[{}1]", "{},".repeat(50_000)));
}

#[test]
fn output() {
    let body = "a".repeat(10_000);
    assert_over("output", &small(), &repeated(1000, "$input.body"), &body);
    assert_over("output", &small(), "$input.body.replace('a', $input.body)", &body);
    let tree = format!("#set($l = [$input.body]){}$l", repeated(60, "#set($l = [$l, $l])"));
    assert_over("output", &small(), &tree, &body);
}

#[test]
fn depth() {
    let cycles = "#set($l = [])#set($x = $l.add($l))#set($k = [])#set($x = $k.add($k))#set($m = {})#set($m.m = $m)";
    for use_of_cycle in ["$l", "$m", "$l.equals($k)", "#set($context.responseOverride.header.a = $l)"] {
        assert_over("depth", &Budget::default(), &format!("{cycles}{use_of_cycle}"), "");
    }
    let blocks: String = (0..500).map(|n| format!("#define($b{n})$s.format('%s', $b{})#end", n + 1)).collect();
    let deep_body = nested("[", "", "]", 100_000);
    for (template, body) in [
        (format!("#set($s = ''){blocks}$b0"), ""),
        ("$input.json('$')".to_owned(), &deep_body),
        ("$util.parseJson($input.body)".to_owned(), &deep_body),
        ("#set($r = $input.path('$'))#set($r.r = $r)$input.path('$..x')".to_owned(), ""),
    ] {
        assert_over("depth", &Budget::default(), &template, body);
    }
    // A deep value that is never printed is harmless, and so is freeing it.
    assert_eq!(render(&repeated(100, &repeated(1000, "#set($l = [$l])")), "").unwrap(), "");
}

#[test]
fn regular_expressions() {
    let body = "a".repeat(200);
    assert_over("regular", &small(), r"$input.body.matches('(a|aa)+\1(?=b)')", &body);
    assert_over("regular", &small(), "$input.body.replaceAll('a', $input.body)", &body.repeat(20));
    let no_time = Budget { regex_time: Duration::ZERO, ..small() };
    assert_over("time", &no_time, "$input.body.matches($input.body)", &body);
}

#[test]
fn the_parser_limits_nesting_but_not_length() {
    let shapes = [
        ("", "#if(true)", "", "#end", ""),
        ("#set($a = ", "(", "1", ")", ")"),
        ("#set($a = ", "!", "true", "", ")"),
        ("#set($a = ", "[", "", "]", ")"),
        ("#set($a = ", "{1:", "1", "}", ")"),
        ("#set($a = ", "(1 * ", "1", " * 2 + 1 < 2 == 1 && 1 || 1)", ")"),
        ("", "$a.b(", "", ")", ""),
        ("", "$a[", "0", "]", ""),
    ];
    for (before, open, inner, close, after) in shapes {
        let template = |depth| [before, &nested(open, inner, close, depth), after].concat();
        assert!(Template::parse(&template(10_000)).unwrap_err().message.contains("nested"), "{open}");
        assert!(render(&template(10), "").is_ok(), "{open}");
    }
    assert_eq!(render(&format!("#set($a = 0{})$a", " + 1".repeat(50_000)), "").unwrap(), "50000");
    assert!(JsonPath::parse(&nested("$[?(", "@", ")]", 10_000)).is_err());
}

const PIECES: &str = r##"$ # \ ! { } ( ) [ ] , . .. : " ' - + / % == < && 0 1 -1 99 1e999 9223372036854775807 é 😀 \u ## #* *# #[[
    ]]# #set( #set($a= #if( #elseif( #else #end #foreach($i in #define($b) #break #stop #literal() $a $b $s $l $m
    $foreach $input.path( $input.json(' $util.parseJson( $context @ * [?( =~ true"##;
const VALUES: &str = r#"$s $l $m $l.iterator() $m.keySet() $m.entrySet() $s.split('') $s.charAt(2) $input $util $context
    $input.path('$') $input.body $n $no 0 1 -1 3 9223372036854775807 -9223372036854775808 1e999 0.5 null "" "é" '%5.1s' '$..*'"#;

fn run(template: &str, body: &str) {
    let prelude = "#set($s = 'aé😀b')#set($l = [1, 'a'])#set($m = {'a': $l})#set($n = 1)";
    if let Ok(template) = Template::parse(&[prelude, template].concat()) {
        let _outcome = template.render_within(&with_body(body), &mut Overrides::default(), &small());
    }
}

fn one_of(words: &'static str) -> impl Strategy<Value = &'static str> {
    proptest::sample::select(words.split_whitespace().collect::<Vec<_>>())
}

fn soup() -> impl Strategy<Value = String> {
    proptest::collection::vec(one_of(PIECES), 0..12).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_text_panics(template in soup(), body in soup()) {
        run(&template, &body);
        for use_of_body in ["$input.json('$')", "$util.parseJson($input.body)", "$input.path($input.body)"] {
            run(use_of_body, &body);
        }
        run("$s.replaceAll($input.body, $input.body)", &body);
    }

    #[test]
    fn no_call_panics(receiver in one_of(VALUES), arguments in proptest::collection::vec(one_of(VALUES), 0..3)) {
        for method in ["substring", "indexOf", "lastIndexOf", "charAt", "split", "format", "add", "addAll", "remove", "subList", "put"] {
            run(&format!("#set($r = {receiver})$r.{method}({})", arguments.join(", ")), "[1]");
        }
    }
}
