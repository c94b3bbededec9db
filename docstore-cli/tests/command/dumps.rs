//! Files that come from MongoDB, CouchDB and web APIs.

use std::io::Read;

use docstore::{Db, Document, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

const OID: &str = "5f2b6c1e9d3a4b0012ab34cd";

fn lines(documents: &Value) -> String {
    documents.as_array().unwrap().iter().map(|document| format!("{document}\n")).collect()
}

#[test]
fn each_wrapper_of_extended_json_becomes_a_plain_value() {
    let uuid = "00112233-4455-6677-8899-aabbccddeeff";
    let cases = [
        (json!({"$oid": OID}), json!(OID)),
        (json!({"$numberInt": "-7"}), json!(-7)),
        (json!({"$numberLong": "9223372036854775807"}), json!(i64::MAX)),
        (json!({"$numberDouble": "-1.25E+2"}), json!(-125.0)),
        (json!({"$numberDouble": "-Infinity"}), json!("-inf")),
        (
            json!({"$numberDecimal": "12345678901234567890.1230"}),
            json!("12345678901234567890.1230"),
        ),
        (json!({"$date": "2021-06-01T02:00:00+02:00"}), json!("2021-06-01T00:00:00Z")),
        (json!({"$date": {"$numberLong": "-86400000"}}), json!("1969-12-31T00:00:00Z")),
        (json!({"$date": 253402300799000i64}), json!("9999-12-31T23:59:59Z")),
        (json!({"$binary": {"base64": "AQID", "subType": "00"}}), json!("AQID")),
        (json!({"$binary": {"base64": "ABEiM0RVZneImaq7zN3u/w==", "subType": "04"}}), json!(uuid)),
        (json!({"$type": "00", "$binary": "AQID"}), json!("AQID")),
        (json!({"$uuid": uuid}), json!(uuid)),
        (json!({"$timestamp": {"t": 5, "i": 1}}), json!({"t": 5, "i": 1})),
        (
            json!({"$regularExpression": {"pattern": "^a", "options": "i"}}),
            json!({"pattern": "^a", "options": "i"}),
        ),
        (json!({"$symbol": "s"}), json!("s")),
        (json!({"$code": "f()"}), json!("f()")),
        (
            json!({"$code": "f()", "$scope": {"n": {"$numberInt": "1"}}}),
            json!({"code": "f()", "scope": {"n": 1}}),
        ),
        (
            json!({"$dbPointer": {"$ref": "c", "$id": {"$oid": OID}}}),
            json!({"$ref": "c", "$id": OID}),
        ),
        (json!({"$ref": "c", "$id": {"$oid": OID}}), json!({"$ref": "c", "$id": OID})),
        (json!({"$undefined": true}), json!(null)),
        (json!({"$maxKey": 1}), json!({"$maxKey": 1})),
        (json!({"$date": i64::MAX}), json!({"$date": i64::MAX})),
        (json!({"$oid": "x", "more": 1}), json!({"$oid": "x", "more": 1})),
    ];
    let (wrapped, plain): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
    let source = json!([{"_id": {"$oid": OID}, "a": [{"b": wrapped}]}]);
    for content in [lines(&source), format!("{source:#}")] {
        let (documents, notes) = imported("a.json", &content, "");
        assert_eq!(documents, json!([{"id": OID, "a": [{"b": plain}]}]));
        assert!(notes.contains("{\"$maxKey\":1} in \"b\" is kept"), "{notes}");
        assert_eq!(
            imported("a.json", &content, "--id _id").0,
            json!([{"id": OID, "_id": OID, "a": [{"b": plain}]}])
        );
        assert_eq!(imported("a.json", &content, "--plain").0, source);
    }
}

#[test]
fn mongodb_dates_sort_and_filter_as_times() {
    let day = json!({"$date": "2022-01-01T00:00:00Z"});
    let folder = Folder::holding(json!([
        {"_id": "b", "day": day, "at": {"$date": "2022-01-01T08:00:00Z"}},
        {"_id": "a", "at": {"$date": "2022-01-01T08:00:00.5Z"}},
        {"_id": "c", "at": {"$date": {"$numberLong": "-1"}}},
    ]));
    let expected = json!([
        {"id": "c", "at": "1969-12-31T23:59:59.999Z"},
        {"id": "b", "at": "2022-01-01T08:00:00.000Z"},
        {"id": "a", "at": "2022-01-01T08:00:00.500Z"},
    ]);
    assert_eq!(folder.run("query x.db c --sort at --fields id,at").json(), expected);
    let from_midnight = r#"query x.db c {"day":{"$gte":"2022-01-01T00:00:00Z"}} --fields id"#;
    assert_eq!(folder.run(from_midnight).json(), json!([{"id": "b"}]));
}

#[test]
fn any_mongodb_id_becomes_an_id() {
    let source = json!([
        {"_id": {"$numberDouble": "1.0"}, "id": "own"},
        {"_id": {"year": {"$numberInt": "2020"}}},
    ]);
    assert_eq!(
        imported("a.json", lines(&source), "").0,
        json!([{"id": 1, "source_id": "own"}, {"id": "{\"year\":2020}", "_id": {"year": 2020}}])
    );
    assert_eq!(imported("a.json", lines(&source), "--new-ids").0[0]["_id"], 1.0);
    // The relaxed form may have no wrapper at all.
    assert_eq!(imported("a.json", r#"{"_id":"k"}"#, "").0, json!([{"id": "k", "_id": "k"}]));
    assert_eq!(imported("a.json", r#"{"_id":"k","id":1}"#, "").0, json!([{"id": 1, "_id": "k"}]));
}

#[test]
fn a_struct_reads_what_mongodb_wrote() {
    #[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
    struct Scan {
        id: String,
        taken: Timestamp,
        ratio: f64,
        pages: Vec<Vec<u8>>,
    }
    let folder = Folder::new();
    let scans = || Db::open(folder.path("x.db")).unwrap().register::<Scan>().unwrap();
    scans();
    let source = json!({
        "_id": {"$oid": OID},
        "taken": {"$date": {"$numberLong": "1500"}},
        "ratio": {"$numberDouble": "Infinity"},
        "pages": [{"$binary": {"base64": "AQID", "subType": "00"}}],
    });
    for flags in ["", "--id _id --replace"] {
        folder.feed(&format!("import x.db scan - {flags}"), source.to_string()).succeeds();
        let taken = Timestamp::from_millisecond(1_500).unwrap();
        let scan = Scan { id: OID.into(), taken, ratio: f64::INFINITY, pages: vec![vec![1, 2, 3]] };
        assert_eq!(scans().query().all().unwrap(), [scan]);
    }
}

#[test]
fn other_json_with_dollar_keys_is_left_alone() {
    let ordinary = json!({"$schema": "s", "price": {"$code": "EUR"}, "q": {"$gt": 1}});
    let (documents, notes) = imported("a.json", ordinary.to_string(), "");
    assert!(documents == json!([ordinary]) && notes.contains("--format mongodb"), "{notes}");
    assert_eq!(imported("a.json", ordinary.to_string(), "--format mongodb").0[0]["price"], "EUR");

    let stored = json!([{"id": 1, "_id": {"$oid": OID}, "at": {"$date": 0}, "n": {"$oid": 1}}]);
    let folder = Folder::holding(stored.clone());
    folder.feed("import x.db copy -", folder.run("export x.db c").succeeds().out).succeeds();
    assert_eq!(folder.run("export x.db copy").json(), stored);
}

#[test]
fn a_malformed_wrapper_is_refused_with_its_line() {
    let source = json!([{"_id": {"$oid": OID}}, {"_id": 2, "at": {"$date": "last week"}}]);
    assert_refused("a.json", lines(&source), "", &["line 2", "\"at\"", "last week", "--plain"]);
}

fn row(id: &str, document: Value) -> Value {
    json!({"id": id, "key": id, "value": {"rev": "1-f"}, "doc": document})
}

#[test]
fn a_couchdb_dump_gives_its_live_documents_and_their_attachments() {
    let files = json!({
        "a.txt": {"content_type": "text/plain", "data": "aGVsbG8="},
        "b.png": {"content_type": "image/png", "stub": true},
    });
    let dump = json!({"total_rows": 3, "rows": [
        {"key": "absent", "error": "not_found"},
        row("_design/app", json!({"_id": "_design/app", "views": {}})),
        {"id": "gone", "key": "gone", "value": {"rev": "2-f", "deleted": true}, "doc": null},
        row("oak", json!({"_id": "oak", "_rev": "1-f", "age": 90, "_attachments": files})),
        row("elm", json!({"_id": "elm", "_rev": "1-f", "id": 4})),
    ]});
    let folder = Folder::new();
    for flags in ["", "--replace"] {
        folder.feed(&format!("import x.db c - {flags}"), dump.to_string()).succeeds().says(&[
            "design or local documents (1), deleted documents (1), rows with an error (1)",
            "`_rev` fields (2)",
            "attachments=true would bring (1)",
        ]);
        let expected = json!([{"id": "elm", "source_id": 4}, {"id": "oak", "age": 90}]);
        assert_eq!(folder.run("export x.db c").json(), expected);
        let trees = Db::open(folder.path("x.db")).unwrap().raw("c").unwrap();
        let (mut file, mut text) =
            (trees.attachment("oak", "a.txt").unwrap().unwrap(), String::new());
        file.read_to_string(&mut text).unwrap();
        assert_eq!((&*text, &*file.info().media_type), ("hello", "text/plain"));
    }
    assert_eq!(imported("a.json", dump.to_string(), "--plain").0, json!([dump]));
    assert_eq!(imported("a.json", r#"{"total_rows":0,"offset":0,"rows":[]}"#, "").0, json!([]));
}

#[test]
fn a_couchdb_dump_without_documents_says_how_to_get_them() {
    let rows = json!([{"id": "oak", "key": "oak", "value": {"rev": "1-f"}}]);
    let dump = json!({"total_rows": 1, "offset": 0, "rows": rows}).to_string();
    assert_refused("a.json", &dump, "", &["include_docs=true", "--records rows"]);
    assert_eq!(imported("a.json", &dump, "--records rows").0, rows);
}

#[test]
fn an_object_that_only_wraps_records_gets_a_note() {
    let records = json!([{"id": 1}]);
    for (envelope, key) in [
        (json!({"total_rows": 1, "rows": records}), "rows"),
        (json!({"meta": {"took": 3}, "data": {"items": records}, "nextPage": null}), "data.items"),
    ] {
        let (documents, notes) = imported("a.json", envelope.to_string(), "");
        assert_eq!(documents, json!([envelope]));
        assert!(notes.contains(&format!("--records {key:?}")), "{notes}");
        assert_eq!(
            imported("a.json", envelope.to_string(), &format!("--records {key}")).0,
            records
        );
    }
    for content in [
        r#"{"id":1,"items":[{},{}]}"#,
        r#"{"name":"Ann","age":3,"pets":[{},{}]}"#,
        r#"{"items":[{}]} {"items":[{}]}"#,
        r#"[{"items":[{}]}]"#,
    ] {
        assert_eq!(imported("a.json", content, "").1, "", "{content}");
    }
}
