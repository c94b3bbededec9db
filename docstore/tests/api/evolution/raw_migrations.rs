use std::collections::BTreeMap;

use docstore::{Id, Link, Migration};
use serde_bytes::ByteBuf;

use super::migrations::assert_fails;
use super::*;

item!(Text { #[doc(unique)] name: String, #[doc(index)] price: Option<String> });
item!(Number { #[doc(unique)] name: String, #[doc(index)] price: Option<f64> });

fn numeric() -> Migration<'static> {
    Migration::new("numeric")
        .up_raw("items", |item| {
            item["price"] = item["price"].as_str().map(str::parse::<f64>).transpose()?.into();
            Ok(())
        })
        .down_raw("items", |item| {
            item["price"] = item["price"].as_f64().map(|price| price.to_string()).into();
            Ok(())
        })
}

#[test]
fn raw_values_go_up_and_down() {
    let file = file_of::<Text>(json!([{ "name": "a", "price": "2.5" }, { "name": "b" }]));
    let before = file.read::<Text>();
    file.open().migrate([numeric()]).unwrap();
    assert_sound(&file.open());
    file.refuses::<Text>(&["`price`", "1 document (\"1\")"]);
    assert_eq!(matching(&file.start::<Number>().1, Number::fields().price().gt(2.0)), [1]);
    file.open().migrate_back([numeric()], "numeric").unwrap();
    assert_eq!(file.read::<Text>(), before);
}

#[test]
fn a_type_may_change_where_no_document_had_a_value() {
    let file = file_of::<Text>(json!([{ "name": "b" }]));
    file.open().migrate([numeric()]).unwrap();
    assert_eq!(file.read::<Number>(), json!([{ "id": 1, "name": "b", "price": null }]));
}

#[test]
fn automatic_changes_can_follow_in_the_same_start() {
    item!(Later { #[doc(renamed_from = "name", unique)] title: String, price: Option<f64>, #[doc(default = "4", index)] stock: u8 });
    let file = file_of::<Text>(json!([{ "name": "a", "price": "1" }]));
    file.open().migrate([numeric()]).unwrap();
    assert_eq!(file.read::<Later>(), json!([{ "id": 1, "title": "a", "price": 1.0, "stock": 4 }]));
    assert!(file.start::<Later>().0.stale_indexes().unwrap().is_empty());
}

#[test]
fn what_json_cannot_hold_survives_where_it_is_left_alone() {
    embedded!(Odd { wide: u128, infinite: f32, bytes: ByteBuf, by_number: BTreeMap<u8, Id>, inner: Option<Option<u8>>, count: u8 });
    let odd = |count| Odd {
        wide: u128::MAX,
        infinite: f32::INFINITY,
        bytes: ByteBuf::from([1, 2]),
        by_number: [(7, Id::default())].into(),
        inner: Some(None),
        count,
    };
    let file = TempFile::new();
    file.add([Holder { id: 0, value: vec![odd(1)] }]);
    let count = Migration::new("m").up_raw("items", |item| {
        item["value"][0]["count"] = 2.into();
        Ok(())
    });
    file.open().migrate([count]).unwrap();
    assert_eq!(file.start::<Holder<Vec<Odd>>>().1.get(1).unwrap().unwrap().value, [odd(2)]);
}

#[test]
fn the_id_must_stay() {
    let file = file_of::<Text>(json!([{ "name": "a" }]));
    for replacement in [json!({ "id": 2 }), json!({}), json!([1])] {
        let replace = Migration::new("m").up_raw("items", |item| {
            *item = replacement.clone();
            Ok(())
        });
        assert_fails(&file, replace, &["document \"1\"", "`id` must stay"]);
    }
}

#[test]
fn an_untouched_reference_binds_before_its_type_is_registered_again() {
    #[derive(Serialize, Deserialize, Document)]
    struct Tag {
        id: u32,
        item: Link<Text>,
    }
    let file = file_of::<Text>(json!([{ "name": "a" }]));
    file.add([Tag { id: 0, item: Link::new(1) }]);
    let label = Migration::new("m").up_raw("tag", |tag| {
        tag["label"] = "new".into();
        Ok(())
    });
    file.open().migrate([label]).unwrap();
    refused(file.start::<Text>().1.delete(1), &["keeps document \"1\""]);
}

#[test]
fn a_map_keeps_its_numeric_keys_when_it_is_moved() {
    item!(Before { counts: BTreeMap<i8, u8>, #[serde(skip_deserializing)] total: u8 });
    item!(After { sizes: BTreeMap<i8, u8>, #[serde(skip_deserializing)] total: u8 });
    let file = TempFile::new();
    file.add([Before { id: 0, counts: [(-7, 1)].into(), total: 1 }]);
    let rename = Migration::new("m").up_raw("items", |item| {
        item["sizes"] = item["counts"].take();
        Ok(())
    });
    file.open().migrate([rename]).unwrap();
    let filter = After::fields().sizes().key(-7).eq(1).and(After::fields().total().eq(1));
    assert_eq!(matching(&file.start::<After>().1, filter), [1]);
}
