//! Structs that take any key, through `#[serde(flatten)]` on a map.

use std::collections::BTreeMap;

use super::*;

item!(Open [index(fields("size"))] { name: String, #[serde(flatten)] extra: BTreeMap<String, Value> });
item!(Sized { name: String, #[serde(default)] #[doc(index)] size: u8, #[serde(flatten)] extra: BTreeMap<String, Value> });

#[test]
fn a_new_field_takes_over_the_key_of_its_name_if_the_values_fit() {
    let file = file_of::<Open>(
        json!([{ "name": "a", "size": 3, "x": 1 }, { "name": "b" }, { "name": "c", "size": "big" }]),
    );
    file.refuses::<Sized>(&["`size`", "1 document (\"3\")"]);
    file.start::<Open>().1.delete(3).unwrap();
    let expected =
        json!([{ "id": 1, "name": "a", "size": 3, "x": 1 }, { "id": 2, "name": "b", "size": 0 }]);
    assert_eq!(file.read::<Sized>(), expected);
    assert_eq!(matching(&file.start::<Sized>().1, Sized::fields().size().eq(0)), [2]);
}

#[test]
fn a_removed_field_joins_the_keys_and_can_come_back() {
    let file = file_of::<Sized>(json!([{ "name": "a", "size": 3 }]));
    assert_eq!(file.read_in_place::<Open>(), json!([{ "id": 1, "name": "a", "size": 3 }]));
    file.insert::<Open>(json!([{ "name": "b", "size": 4 }]));
    let (_db, items) = file.start::<Sized>();
    assert_eq!(items.query().select(Sized::fields().size()).all().unwrap(), [3, 4]);
}

#[test]
fn keys_that_were_given_up_are_not_taken_for_a_later_field() {
    item!(Closed { name: String });
    item!(Later { name: String, size: Option<String> });
    let file = file_of::<Open>(json!([{ "name": "a", "size": 3 }]));
    assert_eq!(file.read_in_place::<Closed>(), json!([{ "id": 1, "name": "a" }]));
    assert_eq!(file.read::<Later>(), json!([{ "id": 1, "name": "a", "size": null }]));
}

#[test]
fn fields_can_move_into_a_flattened_struct() {
    embedded!(Inner {
        #[doc(index)]
        size: u8
    });
    item!(Flat {
        #[doc(index)]
        size: u8
    });
    item!(Wrapped {
        #[serde(flatten)]
        inner: Inner
    });
    let file = file_of::<Flat>(json!([{ "size": 3 }]));
    assert_eq!(file.read_in_place::<Wrapped>(), json!([{ "id": 1, "size": 3 }]));
}

#[test]
fn a_rename_onto_a_key_is_refused() {
    item!(Renamed { #[doc(renamed_from = "name")] title: String, #[serde(flatten)] extra: BTreeMap<String, Value> });
    let file = file_of::<Open>(json!([{ "name": "a" }, { "name": "b", "title": "c" }]));
    file.refuses::<Renamed>(&["duplicate field `title`", "1 document (\"2\")"]);
}

#[test]
fn a_stale_index_stays_right_on_a_key_that_was_once_left_out() {
    item!(Skips {
        name: String,
        #[serde(default, skip_serializing_if = "String::is_empty")]
        size: String
    });
    item!(Later { name: Option<String>, #[serde(flatten)] extra: BTreeMap<String, Value> });
    let file = file_of::<Skips>(json!([{ "name": "a" }]));
    file.read::<Open>();
    assert_eq!(file.read::<Later>(), json!([{ "id": 1, "name": "a" }]));
}
