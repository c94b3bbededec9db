//! An index, a rule or a link cannot take effect inside an enum that lacks the derive.

use std::collections::BTreeMap;

use super::*;

#[derive(Serialize, Deserialize, Document)]
struct Holder<T> {
    id: u32,
    value: T,
}

#[derive(Serialize, Deserialize, Document)]
struct Opaque<T> {
    id: u32,
    #[doc(opaque)]
    value: T,
}

#[derive(Serialize, Deserialize, Embedded)]
struct Ruled {
    at: docstore::Timestamp,
    #[doc(nonzero)]
    count: u8,
}

#[derive(Serialize, Deserialize, Embedded)]
enum Handle {
    Nick(#[doc(unique)] String),
}

#[derive(Serialize, Deserialize)]
struct Around<T> {
    key: uuid::Uuid,
    inner: Option<T>,
}

macro_rules! representations {
    ($($test:ident: [$($serde:tt)*];)*) => {$(
        #[test]
        fn $test() {
            #[derive(Serialize, Deserialize)]
            #[serde($($serde)*)]
            enum InField<T> {
                Other { key: uuid::Uuid },
                Holding { name: String, inner: T },
            }
            #[derive(Serialize, Deserialize)]
            #[serde($($serde)*)]
            enum Whole<T> {
                Other { key: uuid::Uuid },
                Holding(T),
            }
            let way_out = ["`value`", "Derive Embedded on each struct and enum", "opaque"];
            assert_unregistrable::<Holder<InField<Maker>>>(&[&["Maker"], &way_out[..]].concat());
            assert_unregistrable::<Holder<Whole<Ruled>>>(&["Ruled"]);
            assert_unregistrable::<Holder<InField<Link<Shop>>>>(&["Link"]);
            assert_unregistrable::<Holder<InField<Handle>>>(&["Handle"]);
            assert_unregistrable::<Holder<Vec<Whole<Around<Vec<Maker>>>>>>(&["Maker"]);
            assert_unregistrable::<Holder<InField<BTreeMap<u8, (uuid::Uuid, Link<Shop>)>>>>(&["Link"]);
            fresh::<Opaque<InField<Maker>>>();
            fresh::<Holder<InField<Around<Shop>>>>();
        }
    )*};
}

representations! {
    internally_tagged: [tag = "kind"];
    adjacently_tagged: [tag = "kind", content = "data"];
    untagged: [untagged];
}

#[test]
fn another_struct_of_the_same_name_is_not_mistaken_for_it() {
    #[derive(Serialize, Deserialize)]
    struct Maker {
        founded: u16,
    }
    #[derive(Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Source {
        Made {
            by: Maker,
        },
        #[serde(other)]
        Unknown,
    }
    fresh::<Holder<Source>>();
}

#[test]
fn an_enum_that_contains_itself_is_examined_to_an_end() {
    #[derive(Serialize, Deserialize)]
    #[serde(untagged)]
    enum Tree<T> {
        Leaf(T),
        List(Vec<Tree<T>>),
        Map(BTreeMap<String, Tree<T>>),
        Pair { left: Box<Tree<T>>, right: Box<Tree<T>> },
    }
    fresh::<Holder<Tree<u8>>>();
    assert_unregistrable::<Holder<Tree<Ruled>>>(&["Ruled"]);
}
