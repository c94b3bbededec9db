use serde_json::{Value, json};

use crate::fixtures::*;

#[test]
fn every_format_is_known_by_its_name_and_by_its_content() {
    let expected = json!([{"id": 1, "a": "x ]"}, {"id": 2, "a": "\"{"}]);
    for (name, content) in [
        ("a.json", r#" [ {"id":1,"a":"x ]"} , {"id":2,"a":"\"{"} ] "#),
        ("a.jsonl", "{\"id\":1,\"a\":\"x ]\"}\r\n\r\n\u{feff}{\"id\":2,\n\"a\":\"\\\"{\"}"),
        (
            "a.geojson",
            r#"{"n":1,"features":[{"id":1,"a":"x ]"},{"id":2,"a":"\"{"}],"type":"FeatureCollection"}"#,
        ),
        (
            "a.edn",
            "[{:id 1 :a \"x ]\"} ; a \" and a }\n #_{:id 3 :a \\}}, {:id 2 ; }\n :a \"\\\"{\"}]",
        ),
        ("a.csv", "id,a\n1,x ]\n2,\"\"\"{\"\n"),
        ("a.tsv", "id\ta\n1\tx ]\n2\t\"\"\"{\""),
    ] {
        assert_eq!(imported(name, content, "").0, expected, "{name}");
        let folder = Folder::new();
        assert_eq!(
            folder.feed("import x.db c -", content).json(),
            json!([{"collection": "c", "imported": 2}])
        );
        assert_eq!(folder.run("export x.db c").json(), expected, "{name}");
    }
}

#[test]
fn each_markdown_file_is_a_document() {
    let folder = Folder::new();
    folder.write("a.md", "# Title\nOne\n").write("b.md", "# Title\n## Part!\nTwo\n");
    folder.run("import x.db c a.md b.md").succeeds();
    assert_eq!(
        folder.run("export x.db c --fields title").json(),
        json!([{"title": "One"}, {"title": {"part": "Two"}}])
    );
    folder.feed("import x.db c -", "# Title\n").fails(&["--format markdown"]);
}

#[test]
fn front_matter_gives_fields_and_the_id() {
    let page = "---\nid: tides\ntags: [sea]\n---\nFirst.\n# Moon\nIt pulls.\n";
    let expected =
        json!([{"id": "tides", "tags": ["sea"], "_text": "First.", "moon": "It pulls."}]);
    assert_eq!(imported("a.md", page, "").0, expected);
    assert_eq!(imported("no-extension", page, "").0, expected);
    assert_eq!(imported("a.md", "# ID\n## Use\nx", "").0, json!([{"source_id": {"use": "x"}}]));
    assert_eq!(imported("a.md", "\n", ""), (json!([]), "note: a.md is empty\n".to_owned()));
}

#[test]
fn records_may_lie_under_a_key_and_a_field_named_features_is_only_a_field() {
    let wrapped = r#"{"count":1,"data":[{"id":1}]}"#;
    assert_eq!(imported("a.json", wrapped, "--records data").0, json!([{"id": 1}]));
    assert_refused(
        "a.json",
        wrapped,
        "--records rows",
        &["no key \"rows\"", "\"count\", \"data\""],
    );
    let car = json!({"id": 1, "features": [{"type": "Feature"}]});
    assert_eq!(imported("a.json", car.to_string(), "").0, json!([car]));
    let whole = json!({"id": 1, "type": "FeatureCollection", "features": []});
    assert_eq!(imported("a.jsonl", whole.to_string(), "").0, json!([whole]));
}

#[test]
fn encodings_give_the_same_documents() {
    let text = "[{\"id\":1,\r\n\"name\":\"Åsa “Öberg” – 5 €\"}]";
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(bytes));
    let marked = format!("\u{feff}{text}");
    for content in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
    ] {
        assert_eq!(
            imported("a.json", content, "").0,
            json!([{"id": 1, "name": "Åsa “Öberg” – 5 €"}])
        );
    }
}

#[test]
fn an_encoding_that_cannot_be_told_asks_for_its_name() {
    let russian = encoding_rs::WINDOWS_1251.encode("id,city\n1,Москва\n2,Новосибирск\n").0;
    assert_refused("a.csv", &russian, "", &["line 2 is not UTF-8", "--encoding"]);
    assert_eq!(imported("a.csv", &russian, "--encoding windows-1251").0[0]["city"], "Москва");
    assert_refused("a.csv", b"id,a\n1,\xC3\xA9\n2,\xE9\n", "", &["line 3 is not UTF-8, although"]);
    assert_refused("a.csv", b"\xFF\xFEa\0\n\0\x00\xD8", "", &["line 2 is not valid UTF-16LE"]);
    assert_refused("a.csv", b"PK\x03\x04", "", &["workbook"]);
    assert_refused("a.csv", "\n", "", &["it is empty"]);
}

#[test]
fn an_error_names_the_line_or_the_record() {
    for (name, content, parts) in [
        ("a.jsonl", "{}\n\n{\"a\":}\n{}", &["record on line 3", "expected value"][..]),
        ("a.jsonl", "{}\n{\"a\":1\n{}\n{}", &["line 3, in the record from line 2"]),
        ("a.jsonl", "{}\n{\"a\":\"x\n{}", &["line 2"]),
        ("a.jsonl", "{\"a\":1,\"a\":2}", &["\"a\" comes twice"]),
        ("a.json", "[{},\n{}\n{}]", &["line 3", "`,` or `]`"]),
        ("a.json", "[{},\n]", &["line 1: trailing comma"]),
        ("a.json", "// trees\n[]", &["line 1", "no comments"]),
        ("a.json", "{\n\"a\": 1 /* one */}", &["line 2", "no comments"]),
        ("a.json", "```json\n[]\n```", &["line 1", "code fence"]),
        ("a.json", "{\"é\": -Infinity}", &["no NaN or Infinity"]),
        ("a.json", "{\"a\": NaN}", &["no NaN or Infinity"]),
        ("a.json", "{'a': 1}", &["double quotes"]),
        ("a.json", "{\"_id\": ObjectId(\"1\")}", &["mongoexport"]),
        ("a.json", "[{},\n7]", &["line 2", "expected a record"]),
        ("a.json", "[{},\n{}", &["the text ends"]),
        ("a.json", "{\"type\":\"FeatureCollection\",\"features\":[{},\n{", &["line 2"]),
        (
            "a.json",
            "[{\"id\":1},\n{\"id\":2},\n{\"id\":1}]",
            &["record 3, on line 3", "\"1\" is taken", "--new-ids"],
        ),
        ("a.json", "[{\"id\":1.5}]", &["record 1", "invalid id", "--new-ids"]),
        ("a.edn", "{:a 1}\n{:a (1)}", &["record on line 2", "write a vector"]),
        ("a.md", "---\na: 1\na: 2\n---", &["front matter on line 3", "comes twice"]),
    ] {
        assert_refused(name, content, "", parts);
    }
}

#[test]
fn a_fault_after_many_batches_leaves_the_file_as_it_was() {
    let folder = Folder::holding(json!([{"id": "first"}]));
    let lines = String::from_iter((0..5_000).map(|id| format!("{{\"id\":{id}}}\n")));
    folder.write("good.jsonl", &lines).write("bad.jsonl", "{\"id\":\"new\"}\n{\"id\":4321}");
    for collection in ["c", "other"] {
        folder
            .run(&format!("import x.db {collection} good.jsonl bad.jsonl"))
            .fails(&["bad.jsonl: record 2"]);
    }
    let info = folder.run("info x.db").json();
    assert_eq!((&info[0]["documents"], &info[1]), (&json!(1), &Value::Null));
}

#[test]
fn a_source_field_named_id_is_never_lost() {
    let rows = r#"[{"id":0,"code":{"n":"b"}},{"id":0,"code":{"n":"a"},"source_id":"taken"}]"#;
    let (by_code, notes) = imported("a.json", rows, "--id code.n");
    let expected = json!([
        {"id": "a", "code": {"n": "a"}, "source_id": "taken", "source_source_id": 0},
        {"id": "b", "code": {"n": "b"}, "source_id": 0},
    ]);
    assert!(by_code == expected && notes.contains("kept as \"source_id\""), "{by_code} {notes}");
    assert_eq!(
        imported("a.json", rows, "--new-ids").0[0],
        json!({"code": {"n": "b"}, "source_id": 0})
    );
    assert_eq!(
        imported("a.csv", "id,a\n0,x\n,y\n", "").0,
        json!([{"id": 0, "a": "x"}, {"a": "y"}])
    );
    assert_refused("a.json", rows, "--id cod", &["record 1", "\"cod\"", "\"code\""]);
}

#[test]
fn a_whole_float_is_an_integer_id() {
    assert_eq!(imported("a.csv", "id,a\n1.0,x\n", "").0, json!([{"id": 1, "a": "x"}]));
    assert_eq!(imported("a.json", r#"{"n":2.0}"#, "--id n").0, json!([{"id": 2, "n": 2.0}]));
}

#[test]
fn replace_overwrites_the_documents_with_the_same_ids() {
    let folder = Folder::holding(json!([{"id": 1, "a": 1}, {"id": 2, "a": 1}]));
    folder.feed("import x.db c - --replace", r#"{"id":2,"b":2} {"id":3}"#).succeeds();
    assert_eq!(
        folder.run("export x.db c").json(),
        json!([{"id": 1, "a": 1}, {"id": 2, "b": 2}, {"id": 3}])
    );
}
