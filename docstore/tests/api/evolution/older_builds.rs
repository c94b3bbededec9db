use docstore::Patch;

use super::*;

embedded!(OldPart { a: u8 });
embedded!(NewPart {
    a: u8,
    #[serde(default)]
    #[doc(index)]
    b: u8
});
item!(Older { name: String, part: OldPart });
item!(Newer {
    #[doc(renamed_from = "name", index)] title: String,
    part: NewPart,
    #[doc(unique, fts)] code: Option<String>,
});

fn newer() -> TempFile {
    let file = file_of::<Older>(json!([]));
    let one = |code| json!({ "title": "new", "part": { "a": 1, "b": 2 }, "code": code });
    file.insert::<Newer>(["x", "y", "z", "w"].map(one).into());
    file
}

#[test]
fn an_older_build_keeps_the_newer_fields_and_indexes() {
    let file = newer();
    let ((db, items), f) = (file.start::<Older>(), Older::fields());
    assert_eq!(matching(&items, f.name().eq("new")), [1, 2, 3, 4]);
    items.update(&mut Older { id: 1, name: "updated".into(), part: OldPart { a: 5 } }).unwrap();
    items.patch(2, &Patch::new().set(f.name(), "patched").set(f.part().a(), 5)).unwrap();
    items.delete(3).unwrap();
    items.insert(&mut Older { id: 0, name: "old".into(), part: OldPart::default() }).unwrap();
    assert_sound(&db);
    drop((db, items));

    let expected = json!([
        { "id": 1, "title": "updated", "part": { "a": 5, "b": 2 }, "code": "x" },
        { "id": 2, "title": "patched", "part": { "a": 5, "b": 2 }, "code": "y" },
        { "id": 4, "title": "new", "part": { "a": 1, "b": 2 }, "code": "w" },
        { "id": 5, "title": "old", "part": { "a": 0, "b": 0 }, "code": null },
    ]);
    assert_eq!(file.read::<Newer>(), expected);
    let (db, items) = file.start::<Newer>();
    assert_eq!(matching(&items, Newer::fields().code().eq("x")), [1]);
    assert_eq!(ids(items.query().search("y")), [2]);
    assert!(db.stale_indexes().unwrap().is_empty());
    let mut twin = Newer { id: 0, ..items.get(1).unwrap().unwrap() };
    refused(items.insert(&mut twin), &["idx_items_code"]);
}

#[test]
fn builds_that_take_turns_do_not_grow_the_history() {
    let file = newer();
    let turn = || {
        file.read::<Older>();
        file.read::<Newer>();
        file.tables()["docstore"].iter().map(|[_, value]| value.len()).sum::<usize>()
    };
    let size = turn();
    // The numbers of the tables change, and may have a digit more.
    assert!((0..4).all(|_| turn() < size + 10));
    assert_eq!(file.open().schema_versions("items").unwrap(), [Older::schema(), Newer::schema()]);
}

#[test]
fn an_older_build_is_refused_by_a_value_that_it_cannot_hold() {
    let file = file_of::<Holder<u8>>(json!([{ "value": 1 }]));
    file.read::<Holder<Option<u32>>>();
    assert_eq!(file.read::<Holder<u8>>()[0]["value"], 1);
    file.insert::<Holder<Option<u32>>>(json!([{ "value": 300 }, {}]));
    file.refuses::<Holder<u8>>(&["`value` is None or does not fit u8 in 2 documents"]);
}

#[test]
fn an_older_build_is_refused_by_documents_that_lack_a_field_that_it_needs() {
    item!(Needs { name: String, size: u8 });
    item!(Lacks { name: String });
    let file = file_of::<Needs>(json!([{ "name": "a", "size": 1 }]));
    file.insert::<Lacks>(json!([{ "name": "b" }]));
    file.refuses::<Needs>(&["`size` is missing in 1 document (\"2\")"]);
}

#[test]
fn a_record_of_an_unknown_version_is_damage() {
    let file = newer();
    file.tamper("docstore.1", |documents| {
        let (key, mut record) = documents
            .pop_first()
            .unwrap()
            .map(|(k, v)| (k.value().to_vec(), v.value().to_vec()))
            .unwrap();
        record[1] = 9;
        documents.insert(&key[..], &record[..]).unwrap();
    });
    let db = file.open();
    assert!(matches!(db.register::<Newer>().unwrap().get(1), Err(Error::Corrupt { .. })));
    assert_eq!(db.check().unwrap().problems[0].id.as_deref(), Some("1"));
}
