use docstore::{Deletion, Patch};

use super::*;

item!(Full {
    name: String,
    #[doc(unique)]
    code: u32
});
item!(Less { name: String });

fn two() -> TempFile {
    file_of::<Full>(json!([{ "name": "a", "code": 1 }, { "name": "b", "code": 2 }]))
}

#[test]
fn a_removed_field_is_hidden_even_from_a_struct_that_denies_unknown_ones() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "items")]
    #[serde(deny_unknown_fields)]
    struct Denying {
        id: u32,
        name: String,
    }
    let file = two();
    assert_eq!(
        file.read_in_place::<Denying>(),
        json!([{ "id": 1, "name": "a" }, { "id": 2, "name": "b" }])
    );
    let (db, items) = file.start::<Denying>();
    items.update(&mut Denying { id: 1, name: "c".into() }).unwrap();
    items.patch(2, &Patch::new().set(Denying::fields().name(), "d")).unwrap();
    assert_eq!(items.query().select(Denying::fields().name()).all().unwrap(), ["c", "d"]);
    assert_eq!(items.query().all().unwrap().len(), 2);
    assert_eq!(db.drop_stale_indexes().unwrap()[0].name, "idx_items_code");
    assert_sound(&db);
}

#[test]
fn fields_can_be_reordered() {
    item!(Swapped {
        #[doc(unique)]
        code: u32,
        name: String
    });
    let file = two();
    assert!(file.open().plan::<Swapped>().unwrap().rebuilt.is_empty());
    assert_eq!(file.read_in_place::<Swapped>()[1], json!({ "id": 2, "name": "b", "code": 2 }));
}

#[test]
fn a_field_that_returns_with_another_type_never_shows_the_old_values() {
    item!(Text { name: String, #[doc(index)] code: Option<String> });
    item!(Wider {
        name: String,
        #[serde(default)]
        code: u64
    });
    item!(Again {
        name: String,
        #[serde(default)]
        code: u32
    });
    let file = two();
    file.start::<Less>().1.update(&mut Less { id: 1, name: "c".into() }).unwrap();
    let expected =
        json!([{ "id": 1, "name": "c", "code": null }, { "id": 2, "name": "b", "code": null }]);
    assert_eq!(file.read_in_place::<Text>(), expected);
    assert_eq!(matching(&file.start::<Text>().1, Text::fields().code().is_null()), [1, 2]);
    file.read::<Less>();
    assert_eq!(file.read::<Again>()[1]["code"], 0);

    // The stale index is no longer unique, or the zeros would clash.
    let file = two();
    file.read::<Less>();
    let (_db, items) = file.start::<Wider>();
    assert_eq!(matching(&items, Wider::fields().code().eq(0)), [1, 2]);
}

#[test]
fn so_does_one_inside_a_list_of_structs() {
    embedded!(First { a: u8, b: String });
    embedded!(Second { a: u8 });
    embedded!(Third { a: u8, #[serde(default)] b: Vec<u8> });
    let file = file_of::<Holder<Vec<First>>>(json!([{ "value": [{ "a": 1, "b": "x" }] }]));
    assert_eq!(file.read_in_place::<Holder<Vec<Second>>>()[0]["value"], json!([{ "a": 1 }]));
    assert_eq!(file.read::<Holder<Vec<Third>>>()[0]["value"], json!([{ "a": 1, "b": [] }]));
}

#[test]
fn a_struct_compares_without_its_removed_fields() {
    embedded!(Old { a: u8, b: u8 });
    embedded!(New { a: u8 });
    item!(Before { parts: Vec<Old> });
    item!(After { parts: Vec<New> });
    let file = file_of::<Before>(json!([{ "parts": [{ "a": 1, "b": 1 }, { "a": 2, "b": 2 }] }]));
    let ((_db, items), f) = (file.start::<After>(), After::fields());
    assert_eq!(matching(&items, f.parts().contains(New { a: 1 })), [1]);
    let patched = items.patch(1, &Patch::new().remove(f.parts(), New { a: 1 })).unwrap();
    assert_eq!(patched.parts, [New { a: 2 }]);
}

#[test]
fn soft_deletes_can_be_given_up_once_nothing_is_hidden() {
    item!(Soft { name: String, #[doc(soft_delete)] deleted: Option<Deletion> });
    let file = file_of::<Soft>(json!([{ "name": "a" }, { "name": "b" }]));
    file.start::<Soft>().1.delete(2).unwrap();
    file.refuses::<Less>(&["`deleted` marks a soft delete in 1 document (\"2\")", "hard-delete"]);
    file.start::<Soft>().1.hard_delete(2).unwrap();
    assert_eq!(file.read::<Less>(), json!([{ "id": 1, "name": "a" }]));
}

#[test]
fn the_unique_index_of_a_field_that_returns_without_it_is_kept_up_as_a_plain_one() {
    item!(Unique { #[docstore(unique)] code: Option<u32> });
    item!(Without {});
    item!(Plain { code: Option<u32> });

    let file = file_of::<Unique>(json!([{"code": 1}, {"code": 2}]));
    file.start::<Without>();
    let (db, items) = file.start::<Plain>();
    items.update(&mut Plain { id: 1, code: Some(2) }).unwrap();
    assert_eq!(matching(&items, Plain::fields().code().eq(2)), [1, 2]);
    assert_sound(&db);
}
