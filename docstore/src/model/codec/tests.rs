//! Tests the codec on random JSON documents and on damaged records.

use fastrand::Rng;
use serde_json::{Value as Json, json};

use super::*;

const KEYS: [&str; 6] = ["id", "a", "b", "", "a.b", "kö\0"];

fn random_json(random: &mut Rng, depth: u32) -> Json {
    match random.u8(..if depth == 0 { 6 } else { 8 }) {
        0 => Json::Null,
        1 => json!(random.bool()),
        2 => json!(random.u64(..) >> random.u32(..64)),
        3 => json!(random.i64(..) >> random.u32(..64)),
        4 => json!(f64::from_bits(random.u64(..))),
        5 => json!(String::from_iter((0..random.usize(..150)).map(|_| random.char('\0'..='ſ')))),
        6 => (0..random.usize(..6)).map(|_| random_json(random, depth - 1)).collect(),
        _ => Json::Object(random_fields(random, depth - 1)),
    }
}

fn random_fields(random: &mut Rng, depth: u32) -> serde_json::Map<String, Json> {
    let field = |random: &mut Rng| {
        (KEYS[random.usize(..KEYS.len())].to_owned(), random_json(random, depth))
    };
    (0..random.usize(..6)).map(|_| field(random)).collect()
}

/// Returns a table in which half of `KEYS` have tokens, one of which takes two bytes.
fn names() -> Names {
    let filler = (0..200).map(|number| format!("unused{number}"));
    let list = ["id".to_owned(), "a".to_owned()].into_iter().chain(filler).chain([String::new()]);
    list.collect::<Vec<_>>().into()
}

fn random_record(random: &mut Rng, names: &Names) -> (Json, Vec<u8>) {
    let mut document = Json::Object(random_fields(random, 4));
    document["id"] = json!(7);
    let mut record = Vec::new();
    encode_document(&document, names, "id", RecordHeader::plain(300), &mut record).unwrap();
    (document, record)
}

fn decode(record: &[u8], names: &Names) -> Result<Json, CodecError> {
    decode_document(record, names, "id", Value::Unsigned(7))
}

#[test]
fn random_json_round_trips_and_each_field_can_be_read_alone() {
    let (mut random, names) = (Rng::with_seed(3), names());
    for _ in 0..2_000 {
        let (document, record) = random_record(&mut random, &names);
        assert_eq!(decode(&record, &names).unwrap(), document);

        let fields = Map::of_record(&record).unwrap();
        assert!(fields.get("id", names.token("id")).unwrap().is_none());
        for key in &KEYS[1..] {
            let found = fields.get(key, names.token(key)).unwrap();
            let expected =
                document.get(key).map(|json| format!("{:?}", Literal::of(json).unwrap()));
            assert_eq!(found.map(|value| describe(value, &names)), expected);
        }
    }
}

#[test]
fn damaged_records_give_errors_and_never_panic() {
    let (mut random, names) = (Rng::with_seed(4), names());
    let mut refused = 0;
    for _ in 0..3_000 {
        let (_, mut record) = random_record(&mut random, &names);
        let at = random.usize(..record.len());
        if random.bool() {
            record[at] = random.u8(..);
        } else {
            record.truncate(at);
        }
        refused += usize::from(decode(&record, &names).is_err());
    }
    assert!(refused > 1_500, "only {refused} of 3,000 damaged records were noticed");
}

#[test]
fn endless_nesting_in_a_record_is_damage_not_a_stack_overflow() {
    let mut value = vec![format::NULL];
    for _ in 0..5_000 {
        let mut outer = vec![format::LIST];
        format::push_varint(&mut outer, value.len());
        value = [outer, value].concat();
    }
    let mut record = Vec::new();
    RecordHeader::plain(1).push(&mut record);
    record.push(2);
    record.extend(value);
    assert!(decode(&record, &names()).unwrap_err().is_damage());
}
