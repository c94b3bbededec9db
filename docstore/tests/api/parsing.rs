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
    refused(parse::markdown("\nintro\n# A"), &["line 2", "before the first header"]);
    refused(parse::markdown("# A\n## ?!\ntext"), &["line 2", "no letter"]);
}

#[test]
fn a_json_key_is_the_same_in_any_spelling_and_is_never_a_number() {
    refused(docstore::parse::json(r#"{"a": 1, "\u0061": 2}"#), &["comes twice"]);
    refused(docstore::parse::json("{123456789012345678901234567890: 1}"), &["key"]);
}
