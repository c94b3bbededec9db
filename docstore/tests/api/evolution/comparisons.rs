//! A field's way to compare changes, or its type is no longer recognised.

use std::fmt;
use std::str::FromStr;

use docstore::{Filter, SchemaLock, path};
use rust_decimal::Decimal;

use super::*;

/// Stored as a decimal is, under a name that docstore does not know.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
struct Renamed(Decimal);

impl TryFrom<String> for Renamed {
    type Error = rust_decimal::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Decimal::from_str(&text).map(Self)
    }
}

impl From<Renamed> for String {
    fn from(value: Renamed) -> Self {
        value.0.to_string()
    }
}

item!(AsText {
    #[doc(index)]
    price: String
});
item!(AsNumber {
    #[doc(index, compare = "number")]
    price: String
});
item!(AsDecimal {
    #[doc(index)]
    price: Decimal
});

fn prices<T: Document>() -> TempFile {
    file_of::<T>(json!([{ "price": "100.00" }, { "price": "20" }, { "price": "3.5" }]))
}

#[track_caller]
fn by_price<T: Document<Id = u32> + fmt::Debug>(file: &TempFile) -> Vec<u32> {
    let (db, _) = file.start::<T>();
    let sorted = db.raw("items").unwrap().query().sort(path("price").asc()).all().unwrap();
    sorted.iter().map(|item| item["id"].as_u64().unwrap() as u32).collect()
}

#[test]
fn adding_or_removing_the_attribute_rebuilds_the_index() {
    let file = prices::<AsText>();
    assert_eq!(by_price::<AsText>(&file), [1, 2, 3]);
    assert_eq!(by_price::<AsNumber>(&file), [3, 2, 1]);
    assert_eq!(by_price::<AsText>(&file), [1, 2, 3]);
}

#[test]
fn text_becomes_a_decimal_in_place_if_each_value_is_one() {
    let file = prices::<AsText>();
    assert_eq!(file.read_in_place::<AsDecimal>()[0], json!({"id": 1, "price": "100.00"}));
    assert_eq!(by_price::<AsDecimal>(&file), [3, 2, 1]);

    let file = file_of::<AsText>(json!([{ "price": "1" }, { "price": "free" }]));
    file.refuses::<AsDecimal>(&["price", "\"2\""]);
}

#[test]
fn values_that_would_become_equal_in_a_unique_index_are_refused() {
    item!(Before {
        #[doc(unique)]
        price: String
    });
    item!(After {
        #[doc(unique, compare = "number")]
        price: String
    });
    let file = file_of::<Before>(json!([{ "price": "1.5" }, { "price": "1.50" }]));
    file.refuses::<After>(&["price", "\"1\"", "\"2\""]);
}

#[test]
fn a_type_that_is_no_longer_recognised_keeps_its_stored_comparison() {
    item!(Unrecognised {
        #[doc(index)]
        price: Renamed
    });
    let file = prices::<AsDecimal>();
    assert_eq!(by_price::<Unrecognised>(&file), [3, 2, 1]);
    let ((_, items), f) = (file.start::<Unrecognised>(), Unrecognised::fields());
    assert_eq!(matching(&items, f.price().eq(Renamed(100.into()))), [1]);
    assert_eq!(matching(&items, Filter::from_json(&json!({"price": {"$lt": 21}}))), [2, 3]);
}

#[test]
fn comparing_as_text_is_the_way_back() {
    item!(Unrecognised {
        #[doc(index, compare = "text")]
        price: Renamed
    });
    assert_eq!(by_price::<Unrecognised>(&prices::<AsDecimal>()), [1, 2, 3]);
}

#[test]
fn the_lock_shows_a_new_way_to_compare() {
    let file = TempFile::new();
    SchemaLock::new(&file.path, [AsText::schema()]).write().unwrap();
    let changes = SchemaLock::new(&file.path, [AsNumber::schema()]).changes().unwrap();
    assert!(changes.iter().any(|it| it.to_string().contains("items.price")), "{changes:?}");
}
