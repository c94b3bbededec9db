//! Changes after which a stored value would still have its shape, and mean something else.

use chrono::{DateTime, Utc};
use docstore::{Safety, SchemaLock};
use serde_repr::{Deserialize_repr, Serialize_repr};

use super::*;

macro_rules! numbered {
    ($($name:ident { $($variants:tt)* })*) => {$(
        #[derive(Clone, Debug, PartialEq, Serialize_repr, Deserialize_repr)]
        #[repr(u8)]
        enum $name { $($variants)* }
    )*};
}

numbered! {
    Priority { Low = 1, Normal = 2, High = 3 }
    Tens { Low = 10, Normal = 20, High = 30 }
    Swapped { Low = 3, Normal = 2, High = 1 }
    Inserted { Low = 1, Soon = 2, Normal = 3, High = 4 }
    Fewer { Low = 1, Normal = 2 }
    More { Low = 1, Normal = 2, High = 3, Urgent = 4 }
    Reworded { Low = 1, Usual = 2, High = 3 }
}

fn values<T: 'static>(values: Value) -> TempFile
where
    Holder<T>: Document,
{
    let all = values.as_array().unwrap().iter().map(|value| json!({ "value": value }));
    file_of::<Holder<T>>(all.collect())
}

/// What the lock says of the change, at its least safe.
fn safety<Old: Document, New: Document>() -> Option<Safety> {
    let file = TempFile::new();
    SchemaLock::new(&file.path, [Old::schema()]).write().unwrap();
    let changes = SchemaLock::new(&file.path, [New::schema()]).changes().unwrap();
    let has = |safety: &Safety| changes.iter().any(|change| change.safety == *safety);
    [Safety::Breaking, Safety::Checked, Safety::Safe].into_iter().find(has)
}

#[test]
fn a_variant_cannot_take_another_number() {
    // Fields of concrete types, whose `Debug` gives the names of the variants.
    item!(Before { value: Priority, past: Vec<Option<Priority>> });
    item!(InTens { value: Tens, past: Vec<Option<Priority>> });
    item!(Shifted { value: Inserted, past: Vec<Option<Priority>> });
    item!(InList { value: Priority, past: Vec<Option<Swapped>> });
    let file = file_of::<Before>(json!([{ "value": 2, "past": [null, 1] }]));
    file.refuses::<InTens>(&["`value`", "renumbered"]);
    file.refuses::<Shifted>(&["`value`", "renumbered"]);
    file.refuses::<InList>(&["`past`", "renumbered"]);
    assert_eq!(safety::<Before, InList>(), Some(Safety::Checked));
}

#[test]
fn a_numbered_variant_can_go_only_while_no_document_has_it() {
    values::<Priority>(json!([1, 3])).refuses::<Holder<Fewer>>(&["value", "\"2\""]);
    let read = values::<Priority>(json!([1, 2])).read_in_place::<Holder<Fewer>>();
    assert_eq!(read[1]["value"], 2);
    assert_eq!(safety::<Holder<Priority>, Holder<Fewer>>(), Some(Safety::Checked));
}

#[test]
fn a_numbered_variant_can_be_added_or_renamed() {
    let file = values::<Priority>(json!([1, 2, 3]));
    assert_eq!(file.read_in_place::<Holder<Reworded>>()[1]["value"], 2);
    assert_eq!(file.read_in_place::<Holder<More>>()[2]["value"], 3);
    assert_eq!(safety::<Holder<Priority>, Holder<More>>(), Some(Safety::Safe));
}

#[test]
fn an_integer_becomes_an_enum_only_if_each_value_is_a_variant() {
    values::<u8>(json!([1, 7])).refuses::<Holder<Priority>>(&["value", "\"2\""]);
    assert_eq!(values::<u8>(json!([1, 3])).read_in_place::<Holder<Priority>>()[1]["value"], 3);
    assert_eq!(safety::<Holder<u8>, Holder<Priority>>(), Some(Safety::Checked));
}

#[test]
fn a_flag_can_be_renamed_only_while_no_document_has_it() {
    bitflags::bitflags! {
        #[derive(Debug, Serialize, Deserialize)]
        #[serde(transparent)]
        struct Rights: u8 { const READ = 1; const WRITE = 2; }

        #[derive(Debug, Serialize, Deserialize)]
        #[serde(transparent)]
        struct Renamed: u8 { const READ = 1; const EDIT = 2; }
    }
    values::<Rights>(json!(["READ", "READ | WRITE"])).refuses::<Holder<Renamed>>(&["\"2\""]);
    assert_eq!(values::<Rights>(json!(["READ"])).read::<Holder<Renamed>>()[0]["value"], "READ");
    assert_eq!(safety::<Holder<Rights>, Holder<Renamed>>(), Some(Safety::Checked));
}

#[test]
fn a_time_cannot_change_its_unit() {
    item!(Seconds { #[serde(with = "chrono::serde::ts_seconds")] at: DateTime<Utc> });
    item!(Millis { #[serde(with = "chrono::serde::ts_milliseconds")] at: DateTime<Utc> });
    item!(Optional {
        #[serde(with = "chrono::serde::ts_microseconds_option")] at: Option<DateTime<Utc>>
    });
    item!(Jiff {
        #[serde(with = "jiff::fmt::serde::timestamp::second::required")]
        at: jiff::Timestamp
    });
    let file = file_of::<Seconds>(json!([{ "at": 1_700_000_000 }]));
    file.refuses::<Millis>(&["`at`", "another unit"]);
    file.refuses::<Optional>(&["`at`", "another unit"]);
    assert_eq!(file.read_in_place::<Jiff>()[0]["at"], 1_700_000_000);
    assert_eq!(safety::<Seconds, Millis>(), Some(Safety::Breaking));
}

/// An enum without the derive, whose variant `Post` gains a field.
macro_rules! gains_a_field {
    ($test:ident, [$($serde:tt)*], $post:tt, $pickup:tt) => {
        #[test]
        fn $test() {
            foreign! {
                #[serde($($serde)*)]
                enum Before { Pickup { shop: u8 }, Post { town: String } }
                #[serde($($serde)*)]
                enum Required { Pickup { shop: u8 }, Post { town: String, postcode: String } }
                #[serde($($serde)*)]
                enum Optional { Pickup { shop: u8 }, Post { town: String, postcode: Option<u32> } }
            }
            let file = values::<Before>(json!([$pickup, $post]));
            file.refuses::<Holder<Required>>(&["value", "\"2\""]);
            file.read_in_place::<Holder<Optional>>();
            values::<Before>(json!([$pickup])).read_in_place::<Holder<Required>>();
            assert_eq!(safety::<Holder<Before>, Holder<Required>>(), Some(Safety::Checked));
        }
    };
}

gains_a_field!(
    an_internally_tagged_variant_cannot_gain_a_field_that_documents_lack,
    [tag = "kind"], {"kind": "Post", "town": "Lund"}, {"kind": "Pickup", "shop": 1}
);
gains_a_field!(
    an_adjacently_tagged_variant_cannot_gain_a_field_that_documents_lack,
    [tag = "t", content = "c"], {"t": "Post", "c": {"town": "Lund"}}, {"t": "Pickup", "c": {"shop": 1}}
);
gains_a_field!(
    an_untagged_variant_cannot_gain_a_field_that_documents_lack,
    [untagged], {"town": "Lund"}, {"shop": 1}
);

#[test]
fn nor_can_the_variant_of_a_flattened_enum() {
    foreign! {
        #[serde(tag = "kind")]
        enum Before { Post { town: String } }
        #[serde(tag = "kind")]
        enum After { Post { town: String, postcode: String } }
    }
    item!(Old {
        #[serde(flatten)]
        delivery: Before
    });
    item!(New {
        #[serde(flatten)]
        delivery: After
    });
    file_of::<Old>(json!([{"kind": "Post", "town": "Lund"}])).refuses::<New>(&["postcode"]);
}
