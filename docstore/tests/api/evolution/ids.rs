use docstore::Id;

use super::*;

macro_rules! keyed {
    ($name:ident, $($id:tt)*) => {
        #[derive(Debug, Default, Serialize, Deserialize, Document)]
        #[doc(collection = "items")]
        struct $name { $($id)*, #[doc(index)] size: u8 }
    };
}

keyed!(Small, id: u8);
keyed!(Signed, id: i32);

#[test]
fn an_integer_id_can_widen_and_narrow() {
    let file = file_of::<Small>(json!([{ "id": 255, "size": 1 }]));
    file.insert::<Signed>(json!([{ "id": 0, "size": 2 }, { "id": -1, "size": 3 }]));
    file.refuses::<Small>(&["`id` does not fit u8 in 2 documents (\"-1\" and \"256\")"]);
    file.start::<Signed>().1.query().filter(Signed::fields().size().gt(1)).delete().unwrap();
    assert_eq!(file.read_in_place::<Small>(), json!([{ "id": 255, "size": 1 }]));
}

#[test]
fn another_id_type_is_refused_once_there_are_documents() {
    keyed!(Text, id: String);
    keyed!(Ulid, id: Id);
    let file = file_of::<Text>(json!([]));
    file.insert::<Small>(json!([{ "id": 0, "size": 1 }]));
    file.refuses::<Text>(&["`id` has the id type u8 and not String", "migration"]);
    file.refuses::<Ulid>(&["u8", "Id"]);
}

#[test]
fn the_id_field_can_be_renamed_but_not_moved() {
    keyed!(Renamed, #[doc(id)] key: u8);
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "items")]
    struct Moved {
        #[doc(id)]
        size: u8,
    }
    let file = file_of::<Small>(json!([{ "id": 4, "size": 1 }]));
    file.refuses::<Moved>(&["`size` is not the id", "migration"]);
    assert_eq!(file.read_in_place::<Renamed>(), json!([{ "key": 4, "size": 1 }]));
}

#[test]
fn turning_noauto_off_continues_after_the_largest_id() {
    keyed!(Manual, #[doc(noauto)] id: i32);
    keyed!(ManualText, #[doc(noauto)] id: String);
    keyed!(Counted, #[doc(id = "seq10")] id: String);
    let file = file_of::<Manual>(json!([{ "id": 40, "size": 0 }, { "id": 7, "size": 0 }]));
    file.add([Signed::default()]);
    assert_eq!(file.read::<Signed>()[2]["id"], 41);

    let file = file_of::<ManualText>(
        json!([{ "id": "0000000040", "size": 0 }, { "id": "99", "size": 0 }]),
    );
    file.add([Counted::default()]);
    assert_eq!(file.read::<Counted>()[1]["id"], "0000000041");
}
