use docstore::{Link, Patch};

use super::*;

item!(First {
    #[doc(unique, fts)]
    name: String,
    #[doc(nonzero)]
    size: u32
});
item!(Second {
    #[doc(unique, fts, renamed_from = "name")]
    title: String,
    #[doc(nonzero)]
    size: u32
});

fn two() -> TempFile {
    file_of::<First>(json!([{ "name": "oak", "size": 1 }, { "name": "elm", "size": 2 }]))
}

#[test]
fn indexes_follow_a_renamed_field_without_a_rebuild() {
    let file = two();
    let plan = file.open().plan::<Second>().unwrap();
    assert_eq!(
        [plan.built.len(), plan.rebuilt.len(), plan.stale.len(), plan.checks().count()],
        [0; 4]
    );
    assert_eq!(file.read_in_place::<Second>()[0], json!({ "id": 1, "title": "oak", "size": 1 }));
    let ((db, items), f) = (file.start::<Second>(), Second::fields());
    let query = items.query().filter(f.title().eq("elm"));
    assert!(query.explain().unwrap().to_string().contains("idx_items_title"));
    assert_eq!((ids(query), ids(items.query().search("oak"))), (vec![2], vec![1]));
    refused(
        items.insert(&mut Second { id: 0, title: "oak".into(), size: 1 }),
        &["idx_items_title"],
    );
    items.patch(1, &Patch::new().set(f.title(), "ash")).unwrap();
    items.delete(2).unwrap();
    assert_sound(&db);
}

#[test]
fn a_serde_alias_is_a_former_name() {
    item!(Aliased {
        #[serde(alias = "name")]
        title: String,
        size: u32
    });
    let file = two();
    assert_eq!(matching(&file.start::<Aliased>().1, Aliased::fields().title().eq("elm")), [2]);
}

#[test]
fn a_file_may_skip_a_name_and_the_key_may_go_afterwards() {
    item!(Third {
        #[doc(renamed_from = "name", renamed_from = "title")]
        label: String,
        size: u32
    });
    item!(Fourth { label: String, size: u64 });
    let (skipping, stepping) = (two(), two());
    stepping.insert::<Second>(json!([{ "title": "ash", "size": 3 }]));
    assert_eq!(skipping.read::<Third>()[1]["label"], "elm");
    stepping.read::<Third>();
    let (_db, items) = stepping.start::<Fourth>();
    assert_eq!(
        items.query().select(Fourth::fields().label()).all().unwrap(),
        ["oak", "elm", "ash"]
    );
}

#[test]
fn a_renamed_struct_takes_its_indexes_along() {
    embedded!(Old {
        #[doc(index)]
        land: String
    });
    embedded!(New {
        #[doc(index, renamed_from = "land")]
        country: String
    });
    item!(Before { makers: Vec<Old> });
    item!(After { #[doc(renamed_from = "makers")] sources: Vec<New> });
    let file = file_of::<Before>(json!([{ "makers": [] }, { "makers": [{ "land": "SE" }] }]));
    let plan = file.open().plan::<After>().unwrap();
    assert_eq!([plan.built.len(), plan.rebuilt.len(), plan.stale.len()], [0; 3]);
    assert_eq!(
        matching(&file.start::<After>().1, After::fields().sources().country().eq("SE")),
        [2]
    );
}

#[test]
fn two_fields_can_swap_names_once() {
    item!(Before {
        #[doc(index)]
        a: u8,
        #[doc(index)]
        b: u8
    });
    item!(Swapped {
        #[doc(index, renamed_from = "b")]
        a: u8,
        #[doc(index, renamed_from = "a")]
        b: u8
    });
    item!(Later {
        #[doc(renamed_from = "b")]
        a: u8,
        #[doc(renamed_from = "a")]
        b: u16
    });
    let file = file_of::<Before>(json!([{ "a": 1, "b": 2 }]));
    assert_eq!(matching(&file.start::<Swapped>().1, Swapped::fields().a().eq(2)), [1]);
    assert_eq!(file.read::<Later>(), json!([{ "id": 1, "a": 2, "b": 1 }]));
    file.refuses::<Before>(&["`a` has been renamed", "newer build"]);
}

#[test]
fn the_old_name_is_free_for_a_new_field() {
    item!(Reused { #[doc(renamed_from = "name")] title: String, name: Option<u8>, size: u32 });
    item!(Later { #[doc(renamed_from = "name")] title: String, name: Option<u8> });
    let file = two();
    file.insert::<Reused>(json!([{ "title": "ash", "name": 4, "size": 1 }]));
    let all = file.read::<Later>();
    assert_eq!(
        (&all[0], &all[2]["name"]),
        (&json!({ "id": 1, "title": "oak", "name": null }), &json!(4))
    );
}

#[test]
fn a_rename_onto_a_stored_field_is_refused() {
    item!(Both { name: String, title: String });
    item!(Merged {
        #[doc(renamed_from = "name")]
        title: String
    });
    file_of::<Both>(json!([{ "name": "a", "title": "b" }]))
        .refuses::<Merged>(&["`title`", "both fields are stored"]);
}

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "things", renamed_from = "items")]
struct Thing {
    id: u32,
    #[doc(unique, fts)]
    name: String,
    size: u32,
}

#[test]
fn a_collection_keeps_its_documents_indexes_attachments_and_sequence() {
    let file = two();
    let (db, items) = file.start::<First>();
    items.attach(1, "a.txt", "text/plain", &b"leaf"[..]).unwrap();
    items.delete(2).unwrap();
    refused(db.register::<Thing>(), &["items would be renamed"]);
    drop((db, items));
    let plan = file.open().plan::<Thing>().unwrap();
    assert_eq!([plan.built.len(), plan.rebuilt.len(), plan.stale.len()], [0; 3]);

    let (db, things) = file.start::<Thing>();
    let mut new = Thing { id: 0, name: "oak".into(), size: 0 };
    refused(things.insert(&mut new), &["idx_things_name"]);
    new.name = "ash".into();
    things.insert(&mut new).unwrap();
    assert_eq!((new.id, ids(things.query().search("oak"))), (3, vec![1]));
    assert_eq!(things.attachments(1).unwrap()[0].name, "a.txt");
    assert!(db.schema_versions("items").unwrap().is_empty());
}

#[test]
fn references_follow_a_collection_whichever_type_is_registered_first() {
    macro_rules! referrer {
        ($name:ident, $target:ty) => {
            #[derive(Debug, Serialize, Deserialize, Document)]
            #[doc(collection = "tags")]
            struct $name {
                id: u32,
                target: Link<$target>,
            }
        };
    }
    referrer!(OldTag, First);
    referrer!(NewTag, Thing);
    for is_referrer_first in [false, true] {
        let file = two();
        file.insert::<OldTag>(json!([{ "id": 0, "target": 1 }]));
        if is_referrer_first {
            file.read::<NewTag>();
        }
        refused(file.start::<Thing>().1.delete(1), &["tags", "things"]);
        assert_eq!(file.read::<NewTag>()[0]["target"], 1);
    }
}

#[test]
fn a_former_name_is_refused_until_the_renamed_collection_is_registered() {
    let file = two();
    file.read::<Thing>();
    file.refuses::<First>(&["renamed to things", "newer build"]);
    let (db, _) = file.start::<Thing>();
    assert_eq!(db.register::<Second>().unwrap().query().count().unwrap(), 0);
}

#[test]
fn a_collection_is_not_renamed_onto_another() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "things")]
    struct Other {
        id: u32,
    }
    let file = two();
    file.add([Other { id: 0 }]);
    file.refuses::<Thing>(&["both items and things"]);
}

#[test]
fn a_forgotten_rename_is_made_good_by_a_migration() {
    item!(Forgot { title: Option<String> });
    item!(Both { title: Option<String>, #[serde(default)] name: String });
    let file = two();
    assert_eq!(file.read::<Forgot>()[0]["title"], Value::Null);
    let copy = |Both { id, title, name }| Ok(Forgot { id, title: title.or(Some(name)) });
    file.open().migrate([docstore::Migration::new("copy").up(copy)]).unwrap();
    assert_eq!(file.read::<Forgot>()[0]["title"], "oak");
}
