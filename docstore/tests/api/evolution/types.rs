use std::collections::BTreeMap;
use std::num::NonZeroU8;

use docstore::{Id, Safety, Timestamp};
use serde::de::DeserializeOwned;

use super::*;

trait Stored: Serialize + DeserializeOwned + 'static {}

impl<T: Serialize + DeserializeOwned + 'static> Stored for T {}

fn holding<T: Stored>(values: &Value) -> TempFile {
    let documents = values.as_array().unwrap().iter().map(|value| json!({ "value": value }));
    file_of::<Holder<T>>(documents.collect())
}

#[track_caller]
fn assert_becomes<Old: Stored, New: Stored>(safety: Safety, values: Value) -> TempFile {
    let file = holding::<Old>(&values);
    let plan = file.open().plan::<Holder<New>>().unwrap();
    assert_eq!(plan.changes.iter().map(|change| change.safety).max(), Some(safety), "{plan}");
    let read = match plan.rewritten {
        0 => file.read_in_place::<Holder<New>>(),
        _ => file.read::<Holder<New>>(),
    };
    let read: Value = read.as_array().unwrap().iter().map(|one| one["value"].clone()).collect();
    assert_eq!(read, json!(serde_json::from_value::<Vec<New>>(values).unwrap()));
    file
}

/// The first values pass, and the change is refused for each of the others.
#[track_caller]
fn assert_checked<Old: Stored, New: Stored>(good: Value, bad: Value) {
    let [good_ones, bad_ones] = [&good, &bad].map(|values| values.as_array().unwrap().clone());
    let file = holding::<Old>(&json!([good_ones.clone(), bad_ones.clone()].concat()));
    let (error, refusals) = file.refuses::<Holder<New>>(&["`value", "migration"]);
    assert!(matches!(error, Error::Schema { .. }));
    let ids = Vec::from_iter((1..=bad_ones.len()).map(|n| (good_ones.len() + n).to_string()));
    assert_eq!((refusals[0].documents, &refusals[0].ids), (ids.len() as u64, &ids), "{error}");
    assert_becomes::<Old, New>(Safety::Checked, good);
}

#[track_caller]
fn assert_breaking<Old: Stored, New: Stored>(value: Value, parts: &[&str]) {
    let file = holding::<Old>(&json!([value]));
    assert_eq!(file.open().plan::<Holder<New>>().unwrap().changes[0].safety, Safety::Breaking);
    let (error, _) =
        file.refuses::<Holder<New>>(&[parts, &["1 document (\"1\")", "migration"]].concat());
    assert!(matches!(error, Error::Schema { .. }));
    file.start::<Holder<Old>>().1.delete(1).unwrap();
    assert_eq!(file.read::<Holder<New>>(), json!([]));
}

#[test]
fn a_number_can_widen() {
    assert_becomes::<u8, u64>(Safety::Safe, json!([0, 255]));
    assert_becomes::<u8, i16>(Safety::Safe, json!([255]));
    assert_becomes::<i16, i128>(Safety::Safe, json!([-32768]));
    assert_becomes::<i16, f32>(Safety::Safe, json!([-32767]));
    assert_becomes::<f32, f64>(Safety::Safe, json!([0.5]));
    assert_becomes::<BTreeMap<String, Vec<u8>>, BTreeMap<String, Vec<u64>>>(
        Safety::Safe,
        json!([{ "a": [1] }]),
    );
}

#[test]
fn an_index_outlives_a_wider_type() {
    item!(Narrow {
        #[doc(unique)]
        size: u32
    });
    item!(Wide { #[doc(unique)] size: Option<f64> });
    let file = file_of::<Narrow>(json!([{ "size": 3 }, { "size": 1 }]));
    assert!(file.open().plan::<Wide>().unwrap().rebuilt.is_empty());
    file.insert::<Wide>(json!([{ "size": 1.5 }]));
    let ((_db, items), size) = (file.start::<Wide>(), Wide::fields().size());
    assert_eq!(ids(items.query().sort(size.clone().asc())), [2, 3, 1]);
    refused(items.insert(&mut Wide { id: 0, size: Some(3.0) }), &["idx_items_size"]);
    let raised = items.patch(1, &docstore::Patch::new().increment(size, 0.25)).unwrap();
    assert_eq!(raised.size, Some(3.25));
}

#[test]
fn a_value_can_become_optional_and_an_array_a_list() {
    assert_becomes::<String, Option<String>>(Safety::Safe, json!(["", "a"]));
    assert_becomes::<Vec<u8>, Option<Vec<Option<u8>>>>(Safety::Safe, json!([[1]]));
    assert_becomes::<[u8; 2], Vec<u8>>(Safety::Safe, json!([[1, 2]]));
}

#[test]
fn a_number_can_narrow_if_every_value_is_exact() {
    assert_checked::<u32, u8>(json!([0, 255]), json!([256, 70_000]));
    assert_checked::<i32, i8>(json!([-128, 127]), json!([-129, 128]));
    assert_checked::<i64, u64>(json!([0, i64::MAX]), json!([-1]));
    assert_checked::<u64, i64>(json!([i64::MAX]), json!([1u64 << 63]));
    assert_checked::<u64, f64>(json!([0, 1u64 << 60]), json!([(1u64 << 53) + 1]));
    assert_checked::<f64, f32>(json!([0.5]), json!([0.1, 1e300]));
    assert_checked::<Vec<u32>, Vec<u8>>(json!([[], [1]]), json!([[1, 300, 400]]));
}

#[test]
fn an_option_can_become_required_and_a_list_an_array() {
    assert_checked::<Option<u8>, u8>(json!([0]), json!([null, null]));
    assert_checked::<Vec<u8>, [u8; 2]>(json!([[1, 2]]), json!([[1], [1, 2, 3]]));
}

#[test]
fn a_refusal_counts_every_document_and_lists_five() {
    let file = holding::<u32>(&json!(Vec::from_iter(250..270)));
    let message = "`value` does not fit u8 in 14 documents (\"7\", \"8\", \"9\", \"10\", \"11\" and 9 \
                   more); keep u32, or change those documents with a migration";
    file.refuses::<Holder<u8>>(&[message]);
}

foreign! {
    enum Two { Red, Mixed { parts: u32 } }
    enum Three { Blue(u8), Red, Mixed { parts: u32 } }
    enum Colour { Red, Blue }
}

#[test]
fn a_variant_can_be_added_and_removed_if_unused() {
    assert_becomes::<Two, Three>(Safety::Safe, json!(["Red", { "Mixed": { "parts": 2 } }]));
    assert_checked::<Three, Two>(json!(["Red"]), json!([{ "Blue": 1 }]));
    holding::<Vec<Three>>(&json!([["Red", { "Blue": 1 }]]))
        .refuses::<Holder<Vec<Two>>>(&["`value` holds the variant Blue in 1 document", "alias"]);
}

#[test]
fn what_a_variant_holds_is_compared_too() {
    foreign! {
        enum Narrow { Red, Mixed { parts: u8 } }
        enum Filled { Red(Option<u8>), Mixed { parts: u32 } }
    }
    assert_checked::<Two, Narrow>(json!(["Red"]), json!([{ "Mixed": { "parts": 300 } }]));
    assert_breaking::<Two, Filled>(json!("Red"), &["`value.Red`"]);
}

#[test]
fn so_are_the_tags_of_an_internally_tagged_enum() {
    foreign! {
        #[serde(tag = "kind")] enum Both { A, B { size: u8 } }
        #[serde(tag = "kind")] enum One { A }
    }
    assert_becomes::<One, Both>(Safety::Safe, json!([{ "kind": "A" }]));
    assert_checked::<Both, One>(json!([{ "kind": "A" }]), json!([{ "kind": "B", "size": 1 }]));
}

#[test]
fn a_variant_is_renamed_by_an_alias() {
    foreign! { enum Renamed { #[serde(alias = "Red")] Crimson, Blue } }
    item!(Before {
        #[doc(index)]
        value: Colour
    });
    item!(After {
        #[doc(index)]
        value: Renamed
    });
    let file = file_of::<Before>(json!([{ "value": "Blue" }, { "value": "Red" }]));
    assert_eq!(
        matching(&file.start::<After>().1, After::fields().value().eq(Renamed::Crimson)),
        [2]
    );
}

#[test]
fn text_can_become_what_is_spelled_as_text_and_back() {
    let (id, uuid) = (Id::generate(), "67e55044-10b1-426f-9247-bb680e5fe0c8");
    assert_checked::<String, Colour>(json!(["Red"]), json!(["red"]));
    assert_checked::<String, Id>(json!([id]), json!(["x"]));
    assert_checked::<String, uuid::Uuid>(json!([uuid]), json!(["x", "y"]));
    assert_checked::<String, Timestamp>(json!(["2026-01-02T03:04:05+01:00"]), json!(["soon"]));
    assert_checked::<Two, String>(json!(["Red"]), json!([{ "Mixed": { "parts": 1 } }]));
    assert_checked::<u8, NonZeroU8>(json!([1]), json!([0]));
    assert_becomes::<Timestamp, String>(Safety::Checked, json!(["2026-01-02T03:04:05Z"]));
    assert_becomes::<Id, String>(Safety::Safe, json!([id]));
    assert_becomes::<uuid::Uuid, String>(Safety::Safe, json!([uuid]));
}

#[test]
fn text_that_becomes_a_time_is_indexed_by_instant() {
    item!(Text {
        #[doc(index)]
        at: String
    });
    item!(Time {
        #[doc(index)]
        at: Timestamp
    });
    let file = file_of::<Text>(
        json!([{ "at": "2026-01-01T10:00:00Z" }, { "at": "2026-01-01T11:00:00+05:00" }]),
    );
    assert_eq!(ids(file.start::<Time>().1.query().sort(Time::fields().at().asc())), [2, 1]);
}

#[test]
fn a_schemaless_value_can_get_a_type() {
    foreign! {
        struct Size { width: u8 }
        #[serde(untagged)] enum Scalar { Number(u8), Text(String) }
    }
    assert_checked::<Value, Size>(json!([{ "width": 1, "other": 2 }]), json!([7]));
    assert_checked::<Value, Scalar>(json!([1, "a"]), json!([true]));
    assert_becomes::<Vec<u8>, Value>(Safety::Checked, json!([[1]]));
}

#[test]
fn an_incompatible_type_is_refused_while_there_are_documents() {
    foreign! { struct Size { width: u8 } struct Named { width: String } }
    assert_breaking::<String, u32>(json!("7"), &["`value` is stored as String and not as u32"]);
    assert_breaking::<u32, String>(json!(7), &[]);
    assert_breaking::<f64, i64>(json!(7.0), &[]);
    assert_breaking::<bool, u8>(json!(true), &[]);
    assert_breaking::<u8, Vec<u8>>(json!(7), &["Vec<u8>"]);
    assert_breaking::<(u8, u8), (u8, u8, u8)>(json!([1, 2]), &[]);
    assert_breaking::<Size, BTreeMap<String, u8>>(json!({ "width": 1 }), &["struct"]);
    assert_breaking::<Size, Value>(json!({ "width": 1 }), &[]);
    assert_breaking::<Vec<Size>, Vec<Named>>(json!([{ "width": 1 }]), &["`value.width`"]);
}
