use docstore::aggregate::sum;
use docstore::{Deletion, Patch, Revision, Timestamp};

use super::*;

item!(Bare { name: String });

fn two() -> TempFile {
    file_of::<Bare>(json!([{ "name": "a" }, { "name": "b" }]))
}

fn seven() -> u32 {
    7
}

#[test]
fn an_optional_field_is_none() {
    item!(Next { name: String, #[doc(unique)] note: Option<String> });
    let file = two();
    let expected =
        json!([{ "id": 1, "name": "a", "note": null }, { "id": 2, "name": "b", "note": null }]);
    assert_eq!(file.read_in_place::<Next>(), expected);
    assert_eq!(matching(&file.start::<Next>().1, Next::fields().note().is_null()), [1, 2]);
}

#[test]
fn every_reader_sees_the_default() {
    item!(Next {
        name: String,
        #[serde(default = "seven")]
        plain: u32,
        #[serde(default = "seven")]
        #[doc(index)]
        indexed: u32,
        #[doc(default = "7")]
        declared: u32,
        #[serde(default = "seven", skip_serializing_if = "is_seven")]
        skipped: u32,
        #[doc(default = "oak table", fts)]
        text: String,
    });
    fn is_seven(number: &u32) -> bool {
        *number == 7
    }
    #[derive(Debug, PartialEq, Deserialize)]
    struct Part {
        plain: u32,
    }
    let file = two();
    assert_eq!(file.read_in_place::<Next>()[1]["declared"], 7);
    file.insert::<Next>(json!([{ "name": "c", "plain": 1, "indexed": 1, "declared": 1, "skipped": 1, "text": "x" }]));
    let ((db, items), f) = (file.start::<Next>(), Next::fields());
    for field in [f.plain(), f.indexed(), f.declared(), f.skipped()] {
        assert_eq!(matching(&items, field.clone().eq(7)), [1, 2]);
        assert_eq!(ids(items.query().sort(field.clone().asc())), [3, 1, 2]);
        assert_eq!(items.query().select(field.clone()).all().unwrap(), [7, 7, 1]);
        assert_eq!(items.query().group_by(field.clone()).count().unwrap(), [(1, 1), (7, 2)]);
        assert_eq!(items.query().aggregate(sum(field.clone())).unwrap(), 15);
    }
    assert!(
        items.query().filter(f.indexed().eq(7)).explain().unwrap().to_string().contains("idx_")
    );
    assert_eq!(items.query().select_as::<Part>().first().unwrap(), Some(Part { plain: 7 }));
    assert_eq!(ids(items.query().search("oak")), [1, 2]);
    let patched = items.patch(1, &Patch::new().increment(f.indexed(), 1)).unwrap();
    assert_eq!((patched.indexed, patched.plain), (8, 7));
    assert!(items.delete(2).unwrap());
    assert_sound(&db);
}

#[test]
fn a_default_is_fixed_when_the_field_is_added() {
    item!(Random {
        name: String,
        #[serde(default = "docstore::Id::generate")]
        token: docstore::Id,
        #[doc(default = "now")]
        at: Timestamp
    });
    item!(Seven {
        name: String,
        #[serde(default = "seven")]
        size: u32
    });
    item!(Zero { name: String, #[serde(default)] size: u32, other: Option<u8> });
    item!(Required { name: String, size: u32 });
    let file = two();
    assert_eq!(file.read::<Random>(), file.read::<Random>());
    assert_eq!(file.read::<Seven>()[0]["size"], 7);
    assert_eq!(file.read::<Zero>()[0]["size"], 7);
    assert_eq!(file.read::<Required>()[0]["size"], 7);
}

#[test]
fn a_value_that_was_left_out_keeps_its_meaning_under_another_default() {
    item!(Skips {
        #[serde(default = "seven", skip_serializing_if = "is_seven")] size: u32,
        #[serde(skip_serializing_if = "Option::is_none")] limit: Option<u32>,
    });
    item!(Next { #[serde(default)] #[doc(index)] size: u32, #[serde(default = "some")] limit: Option<u32> });
    fn is_seven(number: &u32) -> bool {
        *number == 7
    }
    fn some() -> Option<u32> {
        Some(1)
    }
    let file = file_of::<Skips>(json!([{}, { "size": 2, "limit": 3 }]));
    let expected =
        json!([{ "id": 1, "size": 7, "limit": null }, { "id": 2, "size": 2, "limit": 3 }]);
    assert_eq!(file.read_in_place::<Next>(), expected);
}

#[test]
fn a_default_reaches_structs_in_lists_and_in_themselves() {
    embedded!(Node { children: Vec<Node> });
    embedded!(Sized { children: Vec<Sized>, #[serde(default = "seven")] size: u32 });
    item!(Before { root: Option<Node> });
    item!(After { root: Option<Sized> });
    // So many that the list's length no longer fits its one byte.
    let leaves = vec![json!({ "children": [] }); 24];
    let file = file_of::<Before>(json!([{ "root": { "children": leaves } }, {}]));
    let leaves = vec![json!({ "children": [], "size": 7 }); 24];
    let expected =
        json!([{ "id": 1, "root": { "children": leaves, "size": 7 } }, { "id": 2, "root": null }]);
    assert_eq!(file.read_in_place::<After>(), expected);
    let filter = After::fields().root().children().size().eq(7);
    assert_eq!(matching(&file.start::<After>().1, filter), [1]);
}

#[test]
fn the_default_of_a_struct_follows_later_changes_of_that_struct() {
    embedded!(Old { width: u32 });
    embedded!(New {
        #[doc(renamed_from = "width", index)]
        w: u32,
        #[serde(default = "seven")]
        h: u32
    });
    item!(Second { name: String, #[doc(default = r#"{"width": 3}"#)] size: Option<Old> });
    item!(Third { name: String, size: Option<New> });
    let file = two();
    file.read::<Second>();
    assert_eq!(file.read_in_place::<Third>()[0]["size"], json!({ "w": 3, "h": 7 }));
}

#[test]
fn managed_fields_need_no_default() {
    item!(Managed {
        name: String,
        #[doc(created_at)] created: Timestamp,
        #[doc(revision)] revision: Revision,
        #[doc(soft_delete)] deleted: Option<Deletion>,
    });
    let file = two();
    let (_db, items) = file.start::<Managed>();
    let mut first = items.get(1).unwrap().unwrap();
    assert_eq!((first.created, first.revision), Default::default());
    items.update(&mut first).unwrap();
    assert_eq!(first.revision.generation(), 1);
    assert!(items.delete(2).unwrap() && items.restore(2).unwrap());
}

#[test]
fn a_required_field_is_refused_unless_no_document_lacks_it() {
    embedded!(Old { a: u8 });
    embedded!(New { a: u8, b: u8 });
    item!(Next { name: String, size: u32 });
    item!(Before { parts: Vec<Old> });
    item!(After { parts: Vec<New> });
    let (error, refusals) = two().refuses::<Next>(&[
        "`size` is missing in 2 documents (\"1\" and \"2\")",
        "#[serde(default)]",
    ]);
    assert!(matches!(error, Error::Schema { refusals: same, .. } if same == refusals));
    assert_eq!(file_of::<Bare>(json!([])).read::<Next>(), json!([]));

    let file = file_of::<Before>(json!([{ "parts": [] }, { "parts": [{ "a": 1 }, { "a": 2 }] }]));
    file.refuses::<After>(&["`parts.b` is missing in 1 document (\"2\")"]);
    file.start::<Before>().1.delete(2).unwrap();
    assert_eq!(file.read::<After>(), json!([{ "id": 1, "parts": [] }]));
}

#[test]
fn a_foreign_struct_gets_its_default_written() {
    foreign! {
        struct Old { a: u8 }
        struct Optional { a: u8, c: Option<u8> }
        struct Defaulted { a: u8, #[serde(default = "seven")] b: u32 }
        struct Required { a: u8, d: u8 }
    }
    item!(Indexed [index(fields("value.b"))] { value: Option<Defaulted> });
    let file = file_of::<Holder<Option<Old>>>(json!([{ "value": { "a": 1 } }, {}]));
    file.refuses::<Holder<Option<Required>>>(&[
        "`value`",
        "missing field `d`",
        "1 document (\"1\")",
    ]);
    assert_eq!(
        file.read_in_place::<Holder<Option<Optional>>>()[0]["value"],
        json!({ "a": 1, "c": null })
    );
    assert_eq!(file.open().plan::<Indexed>().unwrap().rewritten, 1);
    let (_db, items) = file.start::<Indexed>();
    assert_eq!(matching(&items, Indexed::fields().value().path_to::<u32>("b").eq(7)), [1]);
}

#[test]
fn writing_a_default_leaves_the_other_fields_alone() {
    foreign! {
        struct Old { a: u8 }
        struct New { a: u8, #[serde(default = "seven")] b: u32 }
        #[serde(from = "String")]
        struct Lowered(String);
    }
    impl From<String> for Lowered {
        fn from(text: String) -> Self {
            Self(text.to_lowercase())
        }
    }
    item!(Before { value: Old, name: Lowered });
    item!(After { value: New, name: Lowered });
    let file = TempFile::new();
    file.add([Before { id: 0, value: Old { a: 1 }, name: Lowered("A".into()) }]);
    let name = After::fields().name().stored_as::<String>();
    assert_eq!(matching(&file.start::<After>().1, name.eq("A")), [1]);
}

#[test]
fn the_default_of_a_whole_struct_counts_too() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "items")]
    #[serde(default)]
    struct Next {
        id: u32,
        name: String,
        #[doc(index)]
        size: u32,
    }
    impl Default for Next {
        fn default() -> Self {
            Self { id: 0, name: String::new(), size: 7 }
        }
    }
    let file = two();
    assert_eq!(matching(&file.start::<Next>().1, Next::fields().size().eq(7)), [1, 2]);
}

#[test]
fn a_field_that_a_foreign_struct_left_out_is_checked_when_that_derives_embedded() {
    foreign! { struct Old { #[serde(default, skip_serializing_if = "Vec::is_empty")] tags: Vec<u8> } }
    embedded!(Required { tags: Vec<u8> });
    embedded!(Defaulted { #[serde(default)] tags: Vec<u8> });
    item!(RequiredItem { value: Required });
    item!(Next { value: Defaulted });
    let file = file_of::<Holder<Old>>(json!([{ "value": {} }]));
    file.refuses::<RequiredItem>(&["missing field `tags`"]);
    let (_db, items) = file.start::<Next>();
    assert_eq!(items.query().select(Next::fields().value().tags()).all().unwrap(), [[0; 0]]);
}

#[test]
fn an_option_that_a_foreign_struct_gained_is_none_until_it_is_set() {
    foreign! {
        struct Old { x: u32 }
        struct Optional { x: u32, z: Option<u32> }
        struct Required { x: u32, #[serde(default)] z: u32 }
    }
    let file = file_of::<Holder<Old>>(json!([{ "value": { "x": 1 } }]));
    file.read_in_place::<Holder<Optional>>();
    file.refuses::<Holder<Required>>(&["`value.z` is None", "1 document"]);
}

#[test]
fn an_earlier_default_is_not_put_beside_a_foreign_alias() {
    foreign! {
        struct Old { x: u32 }
        struct Aliased { #[serde(alias = "x")] y: u32 }
    }
    embedded!(Derived { x: Option<u32> });
    item!(First { value: Old, gone: u8 });
    item!(Second { value: Derived });
    let file = file_of::<First>(json!([{ "value": { "x": 1 }, "gone": 2 }]));
    file.read::<Second>();
    assert_eq!(file.read::<Holder<Aliased>>(), json!([{ "id": 1, "value": { "y": 1 } }]));
}
