use redb::ReadableTable;
use serde_json::json;

use crate::fixtures::*;

const READERS: [&str; 10] = [
    "export x.db c",
    "query x.db c",
    "get x.db c 1",
    "index x.db c list",
    "info x.db",
    "check x.db",
    "check x.db --fix",
    "backup x.db copy.db",
    "export-dir x.db out",
    "query x.db c --explain",
];

fn tamper(folder: &Folder, table: &str, change: impl FnOnce(&mut redb::Table<'_, &[u8], &[u8]>)) {
    let database = redb::Database::open(folder.path("x.db")).unwrap();
    let transaction = database.begin_write().unwrap();
    change(&mut transaction.open_table(redb::TableDefinition::new(table)).unwrap());
    transaction.commit().unwrap();
}

fn indexed() -> Folder {
    let folder = Folder::holding(
        json!([{"id": 1, "a": "needle"}, {"id": 2, "a": "b"}, {"id": 3, "a": "c"}]),
    );
    folder.run("index x.db c add a").succeeds();
    folder
}

#[test]
fn commands_that_read_neither_make_nor_change_a_file() {
    let (empty, full) = (Folder::new(), indexed());
    let before = full.read("x.db");
    for line in READERS {
        empty.run(line).fails(&["cannot open x.db"]);
        full.run(line).succeeds();
    }
    for line in [
        "compact x.db",
        "delete x.db c 1",
        "patch x.db c 1 {}",
        "drop x.db c",
        "index x.db c drop a",
    ] {
        empty.run(line).fails(&["cannot open x.db"]);
    }
    assert!(empty.names("").is_empty() && full.read("x.db") == before);
}

#[test]
fn another_kind_of_file_is_refused_untouched() {
    let folder = indexed();
    folder
        .write("a.csv", "a,b\n1,2\n".repeat(100))
        .run("import a.csv c a.csv")
        .fails(&["not a docstore database"]);
    assert_eq!(folder.read("a.csv").len(), 800);
}

#[test]
fn while_the_app_runs_a_command_can_read_and_cannot_write() {
    let folder = indexed();
    let app = docstore::Db::open(folder.path("x.db")).unwrap();
    app.raw("c").unwrap().insert(&mut json!({"id": 4})).unwrap();
    READERS.into_iter().for_each(|line| _ = folder.run(line).succeeds());
    assert_eq!(folder.run("query x.db c --count").json(), json!([4]));
    folder.run("delete x.db c 1").fails(&["is locked", "close it there"]);
}

#[test]
fn a_command_writes_beside_an_app_that_allows_it() {
    let folder = indexed();
    let app = docstore::Db::options().multi_process(true).open(folder.path("x.db")).unwrap();
    let documents = app.raw("c").unwrap();
    documents.insert(&mut json!({"id": 4})).unwrap();
    folder.run("delete x.db c 1 4").succeeds();
    folder.write("more.csv", "id,a\n7,x\n").run("import x.db c more.csv").succeeds();
    folder.run("index x.db c add b").succeeds();
    folder.run("compact x.db").succeeds();
    documents.insert(&mut json!({"id": 8, "b": 1})).unwrap();
    assert_eq!(documents.query().count().unwrap(), 4);
    folder.run("check x.db").succeeds();
}

#[test]
fn a_file_with_a_damaged_log_is_backed_up_only_on_request() {
    let folder = indexed();
    let app = docstore::Db::open(folder.path("x.db")).unwrap();
    for (id, text) in (4..).zip(["kept", "kept", "Spoilt", "later"]) {
        app.raw("c").unwrap().insert(&mut json!({"id": id, "a": text})).unwrap();
    }
    let mut bytes = std::fs::read(folder.path("x.db")).unwrap();
    let at = bytes.windows(6).position(|bytes| bytes == b"Spoilt").unwrap();
    bytes[at] = b's';
    std::fs::write(folder.path("crashed.db"), bytes).unwrap();
    folder.run("backup crashed.db saved.db").fails(&["log", "--salvage"]);
    folder.run("backup crashed.db saved.db --salvage").succeeds();
    assert_eq!(folder.run("query saved.db c --count").json(), json!([5]));
}

#[test]
fn check_exits_with_1_on_damage_and_fix_rebuilds_the_index() {
    let folder = indexed();
    tamper(&folder, "docstore.2", |index| drop(index.pop_first()));
    assert!(
        folder
            .run("check x.db")
            .fails(&["--fix"])
            .out
            .contains(r#""id":"2","problem":"an entry is missing""#)
    );
    assert_eq!(
        folder.run("check x.db --fix").json()[0]["repaired"],
        json!(["index idx_c_a of collection c"])
    );
    assert_eq!(folder.run("check x.db").json()[0]["ok"], true);
}

#[test]
fn a_malformed_document_is_kept_and_does_not_hold_up_the_others() {
    let folder = indexed();
    tamper(&folder, "docstore.1", |documents| {
        let key = documents.first().unwrap().unwrap().0.value().to_vec();
        documents.insert(&key[..], &[1, 1, 2, 0xFF][..]).unwrap();
    });
    assert!(
        folder.run("check x.db --fix").fails(&["damage remains"]).out.contains(r#""documents":3"#)
    );
    assert_eq!(folder.run("export x.db c").fails(&["incomplete", "\"1\""]).out.lines().count(), 2);
    folder.run("export-dir x.db out").fails(&["incomplete", "\"1\""]);
    assert_eq!(folder.names("out/c"), ["2.json", "3.json"]);
}

#[test]
fn a_malformed_document_is_deleted_with_its_index_entries() {
    for line in ["delete x.db c 1", "delete x.db c 1 --hard"] {
        let folder = indexed();
        tamper(&folder, "docstore.1", |documents| {
            let key = documents.first().unwrap().unwrap().0.value().to_vec();
            documents.insert(&key[..], &[9, 9][..]).unwrap();
        });
        assert_eq!(folder.run(line).json(), json!([{"deleted": 1}]));
        assert_eq!(folder.run("check x.db").json()[0]["ok"], true);
    }
}

#[test]
fn a_file_from_a_build_with_other_unicode_tables_is_searched_and_written() {
    let folder = indexed();
    folder.run("index x.db c add a --fts").succeeds();
    tamper(&folder, "docstore", |meta| {
        let entry = meta.get(&b"collection/c"[..]).unwrap().unwrap().value().to_vec();
        let entry = String::from_utf8(entry).unwrap().replace(", case ", ", case 9");
        meta.insert(&b"collection/c"[..], entry.as_bytes()).unwrap();
    });
    assert_eq!(folder.run("query x.db c --search needle").succeeds().out.lines().count(), 1);
    assert_eq!(folder.run("check x.db").json()[0]["ok"], true);
    folder.run(r#"put x.db c {"id":4,"a":"Needle"}"#).succeeds();
    assert_eq!(folder.run("query x.db c --search needle").succeeds().out.lines().count(), 2);
}

#[test]
fn an_unreadable_page_costs_an_export_only_the_documents_on_it() {
    let document = |id| json!({"id": id, "text": format!("<{id}>{}", "x".repeat(1_000))});
    let folder = Folder::holding((0..100).map(document).collect());
    let mut bytes = folder.read("x.db");
    let place = (0..bytes.len()).find(|&at| bytes[at..].starts_with(b"<50>")).unwrap();
    bytes[place / 4096 * 4096] = 9;
    let out = folder.write("x.db", bytes).run("export x.db c").fails(&["incomplete"]).out;
    let found = std::collections::BTreeSet::from_iter(out.lines());
    assert!((96..100).contains(&found.len()) && found.len() == out.lines().count());
}

#[test]
fn a_flipped_byte_is_found_and_not_copied_into_a_backup() {
    let folder = indexed();
    let mut bytes = folder.read("x.db");
    let places = Vec::from_iter((0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"needle")));
    places.into_iter().for_each(|at| bytes[at] = b'N');
    folder.write("x.db", &bytes);
    for line in ["check x.db", "check x.db --fix", "backup x.db copy.db", "compact x.db"] {
        folder.run(line).fails(&["damage"]);
    }
    assert!(folder.names("") == ["x.db"] && folder.read("x.db") == bytes);
}

#[test]
fn a_backup_and_a_compacted_file_have_the_same_documents() {
    let folder =
        Folder::holding((0..2_000).map(|id| json!({"id": id, "pad": "x".repeat(1_000)})).collect());
    folder.run(r#"delete x.db c --filter {"id":{"$gte":5}}"#).succeeds();
    let before = folder.run("export x.db c").json();
    folder.run("backup x.db copy.db").succeeds();
    folder.run("backup x.db copy.db").fails(&["exists already"]);
    let sizes = folder.run("compact x.db").json();
    assert!(4 * sizes[0]["bytes"].as_u64().unwrap() < sizes[0]["bytes_before"].as_u64().unwrap());
    for file in ["x.db", "copy.db"] {
        assert_eq!(folder.run(&format!("export {file} c")).json(), before);
    }
}
