use super::JavaRegex;

fn regex(pattern: &str) -> JavaRegex {
    JavaRegex::new(pattern).unwrap()
}

#[test]
fn matches_takes_the_whole_text_and_find_any_part() {
    for (pattern, text, whole, part) in [
        (r"4\d{2}", "404", true, true),
        (r"4\d{2}", "4041", false, true),
        ("a|ab", "ab", true, true),
        (".*error.*", "an\nerror", false, true),
        ("(?s).*error.*", "an\nerror", true, true),
        (r"\w", "é", false, false),
        ("(?i)é", "É", false, false),
        ("(?iu)é", "É", true, true),
        ("(?i)[^a-c]", "B", false, false),
        ("a$", "a\n", false, true),
        (r"\Qa.b\E[]x&&[^x]]", "a.b]", true, true),
        (r"(?<x>a)\k<x>(?!c)", "aa", true, true),
        ("a*+a", "aaa", false, false),
        ("", "", true, true),
    ] {
        assert_eq!((regex(pattern).matches(text), regex(pattern).find(text)), (Ok(whole), Ok(part)), "{pattern}");
    }
}

#[test]
fn mistakes_are_located() {
    for (pattern, offset) in [("ab)", 2), ("*a", 0), ("a[b", 2), (r"a\y", 2), ("[z-a]", 3), ("a{x}", 3)] {
        assert_eq!(JavaRegex::new(pattern).unwrap_err().offset, Some(offset), "{pattern}");
    }
}

#[test]
fn replaces_and_splits_as_java_does() {
    assert_eq!(regex("a*").replace_all("baac", "-", 99).unwrap(), "-b--c-");
    assert_eq!(regex("(?<x>a)(b)?").replace_first("aa", r"${x}$2$10\$", 99).unwrap(), "aa0$a");
    assert!(!regex("a").replace_all("a", "$1", 99).unwrap_err().is_limit());
    assert_eq!(regex(",").split(",a,,", 0, 99).unwrap(), ["", "a"]);
    assert_eq!(regex("").split("ab", -1, 99).unwrap(), ["a", "b", ""]);
}

#[test]
fn cost_is_bounded() {
    let long = "a".repeat(100_000);
    assert_eq!(regex("(a+)+b$").matches(&long), Ok(false));
    assert!(regex("a(?=a)").find(&long).unwrap_err().is_limit());
    assert!(regex(r"(a|aa)+\1(?=b)").matches(&long[..200]).unwrap_err().is_limit());
    assert!(regex("a").replace_all(&long, "bb", 1000).unwrap_err().is_limit());
    assert!(regex("").split(&long, 0, 1000).unwrap_err().is_limit());
    for pattern in ["((a{1000}){1000}){1000}".to_owned(), "(".repeat(5000), "[".repeat(5000), long] {
        assert!(JavaRegex::new(&pattern).is_err());
    }
}
