//! Every serde shape must come back exactly, and a filter on it must find the document.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::fmt::Debug;
use std::net::{IpAddr, SocketAddr};

use docstore::{Document, Error, Id};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

#[derive(Debug, Serialize, Deserialize, Document)]
struct Holder<T> {
    id: u32,
    value: T,
}

#[derive(Debug, Serialize, Deserialize, Document)]
struct Indexed<T> {
    id: u32,
    #[doc(unique)]
    value: (T,),
}

trait Stored: Clone + Debug + Serialize + DeserializeOwned + 'static {}
impl<T: Clone + Debug + Serialize + DeserializeOwned + 'static> Stored for T {}

/// The values must be distinct. `same` says whether two are the very same.
#[track_caller]
fn round_trip_by<T: Stored>(values: &[T], same: impl Fn(&T, &T) -> bool) {
    let (db, plain) = holding(values.iter().cloned().map(|value| Holder { id: 0, value }));
    let indexed = db.register().unwrap();
    for (id, value) in (1..).zip(values) {
        indexed.insert(&mut Indexed { id, value: (value.clone(),) }).unwrap();
        let stored = plain.get(id).unwrap().unwrap().value;
        assert!(same(&stored, value), "{value:?} came back as {stored:?}");
        assert_eq!(matching(&plain, Holder::<T>::fields().value().eq(value)), [id], "{value:?}");
        assert_eq!(matching(&indexed, Indexed::<T>::fields().value().eq((stored,))), [id]);
    }
    assert_sound(&db);
}

#[track_caller]
fn round_trip<T: Stored + PartialEq>(values: &[T]) {
    round_trip_by(values, T::eq);
}

#[test]
fn the_four_enum_representations() {
    macro_rules! representation {
        ([$($attribute:tt)*] $($extra:ident $types:tt = $values:tt)?) => {{
            #[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
            #[serde($($attribute)*)]
            enum Shape {
                Unit,
                Struct { at: IpAddr, owner: Id, size: Option<u64> },
                Newtype(BTreeMap<String, i8>),
                $($extra $types,)?
            }
            round_trip(&[
                Shape::Unit,
                Shape::Struct { at: [10, 0, 0, 1].into(), owner: Id::generate(), size: Some(u64::MAX) },
                Shape::Newtype([("Unit".to_owned(), -1)].into()),
                $(Shape::$extra $values,)?
            ]);
        }};
    }
    representation!([] Tuple(u8, f32) = (1, 0.1));
    representation!([tag = "kind"]);
    representation!([tag = "kind", content = "data"] Tuple(u8, f32) = (1, 0.1));
    representation!([untagged] Tuple(u8, f32) = (1, 0.1));
}

#[test]
fn numbers_at_their_limits() {
    round_trip(&[0, 63, 64, 255, 256, u64::MAX - 1, u64::MAX]);
    round_trip(&[-1, -256, -257, i64::MIN, i64::MAX]);
    round_trip(&[0, u128::from(u64::MAX) + 1, u128::MAX - 1, u128::MAX]);
    round_trip(&[-1, i128::from(i64::MIN) - 1, i128::MIN, i128::MAX]);
    let payload = f64::from_bits(0xFFF8_0000_0000_1234);
    round_trip_by(&[payload, -0.0, 5e-324, 0.1, f64::INFINITY], |a, b| a.to_bits() == b.to_bits());
    round_trip_by(&[f32::NAN, 0.1, f32::MIN], |a, b| a.to_bits() == b.to_bits());
}

#[test]
fn text_and_bytes() {
    round_trip(
        &["", "\0", "🦀", &"x".repeat(127), &"x".repeat(128), &"ö".repeat(70_000)]
            .map(String::from),
    );
    round_trip(&['\0', 'a', '🦀']);
    round_trip(&[vec![], vec![0], vec![0, 1, 255], vec![7; 16]].map(serde_bytes::ByteBuf::from));
    round_trip(&[vec![], vec![0u8], vec![0, 255]]);
}

#[test]
fn types_with_another_form_for_humans() {
    round_trip(&["10.0.0.1", "::1"].map(|text| text.parse::<IpAddr>().unwrap()));
    round_trip(&["[::1]:80".parse::<SocketAddr>().unwrap()]);
    round_trip(&[uuid::Uuid::nil(), uuid::Uuid::from_u128(0x1234 << 100)]);
    round_trip(&[Id::default(), Id::generate()]);
}

#[test]
fn maps_with_any_keys_in_any_order() {
    #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
    enum Side {
        Left,
    }
    round_trip(&[
        BTreeMap::new(),
        BTreeMap::from([(-1, "a".to_owned()), (i64::MAX, String::new())]),
    ]);
    round_trip(&[BTreeMap::from([((1, true), Side::Left)])]);
    round_trip(&[BTreeMap::from([(Side::Left, BTreeMap::from([(Id::generate(), 1)]))])]);
    round_trip(&[BTreeMap::from([
        (Some("id".to_owned()), 1),
        (Some("value".to_owned()), 2),
        (None, 3),
    ])]);
    round_trip(&[(0..50).map(|key| (key, key)).collect::<HashMap<u32, u32>>(), HashMap::new()]);

    let (_, maps) = holding([Holder { id: 0, value: BTreeMap::from([(7, 70)]) }]);
    let seventh = Holder::<BTreeMap<i32, i32>>::fields().value().path_to::<i32>("7");
    assert_eq!(matching(&maps, seventh.eq(70)), [1]);
}

#[test]
fn hash_sets_in_any_order() {
    let set = |count| (0..count).map(|number| format!("n{number}")).collect::<HashSet<_>>();
    round_trip(&[set(0), set(50)]);
    let (_, sets) = holding([Holder { id: 0, value: set(50) }]);
    assert_eq!(matching(&sets, Holder::<HashSet<String>>::fields().value().eq(set(50))), [1]);
}

#[test]
fn json_values() {
    round_trip(&[
        json!(null),
        json!(1.5),
        json!([[], {}]),
        json!({"id": 1, "value": {"a.b": [null]}}),
    ]);
}

#[test]
fn nested_options_and_units_stay_apart_though_all_are_null() {
    let values = [None, Some(None), Some(Some(None)), Some(Some(Some(())))];
    let (_, holders) = holding(values.map(|value| Holder { id: 0, value }));
    let stored: Vec<_> =
        holders.query().iter().unwrap().map(|found| found.unwrap().value).collect();
    assert_eq!(stored, values);
    assert_eq!(
        matching(&holders, Holder::<Option<Option<Option<()>>>>::fields().value().is_null()).len(),
        4
    );
    round_trip(&[Some(Value::Null), Some(json!(0))]);
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
struct Open {
    id: u32,
    #[serde(flatten)]
    known: Known,
    #[serde(flatten)]
    rest: BTreeMap<String, Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Known {
    at: IpAddr,
    owner: Id,
    counts: BTreeMap<u8, Option<Option<u64>>>,
}

fn open(extra: &str) -> Open {
    let counts = [(1, Some(None)), (2, Some(Some(u64::MAX)))].into();
    let known = Known { at: [10, 0, 0, 1].into(), owner: Id::generate(), counts };
    Open { id: 0, known, rest: [(extra.to_owned(), json!([1]))].into() }
}

#[test]
fn flattened_structs_and_maps() {
    round_trip(&[open("a"), open("b")]);
    let (_, opens) = fresh();
    let mut stored = open("extra");
    opens.insert(&mut stored).unwrap();
    assert_eq!(opens.get(1).unwrap().as_ref(), Some(&stored));
    let f = Open::fields();
    assert_eq!(matching(&opens, f.known().path_to::<Id>("owner").eq(stored.known.owner)), [1]);
    assert_eq!(matching(&opens, f.rest().path_to::<Vec<u8>>("extra").contains(1)), [1]);
}

#[test]
fn what_could_not_be_read_back_is_refused_on_write() {
    #[track_caller]
    fn assert_unreadable<T: Document + Debug>(mut document: T, cause: &str) {
        let (_, collection) = fresh();
        let error = refused(collection.insert(&mut document), &["read back", cause]);
        assert!(matches!(error, Error::Encode { .. }));
        assert_eq!(collection.query().count().unwrap(), 0);
    }
    #[derive(Debug, Serialize, Deserialize)]
    struct NoDefault {
        #[serde(skip_serializing_if = "Vec::is_empty")]
        list: Vec<u8>,
    }
    #[derive(Debug, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Buffered {
        Wide { number: u128 },
    }
    assert_unreadable(Holder { id: 0, value: NoDefault { list: vec![] } }, "missing field `list`");
    assert_unreadable(Holder { id: 0, value: Buffered::Wide { number: u128::MAX } }, "u128");
    assert_unreadable(open("id"), "duplicate field `id`");
}

#[test]
fn a_failure_to_serialise_names_the_field() {
    let mut early =
        Holder { id: 0, value: std::time::UNIX_EPOCH - std::time::Duration::from_secs(1) };
    let (_, holders) = fresh();
    refused(holders.insert(&mut early), &["a new document", "field `value`", "UNIX_EPOCH"]);
    let filter = Holder::<std::time::SystemTime>::fields().value().eq(early.value);
    refused(holders.query().filter(filter).all(), &["`value`", "UNIX_EPOCH"]);
}

#[test]
fn a_number_among_the_keys_of_a_struct_is_a_name_and_never_a_position() {
    #[derive(Serialize, Deserialize, Document)]
    struct Scores {
        id: u32,
        by_round: std::collections::BTreeMap<u32, String>,
    }

    #[derive(Debug, PartialEq, Serialize, Deserialize)]
    struct Rounds {
        note: Option<String>,
        #[serde(rename = "0")]
        first: Option<String>,
    }

    let (_db, scores) = holding([Scores { id: 0, by_round: [(0, "won".to_owned())].into() }]);
    let rounds = scores.get_path(1, Scores::fields().by_round().stored_as::<Rounds>()).unwrap();
    assert_eq!(rounds, Some(Rounds { note: None, first: Some("won".to_owned()) }));
}
