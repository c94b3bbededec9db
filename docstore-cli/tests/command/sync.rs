//! `feed`, `changes` and `replicate`, and an app's views after the command has written.

use docstore::{Db, Document};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::Folder;

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "notes", replicated)]
struct Note {
    id: String,
    #[doc(index, length(max = 10))]
    text: String,
}

fn column(rows: Value, key: &str) -> Value {
    rows.as_array().unwrap().iter().map(|row| row[key].clone()).collect()
}

fn replicated(documents: Value) -> Folder {
    let folder = Folder::holding(documents);
    folder.run("feed x.db c replicated").succeeds();
    folder
}

#[test]
fn changes_resume_from_a_sequence() {
    let folder =
        Folder::holding((1..=250).map(|id| json!({"id": id, "even": id % 2 == 0})).collect());
    folder.run("changes x.db c").fails(&["keeps no changes feed", "`feed`"]);
    folder.run("feed x.db c changes").succeeds();
    folder.run("delete x.db c 7").succeeds();
    assert_eq!(folder.run("changes x.db c").json().as_array().unwrap().len(), 250);
    assert_eq!(
        folder.run("changes x.db c --since 249 --documents").json(),
        json!([
            {"sequence": 250, "id": 250, "deleted": false, "document": {"id": 250, "even": true}},
            {"sequence": 251, "id": 7, "deleted": true},
        ])
    );
    let even = folder.run(r#"changes x.db c --filter '{"even":true}' --limit 2"#).json();
    assert_eq!(column(even, "id"), json!([2, 4]));
    folder.run("changes x.db c --since 252").fails(&["ends at 251"]);
    assert_eq!(folder.run("info x.db").json()[0]["feed"]["sequence"], 251);
}

#[test]
fn replicate_makes_the_target_and_leaves_the_source_as_it_is() {
    let folder = replicated(json!([{"id": "a", "n": 1}, {"id": "b", "n": 2}]));
    folder.run("index x.db c add n").succeeds();
    let before = folder.read("x.db");
    assert_eq!(folder.run("replicate x.db y.db").json()[0]["sent"], 2);
    assert_eq!(folder.run("replicate x.db y.db").json()[0]["compared"], 0);
    assert!(before == folder.read("x.db"));
    assert_eq!(folder.run("export y.db c").json(), folder.run("export x.db c").json());
    assert_eq!(column(folder.run("index y.db c list").json(), "index"), json!(["idx_c_n"]));
    folder.run("check y.db").succeeds();

    folder.run(r#"replicate x.db z.db --filter '{"n":2}'"#).succeeds();
    assert_eq!(column(folder.run("export z.db c").json(), "id"), json!(["b"]));
}

#[test]
fn copies_of_a_file_meet_in_a_conflict() {
    let folder = replicated(json!([{"id": "a", "n": 1}]));
    folder.write("y.db", folder.read("x.db"));
    folder.run(r#"patch x.db c a '{"n":2}'"#).succeeds();
    folder.run(r#"patch y.db c a '{"n":3}'"#).succeeds();
    let report = folder.run("replicate x.db y.db --both-ways").json();
    assert_eq!((&report[0]["sent"], &report[0]["received"]), (&json!(1), &json!(1)));
    assert_eq!(folder.run("get x.db c a").json(), folder.run("get y.db c a").json());
    assert_eq!(column(folder.run("changes x.db c").json(), "has_conflicts"), json!([true]));
    folder.run("feed x.db c off").fails(&["conflicts"]);
}

#[test]
fn a_refused_revision_fails_the_command_until_it_is_mended() {
    let folder = Folder::new();
    folder.feed(
        "import x.db notes -",
        r#"[{"id":"a","text":"far too long"},{"id":"b","text":"ok"}]"#,
    );
    folder.run("feed x.db notes replicated").succeeds();
    Db::open(folder.path("app.db")).unwrap().register::<Note>().unwrap();
    for _ in 0..2 {
        folder.run("replicate x.db app.db").fails(&["1 revisions were refused", "\"a\"", "text"]);
    }
    folder.run(r#"patch x.db notes a '{"text":"short"}'"#).succeeds();
    folder.run("replicate x.db app.db").succeeds();
    folder.run("feed app.db notes off").fails(&["marked `replicated`"]);

    folder.run("replicate app.db new.db").succeeds();
    let notes = Db::open(folder.path("new.db")).unwrap().register::<Note>().unwrap();
    assert_eq!(notes.get("a").unwrap().unwrap().text, "short");
}

#[test]
fn replicate_names_what_is_wrong_and_leaves_no_file() {
    let folder = Folder::holding(json!([{"id": "a"}]));
    folder.run("replicate x.db y.db").fails(&["x.db has no replicated collection"]);
    folder.run("replicate x.db y.db --collection c").fails(&["docstore feed x.db c replicated"]);
    folder.run("replicate x.db y.db --collection d").fails(&["no collection d"]);
    folder.run("replicate x.db ./x.db").fails(&["the same file"]);
    folder.run("replicate missing.db y.db --both-ways").fails(&["missing.db"]);
    assert_eq!(folder.names(""), ["x.db"]);
    folder.run("index x.db c add n --unique").succeeds();
    folder.run("feed x.db c replicated").fails(&["unique index idx_c_n"]);
}

#[test]
fn purge_takes_deleted_documents_and_filters_and_spreads() {
    let folder = replicated(json!([
        {"id": 1, "text": "first secret"},
        {"id": "b", "text": "second secret"},
        {"id": "c", "text": "public"},
    ]));
    folder.run("replicate x.db y.db").succeeds();
    folder.run("delete x.db c 1").succeeds();
    folder.run("purge x.db c b missing").fails(&["no document \"missing\"", "nothing is purged"]);
    assert_eq!(folder.run("purge x.db c 1 1").json(), json!([{"purged": 1}]));
    assert_eq!(folder.run("purge x.db c 1").json(), json!([{"purged": 0}]));
    assert_eq!(folder.run(r#"purge x.db c --filter '{"id":"b"}'"#).json(), json!([{"purged": 1}]));
    assert_eq!(folder.run("replicate x.db y.db").json()[0]["purged"], 2);
    for file in ["x.db", "y.db"] {
        folder.run(&format!("compact {file}")).succeeds();
        folder.run(&format!("check {file}")).succeeds();
        let bytes = std::fs::read(folder.path(file)).unwrap();
        let has = |text: &[u8]| bytes.windows(text.len()).any(|part| part == text);
        assert!(has(b"public") && !has(b"secret"));
    }
}

#[test]
fn purge_deletes_from_a_collection_that_is_not_replicated() {
    let folder = Folder::holding(json!([{"id": "a"}, {"id": "b"}]));
    assert_eq!(folder.run("purge x.db c a").json(), json!([{"purged": 1}]));
    folder.run("purge x.db c a").fails(&["no document \"a\""]);
    assert_eq!(column(folder.run("export x.db c").json(), "id"), json!(["b"]));
}

#[test]
fn evict_takes_from_the_target_what_stops_matching() {
    let folder = replicated(json!([{"id": "a", "n": 1}, {"id": "b", "n": 1}]));
    let replicate = || folder.run(r#"replicate x.db y.db --both-ways --filter '{"n":1}' --evict"#);
    replicate().succeeds();
    folder.run(r#"patch x.db c a '{"n":2}'"#).succeeds();
    assert_eq!(replicate().json()[0]["evicted"], 1);
    replicate().succeeds();
    assert_eq!(column(folder.run("export y.db c").json(), "id"), json!(["b"]));
    assert_eq!(column(folder.run("export x.db c").json(), "id"), json!(["a", "b"]));
}

#[test]
fn a_view_has_what_the_command_wrote() {
    let folder = Folder::new();
    let lengths = |read_only| {
        let db = Db::options().read_only(read_only).open(folder.path("app.db")).unwrap();
        let view = db
            .register::<Note>()
            .unwrap()
            .view("lengths", 1, |note, emit| emit(note.text.len(), ()));
        let rows = view.unwrap().query().all().unwrap();
        assert!(db.check().unwrap().is_ok());
        Vec::from_iter(rows.into_iter().map(|row| row.key))
    };
    assert_eq!(lengths(false), [0; 0]);
    folder
        .feed("import app.db notes -", r#"[{"id":"a","text":"xxx"},{"id":"b","text":"x"}]"#)
        .succeeds();
    assert_eq!((lengths(true), lengths(false)), (vec![1, 3], vec![1, 3]));
    folder.run(r#"patch app.db notes a '{"text":"xx"}'"#).succeeds();
    folder.run("delete app.db notes b").succeeds();
    folder.run("check app.db").succeeds();
    assert_eq!((lengths(true), lengths(false)), (vec![2], vec![2]));
    assert_eq!(
        column(folder.run("index app.db notes list").json(), "kind"),
        json!(["index", "view"])
    );
}
