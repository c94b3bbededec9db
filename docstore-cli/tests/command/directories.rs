use serde_json::{Value, json};

use crate::fixtures::*;

fn simple() -> Folder {
    let folder = Folder::new();
    let collections = json!({"people": {"id_algorithm": "seq10"}, "tags": {"id_algorithm": "seq36"}, "none": {"id_algorithm": "cuid2"}});
    folder.write("in/db.json", json!({"version": "1.0.0", "collections": collections}).to_string());
    folder
        .write("in/people/0000000001.json", "\u{feff}{\r\n\"name\": \"Ash\"}")
        .write("in/people/.id", "0000000042\n");
    folder.write("in/people/SKU-1.json", r#"{"id": "SKU-1"}"#).write("in/people/notes.txt", "");
    folder
        .write("in/tags/.id", "000000z")
        .write("in/unlisted/a.json", "{}")
        .write("in/person.schema.json", "{}");
    folder
}

#[test]
fn a_simpledb_directory_goes_in_and_out_with_its_sequences() {
    let folder = simple();
    folder.run("import-dir x.db in").succeeds().says(&["notes.txt", "person.schema.json"]);
    assert_eq!(
        folder.run("export x.db people").json(),
        json!([{"id": "0000000001", "name": "Ash"}, {"id": "SKU-1"}])
    );
    let next = |collection| {
        folder.run(&format!("put x.db {collection} {{}}")).json()[0]["id"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    assert_eq!(
        (&*next("people"), &*next("tags"), next("none").len()),
        ("0000000043", "0000010", 24)
    );

    folder.run("export-dir x.db out").succeeds();
    assert_eq!(
        folder.names("out/people"),
        [".id", "0000000001.json", "0000000043.json", "SKU-1.json"]
    );
    assert_eq!(
        [folder.read("out/people/.id"), folder.read("out/tags/.id")],
        [&b"0000000043"[..], b"0000010"]
    );
    let read = |name| serde_json::from_slice::<Value>(&folder.read(name)).unwrap();
    assert_eq!(read("out/people/0000000001.json"), json!({"name": "Ash"}));
    assert_eq!(read("out/db.json")["collections"]["unlisted"], json!({"id_algorithm": "cuid2"}));
    folder.run("export-dir x.db out").fails(&["not empty"]);
}

#[test]
fn any_id_stays_inside_the_directory_and_comes_back() {
    let long = "x".repeat(1_000);
    let ids = [
        "../x", "../../x", "a/b", "/tmp/x", r"..\x", "", ".", "..", ".id", "NUL", "5", "a~1", "é",
        "\0", &long,
    ];
    let ids = ids.map(Value::from).into_iter().chain([json!(5), json!(-1), json!(0)]);
    let folder = Folder::holding(ids.map(|id| json!({"id": id, "a": 1})).collect());
    folder.run("export-dir x.db deep/out").succeeds();
    assert_eq!(
        [folder.names(""), folder.names("deep"), folder.names("deep/out")],
        [&["deep", "x.db"][..], &["out"], &["c", "db.json"]]
    );
    assert_eq!(folder.names("deep/out/c").len(), 18);
    folder.run("import-dir y.db deep/out").succeeds();
    assert_eq!(folder.run("export y.db c").json(), folder.run("export x.db c").json());
}

#[test]
fn a_faulty_directory_imports_nothing_and_names_the_file() {
    for (name, content, words) in [
        ("in/tags/a.json", "{", "a.json: invalid JSON"),
        ("in/tags/a.json", "[]", "a.json: it is not an object"),
        ("in/tags/a.json", r#"{"id":"b"}"#, "its `id` says \"b\""),
        ("in/tags/.id", "?", "should hold the last id"),
        ("in/db.json", r#"{"version":"2.0.0"}"#, "version \"2.0.0\""),
        (
            "in/db.json",
            r#"{"version":"1.0.0","collections":{"a":{"id_algorithm":"x"}}}"#,
            "id_algorithm \"x\"",
        ),
        ("in/db.json", r#"{"version":"1.0.0","collections":{"../in":{}}}"#, "not a valid name"),
    ] {
        let folder = simple();
        folder.write(name, content).run("import-dir x.db in").fails(&[words]);
        assert_eq!(folder.names(""), ["in"]);
    }
}
