//! Changes of an enum that derives `Embedded`.

use docstore::{Patch, path};

use super::*;

macro_rules! derived {
    ($($type:item)*) => {$(
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, docstore::Embedded)]
        $type
    )*};
}

derived! {
    enum Size { Small, Medium, Large }
    enum Reversed { Large, Medium, Small }
    enum WithTiny { Tiny, Small, Medium, Large }
}
foreign! { enum Named { Small, Medium, Large } }

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "items")]
struct Indexed<T: 'static> {
    #[serde(default)]
    id: u32,
    #[doc(index)]
    value: T,
}

/// The ids as the index has them.
fn in_order<T: 'static>(file: &TempFile) -> Vec<u64>
where
    Indexed<T>: Document,
{
    let (db, _) = file.start::<Indexed<T>>();
    let sorted = db.raw("items").unwrap().query().sort(path("value").asc()).all().unwrap();
    sorted.iter().map(|item| item["id"].as_u64().unwrap()).collect()
}

#[test]
fn an_index_follows_the_order_of_the_variants() {
    let file = file_of::<Indexed<Size>>(
        json!([{ "value": "Medium" }, { "value": "Large" }, { "value": "Small" }]),
    );
    assert_eq!(in_order::<Size>(&file), [3, 1, 2]);
    assert_eq!(in_order::<Reversed>(&file), [2, 1, 3]);
    assert_eq!(in_order::<WithTiny>(&file), [3, 1, 2]);
    assert_eq!(in_order::<Named>(&file), [2, 1, 3]);
    assert_eq!(in_order::<Size>(&file), [3, 1, 2]);
}

#[test]
fn a_variant_that_documents_have_needs_an_alias_to_be_renamed() {
    derived! {
        enum Bare { Small, Middle, Large }
        enum Aliased { Small, #[serde(alias = "Medium")] Middle, Large }
    }
    let file = file_of::<Indexed<Size>>(json!([{ "value": "Large" }, { "value": "Medium" }]));
    file.refuses::<Indexed<Bare>>(&["Medium", "\"2\""]);
    let ((_, items), f) = (file.start::<Indexed<Aliased>>(), Indexed::<Aliased>::fields());
    assert_eq!(matching(&items, f.value().is_middle()), [2]);
    assert_eq!(ids(items.query().sort(f.value().asc())), [2, 1]);
}

derived! {
    #[serde(tag = "kind")]
    enum Delivery { Pickup, Post { town: String } }
}

fn deliveries() -> TempFile {
    let post = json!({"kind": "Post", "town": "Lund"});
    file_of::<Holder<Delivery>>(json!([{ "value": {"kind": "Pickup"} }, { "value": post }]))
}

#[test]
fn the_fields_of_a_variant_change_as_those_of_a_struct_do() {
    derived! {
        #[serde(tag = "kind")]
        enum Required { Pickup, Post { town: String, postcode: String } }
        #[serde(tag = "kind")]
        enum Changed {
            Pickup,
            Post {
                #[doc(renamed_from = "town", index)]
                city: String,
                #[serde(default)]
                floor: u8,
            },
        }
    }
    let file = deliveries();
    file.refuses::<Holder<Required>>(&["postcode", "\"2\""]);
    item!(Next { value: Changed });
    let ((_, items), f) = (file.start::<Next>(), Next::fields());
    assert_eq!(matching(&items, f.value().as_post().city().eq("Lund")), [2]);
    assert_eq!(matching(&items, f.value().as_post().floor().eq(0)), [2]);
}

#[test]
fn another_representation_is_refused() {
    derived! {
        enum External { Pickup, Post { town: String } }
        #[serde(tag = "type")]
        enum OtherTag { Pickup, Post { town: String } }
    }
    let file = deliveries();
    file.refuses::<Holder<External>>(&["value"]);
    file.refuses::<Holder<OtherTag>>(&["value"]);
}

/// Documents from before the derive, and from builds that take turns, follow a later change.
macro_rules! gains_the_derive {
    ($test:ident, [$($serde:tt)*], [$($field:tt)*]) => {
        #[test]
        fn $test() {
            foreign! {
                #[serde($($serde)*)]
                enum Underived { Pickup { shop: u8 }, Post { town: String, note: Option<u8> } }
            }
            derived! {
                #[serde($($serde)*)]
                enum Derived { Pickup { shop: u8 }, Post { town: String, note: Option<u8> } }
                #[serde($($serde)*)]
                enum Later {
                    Pickup { shop: u8 },
                    Post {
                        #[doc(renamed_from = "town")]
                        city: String,
                        note: Option<u8>,
                        #[doc(default = 3)]
                        floor: u8,
                    },
                }
            }
            item!(First { $($field)* value: Underived });
            item!(Second { $($field)* value: Derived });
            item!(Third { $($field)* value: Later });
            let (file, town, note) = (TempFile::new(), || "Lund".to_owned(), Some(7));
            file.add([First { id: 0, value: Underived::Post { town: town(), note } }]);
            file.add([Second { id: 0, value: Derived::Post { town: town(), note } }]);
            let both = file.read::<Second>();
            assert_eq!(file.read_in_place::<First>(), both);
            assert_eq!(file.read_in_place::<Second>(), both);

            let ((_, items), f) = (file.start::<Third>(), Third::fields());
            let values = items.query().all().unwrap().into_iter().map(|item| item.value);
            let post = Later::Post { city: town(), note, floor: 3 };
            assert_eq!(Vec::from_iter(values), [post.clone(), post]);
            assert_eq!(matching(&items, f.value().as_post().city().eq("Lund")), [1, 2]);
        }
    };
}

gains_the_derive!(an_externally_tagged_enum_gains_the_derive, [], []);
gains_the_derive!(an_internally_tagged_enum_gains_the_derive, [tag = "kind"], []);
gains_the_derive!(an_adjacently_tagged_enum_gains_the_derive, [tag = "t", content = "c"], []);
gains_the_derive!(an_untagged_enum_gains_the_derive, [untagged], []);
gains_the_derive!(a_flattened_enum_gains_the_derive, [tag = "kind"], [#[serde(flatten)]]);

#[test]
fn an_older_build_keeps_newer_fields_wherever_they_are_embedded() {
    use std::collections::BTreeMap;
    embedded!(Old { a: u8 });
    embedded!(New {
        a: u8,
        #[serde(default)]
        b: u8
    });
    derived! {
        enum OldKind { One { a: u8 }, Two { a: u8 } }
        enum NewKind { One { a: u8, #[serde(default)] b: u8 }, Two { a: u8 } }
    }
    item!(Older { maybe: Option<Old>, list: Vec<Old>, map: BTreeMap<String, Old>, kind: OldKind });
    item!(Newer { maybe: Option<New>, list: Vec<New>, map: BTreeMap<String, New>, kind: NewKind });
    let part = |a: u8, b: u8| json!({ "a": a, "b": b });
    let file = file_of::<Older>(json!([]));
    let one = json!({
        "maybe": part(1, 1), "list": [part(2, 2), part(3, 3), part(4, 4)],
        "map": {"x": part(5, 5)}, "kind": {"One": part(6, 6)},
    });
    file.insert::<Newer>(json!([one, one]));

    let ((db, items), f) = (file.start::<Older>(), Older::fields());
    let mut item = items.get(1).unwrap().unwrap();
    (item.maybe, item.kind) = (Some(Old { a: 11 }), OldKind::One { a: 16 });
    item.list = vec![Old { a: 4 }, Old { a: 2 }, Old { a: 8 }, Old { a: 9 }];
    item.map.extend([("x".into(), Old { a: 15 }), ("y".into(), Old { a: 7 })]);
    items.update(&mut item).unwrap();
    let emptied = Patch::new().set(f.maybe(), None).set(f.kind(), OldKind::Two { a: 1 });
    items.patch(2, &emptied).unwrap();
    drop((db, items));

    let read = file.read::<Newer>();
    assert_eq!(read[0]["maybe"], part(11, 1));
    assert_eq!(read[0]["list"], json!([part(4, 4), part(2, 2), part(8, 0), part(9, 0)]));
    assert_eq!(read[0]["map"], json!({"x": part(15, 5), "y": part(7, 0)}));
    assert_eq!(read[0]["kind"], json!({"One": part(16, 6)}));
    assert_eq!([&read[1]["maybe"], &read[1]["kind"]], [&json!(null), &json!({"Two": {"a": 1}})]);
}
