//! Deleting and replacing a document whose record cannot be read.

use docstore::{Db, DeleteKind, Deletion, Document, HookResult, Hooks, Revision, WriteTx};
use redb::ReadableTable;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
#[doc(changes)]
struct Item {
    id: u32,
    #[doc(unique)]
    code: String,
    #[doc(index)]
    tags: Vec<String>,
    #[doc(fts)]
    text: String,
    #[doc(path_index)]
    details: Value,
    #[doc(revision)]
    revision: Revision,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

fn item(code: &str) -> Item {
    let (tags, text) = (vec!["all".into(), code.into()], format!("shared {code}-word"));
    let details = json!({"shared": 1, code: {"inner": [code]}});
    Item { code: code.into(), tags, text, details, ..Item::default() }
}

type Damage = fn(&mut Vec<u8>);

/// An unknown encoding, a record that ends early, and one in which only some text is not UTF-8.
const DAMAGES: [Damage; 3] = [
    |record| record[0] = 9,
    |record| record.truncate(5),
    |record| {
        let place = record.windows(5).position(|text| text == b"first").unwrap();
        record[place] = 0xFF;
    },
];

/// Changes the record of the first document in a table.
fn damage(file: &TempFile, table: &str, change: impl FnOnce(&mut Vec<u8>)) {
    file.tamper(table, |documents| {
        let first = documents.first().unwrap();
        let (key, mut record) =
            first.map(|(key, value)| (key.value().to_vec(), value.value().to_vec())).unwrap();
        change(&mut record);
        documents.insert(&key[..], &record[..]).unwrap();
    });
}

/// Runs a write on each kind of damage to item 1, and expects a sound file with these codes.
fn mended_by(write: impl Fn(&Db), codes: &[&str]) {
    for change in DAMAGES {
        let file = TempFile::new();
        file.add(["first", "second"].map(item));
        let view = |db: &Db| {
            let items = db.register::<Item>().unwrap();
            items.view("codes", 1, |item, emit| emit(item.code.clone(), 1)).unwrap()
        };
        view(&file.open());
        damage(&file, "docstore.1", change);
        let db = file.open();
        let (view, items) = (view(&db), db.register::<Item>().unwrap());
        assert!(!db.check().unwrap().is_ok());
        write(&db);
        assert_sound(&db);
        let found = items.query().with_deleted().search("shared").sort(Item::fields().id().asc());
        assert_eq!(found.select(Item::fields().code()).all().unwrap(), codes);
        assert_eq!(view.query().count().unwrap(), codes.len());
    }
}

#[test]
fn a_delete_removes_it_with_all_its_entries() {
    mended_by(|db| assert!(db.register::<Item>().unwrap().delete(1).unwrap()), &["second"]);
    mended_by(|db| assert!(db.register::<Item>().unwrap().hard_delete(1).unwrap()), &["second"]);
    mended_by(|db| assert!(db.raw("item").unwrap().delete(1).unwrap()), &["second"]);
    let all = |db: &Db| db.register::<Item>().unwrap().query().with_deleted().hard_delete();
    mended_by(|db| assert_eq!(all(db).unwrap(), 2), &[]);
}

#[test]
fn a_replacement_takes_over_or_drops_its_entries() {
    for code in ["first", "other"] {
        let update = |db: &Db| db.register::<Item>()?.update(&mut Item { id: 1, ..item(code) });
        mended_by(|db| update(db).unwrap(), &[code, "second"]);
        let mut raw = serde_json::to_value(Item { id: 1, ..item(code) }).unwrap();
        raw.as_object_mut().unwrap().remove("revision");
        mended_by(|db| db.raw("item").unwrap().save(&mut raw.clone()).unwrap(), &[code, "second"]);
    }
}

#[test]
fn a_refused_replacement_leaves_its_entries() {
    let file = TempFile::new();
    file.add(["first", "second"].map(item));
    damage(&file, "docstore.1", DAMAGES[0]);
    let db = file.open();
    let items = db.register::<Item>().unwrap();
    db.write(|tx| {
        let outcome = tx.collection::<Item>()?.update(&mut Item { id: 1, ..item("second") });
        refused(outcome, &["idx_item_code"]);
        tx.collection::<Item>()?.insert(&mut item("third"))
    })
    .unwrap();
    refused(items.insert(&mut item("first")), &["idx_item_code"]);
}

#[test]
fn a_document_with_the_record_of_another_leaves_it_its_unique_value() {
    let file = TempFile::new();
    file.add(["first", "second"].map(item));
    let mut second = Vec::new();
    file.tamper("docstore.1", |all| second = all.last().unwrap().unwrap().1.value().to_vec());
    damage(&file, "docstore.1", |record| *record = second);
    let db = file.open();
    let items = db.register::<Item>().unwrap();
    assert!(items.hard_delete(1).unwrap());
    assert_eq!(matching(&items, Item::fields().code().eq("second")), [2]);
    assert_sound(&db);
}

#[derive(Clone, Debug, Serialize, Deserialize, Document)]
#[doc(hooks)]
struct Part {
    id: u32,
    name: String,
    #[doc(references = "Item", on_delete = "cascade")]
    item: u32,
    #[doc(references = "Item", on_delete = "set_null")]
    spare_for: Option<u32>,
}

impl Hooks for Part {
    fn after_delete(&self, _: DeleteKind, tx: &WriteTx<'_>) -> HookResult {
        Ok(tx.raw("told")?.insert(&mut json!({"id": self.id}))?)
    }
}

/// Items 1 and 2. Parts 1 and 2 belong to item 1, and part 3 is a spare for it.
fn with_parts() -> TempFile {
    let file = TempFile::new();
    file.add(["first", "second"].map(item));
    let part = |item, spare_for| Part { id: 0, name: "first".into(), item, spare_for };
    file.add([part(1, Some(2)), part(1, None), part(2, Some(1))]);
    file
}

#[test]
fn only_a_hard_delete_cascades_from_it() {
    let file = with_parts();
    damage(&file, "docstore.1", DAMAGES[0]);
    let db = file.open();
    let (items, parts) = (db.register::<Item>().unwrap(), db.register::<Part>().unwrap());
    refused(items.delete(1), &["malformed", "hard-delete"]);
    assert!(items.hard_delete(1).unwrap());
    assert_eq!(matching(&parts, Part::fields().spare_for().is_null()), [3]);
    assert_sound(&db);
}

#[test]
fn it_holds_up_no_cascade_and_gets_no_hook() {
    for (change, target) in DAMAGES.into_iter().flat_map(|change| [(change, 1), (change, 2)]) {
        let file = with_parts();
        // After the documents, four indexes and the feed of the items.
        damage(&file, "docstore.7", change);
        let db = file.open();
        let (items, parts) = (db.register::<Item>().unwrap(), db.register::<Part>().unwrap());
        assert!(items.hard_delete(target).unwrap());
        assert_eq!(parts.delete(1).unwrap(), target == 2);
        assert_eq!(db.raw("told").unwrap().query().all().unwrap(), [json!({"id": target + 1})]);
        assert_sound(&db);
    }
}

#[test]
fn a_replica_gets_its_delete_or_its_replacement() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(replicated)]
    struct Page {
        id: String,
        #[doc(index, fts)]
        text: String,
    }
    let page = |text: &str| Page { id: "a".into(), text: text.into() };
    for (change, is_deleted) in DAMAGES.into_iter().flat_map(|one| [(one, true), (one, false)]) {
        let (file, (_, replica)) = (TempFile::new(), holding([page("first")]));
        file.add([page("first")]);
        damage(&file, "docstore.1", change);
        let db = file.open();
        let pages = db.register::<Page>().unwrap();
        match is_deleted {
            true => assert!(pages.delete("a").unwrap()),
            false => pages.save(&mut page("new")).unwrap(),
        }
        assert_sound(&db);
        docstore::replication::Replication::new(&pages, &replica).run().unwrap();
        let text = replica.get("a").unwrap().map(|page| page.text);
        assert_eq!(text.as_deref(), (!is_deleted).then_some("new"));
    }
}
