//! The file of an app, whose types the command does not have.

use docstore::{Db, Deletion, Document, Link, Revision, Timestamp};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

#[derive(Debug, Default, Serialize, Deserialize, Document)]
struct User {
    id: u32,
    #[doc(unique, nonzero)]
    zip: String,
    #[doc(fts)]
    about: String,
    #[serde(default)]
    tags: Vec<String>,
    boss: Option<Link<User>>,
    #[doc(updated_at)]
    updated: Timestamp,
    #[doc(revision)]
    revision: Revision,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

#[derive(Debug, Serialize, Deserialize, Document)]
struct Badge {
    #[doc(id)]
    code: String,
    #[doc(on_delete = "cascade")]
    owner: Link<User>,
}

fn app(folder: &Folder, name: &str) -> docstore::Collection<User> {
    let db = Db::open(folder.path(name)).unwrap();
    db.register::<Badge>().unwrap();
    db.register().unwrap()
}

fn with_users() -> Folder {
    let folder = Folder::new();
    app(&folder, "x.db");
    folder
        .feed("import x.db user -", "zip,about,tags\n10001,,\n60601,likes trains,\"[\"\"a\"\"]\"\n")
        .succeeds();
    folder.feed("import x.db badge - --id n", "n,owner\n007,1\n8,2\n").succeeds();
    folder
}

#[test]
fn writes_keep_the_rules_and_the_app_reads_them() {
    let folder = with_users();
    folder.run(r#"put x.db user {"zip":"10001","about":""}"#).fails(&["unique index idx_user_zip"]);
    folder.run(r#"patch x.db user 1 {"zip":5}"#).fails(&["`zip` must be of type String"]);
    folder.run(r#"put x.db user {"id":1,"zip":"1","about":""}"#).fails(&["get it again"]);
    folder
        .feed("import x.db user -", "zip,about\n1,a\n,b\n")
        .fails(&["record 2, on line 3", "must not be empty"]);
    folder
        .feed("import x.db user -", r#"{"id":0,"zip":"1","about":""}"#)
        .fails(&["takes for no id"]);
    folder.run("index x.db user drop idx_user_zip").fails(&["its struct declares"]);
    let edited = folder
        .run("get x.db user 1")
        .succeeds()
        .out
        .replace(r#""about":"""#, r#""about":"likes boats""#);
    folder.feed("put x.db user", edited).succeeds();
    folder.feed("import x.db user - --replace", r#"{"id":2,"zip":"00501","about":""}"#).succeeds();
    folder.run("check x.db").succeeds();
    let users = app(&folder, "x.db");
    assert_eq!(users.query().search("boats").first().unwrap().unwrap().zip, "10001");
    assert_eq!(users.get(2).unwrap().unwrap().zip, "00501");
}

#[test]
fn deletes_are_soft_unless_they_are_hard() {
    let folder = with_users();
    folder.run("delete x.db user 1").succeeds();
    folder.run("get x.db user 1").fails(&["soft-deleted"]);
    let info = folder.run("info x.db").json();
    assert_eq!(json!([info[1]["documents"], info[1]["soft_deleted"]]), json!([1, 1]));
    assert_eq!(info[1]["fields"][1], json!({"field": "zip", "type": "String", "notes": "nonzero"}));
    folder.run("delete x.db user 1 --hard").succeeds();
    assert_eq!(folder.run("export x.db badge").json(), json!([{"code": "8", "owner": 2}]));
}

#[test]
fn a_directory_restores_the_documents_exactly_with_or_without_the_types() {
    let folder = with_users();
    folder.run("delete x.db user 1").succeeds();
    folder.run("export-dir x.db out --with-deleted").succeeds();
    app(&folder, "typed.db");
    for file in ["typed.db", "new.db"] {
        folder.run(&format!("import-dir {file} out")).succeeds();
        for collection in ["user", "badge"] {
            let export =
                |file| folder.run(&format!("export {file} {collection} --with-deleted")).json();
            assert_eq!(export(file), export("x.db"));
        }
    }
    assert_eq!(app(&folder, "new.db").get(2).unwrap().unwrap().tags, ["a"]);
    folder.run("check new.db").succeeds();
}

#[test]
fn a_record_may_refer_to_a_much_later_one() {
    let folder = Folder::new();
    app(&folder, "x.db");
    let users = |boss| {
        String::from_iter((1..=2_100).map(|id| json!({"id": id, "zip": format!("{id}"), "about": "", "boss": (id == 2).then_some(boss)}).to_string()))
    };
    folder.feed("import x.db user -", users(9_999)).fails(&["record 2,", "does not exist"]);
    folder.feed("import x.db user -", users(2_100)).succeeds();
}
