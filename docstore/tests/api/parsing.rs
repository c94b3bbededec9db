use docstore::parse;
use serde_json::json;

use crate::fixtures::refused;

#[test]
fn json_loses_no_digit_and_no_key() {
    let text = "\u{feff}{\"a\": [18446744073709551615, 18446744073709551616, -9223372036854775809, 1e30],\r\n\
                \"b\": {\"a\": \"x\\\": 99999999999999999999999 \\\\\"}}";
    let expected = json!({
        "a": [u64::MAX, "18446744073709551616", "-9223372036854775809", 1e30],
        "b": {"a": "x\": 99999999999999999999999 \\"},
    });
    assert_eq!(parse::json(text).unwrap(), expected);
    refused(
        parse::json("{\"a\": 1, \"b\": {\"a\": 1},\n\"a\": 2}"),
        &["line 2", "\"a\" comes twice"],
    );
    refused(parse::json("{\n\"a\": 1,\n}"), &["invalid JSON on line 3: trailing comma"]);
    for text in ["", "{} {}", "\"\\", "]", "{\"é\\é\":}", "{\"a\"]:"] {
        refused(parse::json(text), &["invalid JSON"]);
    }
}

#[test]
fn json_may_nest_as_deep_as_a_document() {
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    assert!(parse::json(&nested(128)).is_ok());
    refused(parse::json(&nested(100_000)), &["more than 128 deep"]);
}

#[cfg(feature = "edn")]
#[test]
fn edn_becomes_the_nearest_json() {
    let text = r#"; a "comment
        {:status :active, "name" "\u00c5 \ud83d\ude00 \u0022 \\u0041", :a/b nil, :tags #{2 1}, :quote \"
         :at #inst "2020-01-01T00:00:00Z" #_:gone #_1 :inner #:n{:k 1.5 :_/j true}
         :numbers [12N 1.50M 1/3 123456789012345678901234567890N 0.12345678901234567890123M]} ; end"#;
    let expected = json!({
        "status": "active", "name": "Å 😀 \" \\u0041", "a/b": null, "tags": [1, 2], "quote": "\"",
        "at": "2020-01-01T00:00:00Z", "inner": {"n/k": 1.5, "j": true},
        "numbers": [12, 1.5, "1/3", "123456789012345678901234567890", "0.12345678901234567890123"],
    });
    assert_eq!(parse::edn(text).unwrap(), expected);
}

#[cfg(feature = "edn")]
#[test]
fn edn_that_json_has_no_place_for_is_refused() {
    for (text, message) in [
        ("{:a (1 2)}", "write a vector"),
        ("{1 2}", "not a keyword or a string"),
        ("{:a 1 \"a\" 2}", "both as a keyword and as a string"),
        ("{:a 1\n :a 2}", "a key twice"),
        ("{:a #point [1 2]}", "#point"),
        ("{:a 1}\n{:b 2}", "line 2: more follows"),
        ("{:a 1}]", "more follows"),
        ("{:a\n[1", "ends before"),
        ("", "ends before"),
        (&("[".repeat(100_000) + &"]".repeat(100_000)), "128 deep"),
    ] {
        refused(parse::edn(text), &["invalid EDN", message]);
    }
}

#[cfg(feature = "markdown")]
#[test]
fn markdown_headers_become_nested_keys() {
    let text = "\n# User *Profile*\nIntro.\n\n### Deep\n## Getting Started!\nName: Alice\nAge: 30\n\n\
                ## What's `new` – Über?\n```sh\n# no header\n```\n> # nor this\n\n\
                Notes\n=====\n\n    code\n# NOTES\nmore\n";
    let expected = json!({
        "user-profile": {
            "_text": "Intro.",
            "deep": "",
            "getting-started": "Name: Alice\nAge: 30",
            "whats-new-über": "```sh\n# no header\n```\n> # nor this",
        },
        "notes": ["    code", "more"],
    });
    assert_eq!(parse::markdown(text).unwrap(), expected);
    assert_eq!(
        parse::markdown(&format!("\u{feff}{}", text.replace('\n', "\r\n"))).unwrap(),
        expected
    );
}

#[cfg(feature = "markdown")]
#[test]
fn markdown_keeps_the_text_that_no_key_holds() {
    for (text, expected) in [
        ("\nintro\n# A", json!({"_text": "intro", "a": ""})),
        ("only text\n", json!({"_text": "only text"})),
        ("", json!({})),
        ("# A\n## ?!\ntext\n##\nmore", json!({"a": {"_untitled": ["## ?!\ntext", "##\nmore"]}})),
        ("# A [b](c.html)\ntext", json!({"a-b": "# A [b](c.html)\ntext"})),
        ("# Vec<T>\n## B", json!({"vec": {"_text": "# Vec<T>", "b": ""}})),
        ("# [A]\n[a]: a.html", json!({"a": "[a]: a.html"})),
        ("[a]: a.html\nB\n=\ntext", json!({"_text": "[a]: a.html", "b": "text"})),
        ("### C\nc\n# A\n### B\nb\n## B\nbb", json!({"c": "c", "a": {"b": ["b", "bb"]}})),
    ] {
        assert_eq!(parse::markdown(text).unwrap(), expected, "{text:?}");
    }
}

#[cfg(feature = "markdown")]
#[test]
fn front_matter_becomes_fields() {
    let text = "---\n# a comment\ntitle: 'Tides: a guide'\ndraft: false\nday: 2026-03-01\nnone:\n\
                base: &base {size: 2, unit: m}\nboat:\n  <<: *base\n  size: -2.5\n\
                codes: [007, +46, no, '1', !!str 2, 1e3, 18446744073709551616, 0.12345678901234567890]\n\
                1: |\n  two\n  lines\n---\nFirst.\n\n# Moon\nIt pulls.\n";
    let expected = json!({
        "title": "Tides: a guide", "draft": false, "day": "2026-03-01", "none": null,
        "base": {"size": 2, "unit": "m"}, "boat": {"size": -2.5, "unit": "m"},
        "codes": ["007", "+46", "no", "1", "2", 1e3, "18446744073709551616", "0.12345678901234567890"],
        "1": "two\nlines\n", "_text": "First.", "moon": "It pulls.",
    });
    for text in [
        text.to_owned(),
        format!("\u{feff}\r\n{}", text.replace('\n', "\r\n")),
        text.replace("---\nFirst", "... \nFirst"),
    ] {
        assert_eq!(parse::markdown(&text).unwrap(), expected);
    }
    assert_eq!(parse::markdown("---\n---\nText").unwrap(), json!({"_text": "Text"}));
    assert_eq!(parse::markdown("---\n\na: 1\n---").unwrap(), json!({"a": 1}));
}

#[cfg(feature = "markdown")]
#[test]
fn a_section_and_a_front_matter_field_with_one_key_are_both_kept() {
    let page = parse::markdown("---\ntags: [a]\n_text: b\n---\nc\n# Tags\nd\n# Tags\ne").unwrap();
    let expected =
        json!({"tags": ["a"], "_text": "b", "_text_section": "c", "tags_section": ["d", "e"]});
    assert_eq!(page, expected);
}

#[cfg(feature = "markdown")]
#[test]
fn a_horizontal_rule_at_the_start_is_not_front_matter() {
    for (text, expected) in [
        ("---\nNote: no end", json!({"_text": "---\nNote: no end"})),
        ("---\nTitle\n---\ntext", json!({"_text": "---", "title": "text"})),
        ("---\n\n# A\nNote: b\n\n---", json!({"_text": "---", "a": "Note: b\n\n---"})),
        ("---\n\nNote: a\n\nb\n\n---", json!({"_text": "---\n\nNote: a\n\nb\n\n---"})),
    ] {
        assert_eq!(parse::markdown(text).unwrap(), expected, "{text:?}");
    }
}

#[cfg(feature = "markdown")]
#[test]
fn faulty_or_unbounded_front_matter_is_refused() {
    let doubling = (1..60).map(|n| format!("k{n}: &k{n} [*k{0}, *k{0}]\n", n - 1));
    let deepening = (1..200).map(|n| format!("k{n}: &k{n} [*k{}]\n", n - 1));
    for (yaml, message) in [
        ("a: 1\nb: c: d\n", "line 3"),
        ("a: 1\nb: 2\na: 3\n", "line 4: the key \"a\" comes twice"),
        ("a: {{ name }}\n", "in quotes"),
        ("a: !money 5\n", "!money"),
        ("a: &a [*a]\n", "its own anchor"),
        (&format!("k0: &k0 x\n{}", String::from_iter(doubling)), "aliases copy more"),
        (&format!("k0: &k0 x\n{}", String::from_iter(deepening)), "128 deep"),
        (&format!("a:\n{}x\n", "- ".repeat(100_000)), "128 deep"),
        (&format!("a: {}\n", "[".repeat(100_000)), "line 2"),
    ] {
        refused(parse::markdown(&format!("---\n{yaml}---\n")), &["front matter", message]);
    }
}

#[test]
fn a_json_key_is_the_same_in_any_spelling_and_is_never_a_number() {
    refused(docstore::parse::json(r#"{"a": 1, "\u0061": 2}"#), &["comes twice"]);
    refused(docstore::parse::json("{123456789012345678901234567890: 1}"), &["key"]);
}
