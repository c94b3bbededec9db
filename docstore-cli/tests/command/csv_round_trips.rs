//! A CSV export, imported again.

use std::collections::BTreeMap;

use docstore::{Db, Document, Timestamp};
use fastrand::Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

/// Pieces of text that mean something to CSV, to JSON, to a path or to a spreadsheet.
const PIECES: [&str; 29] = [
    "", "a", "5", "007", "1.50", "1e3", "-", "=", "+", "@", "'", "\"", ",", ";", "\t", " ", "\r\n",
    "\n", "\r", "\0", "\u{1a}", "\u{feff}", ".", "\\", "null", "true", "TRUE", "[1]", "{}",
];

fn text(random: &mut Rng) -> String {
    (0..random.u8(1..3)).map(|_| PIECES[random.usize(..PIECES.len())]).collect()
}

fn value(random: &mut Rng, depth: u8) -> Value {
    match random.u8(..if depth == 0 { 6 } else { 9 }) {
        0 => [json!(null), json!(false), json!(1.0), json!(u64::MAX)][random.usize(..4)].clone(),
        1 => random.i64(..).into(),
        2 => f64::from_bits(random.u64(..)).into(),
        3..6 => text(random).into(),
        6 => (0..random.u8(..3)).map(|_| value(random, depth - 1)).collect(),
        _ => (0..random.u8(..3)).map(|_| (text(random), value(random, depth - 1))).collect(),
    }
}

#[test]
fn exact_csv_brings_back_any_documents() {
    for seed in 0..4 {
        let random = &mut Rng::with_seed(seed);
        let ids = PIECES.map(Value::from).into_iter().chain((-5..50).map(Value::from));
        let documents = ids.map(|id| {
            let mut document = json!({"id": id, "shared": value(random, 2)});
            document[text(random)] = value(random, 3);
            document
        });
        let folder = Folder::holding(documents.chain([json!({"id": "id"})]).collect());
        let exported = folder.run("export x.db c --format exact-csv").succeeds().out;
        folder.feed("import x.db copy - --format exact-csv", exported).succeeds();
        let [before, after] =
            ["c", "copy"].map(|name| folder.run(&format!("export x.db {name}")).json());
        assert_eq!(after, before, "seed {seed}");
    }
}

#[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
struct Parcel {
    id: String,
    note: Option<String>,
    sent: Timestamp,
    weight: f64,
    to: Address,
    from: Option<Address>,
    stops: Vec<Address>,
    labels: BTreeMap<String, String>,
    state: State,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Address {
    zip: String,
    floor: Option<i8>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
enum State {
    Packed,
    Held { reason: String },
}

fn parcel(random: &mut Rng, number: u8, text: fn(&mut Rng) -> String) -> Parcel {
    let address = |random: &mut Rng| Address {
        zip: text(random),
        floor: random.bool().then(|| random.i8(..)),
    };
    Parcel {
        id: number.to_string(),
        note: random.bool().then(|| text(random)),
        sent: Timestamp::from_millisecond(random.i64(0..1 << 42)).unwrap(),
        weight: random.f64() * 10f64.powi(random.i32(-30..30)),
        to: address(random),
        from: random.bool().then(|| address(random)),
        stops: (0..random.u8(..3)).map(|_| address(random)).collect(),
        labels: (0..random.u8(..3)).map(|n| (format!("k{n}"), text(random))).collect(),
        state: if random.bool() { State::Packed } else { State::Held { reason: text(random) } },
    }
}

fn assert_round_trip(mut parcels: Vec<Parcel>, format: &str, flags: &str) {
    let folder = Folder::new();
    let open = |name| Db::open(folder.path(name)).unwrap().register::<Parcel>().unwrap();
    open("x.db").insert_many(&mut parcels).unwrap();
    open("copy.db");
    let exported = folder.run(&format!("export x.db parcel --format {format}")).succeeds().out;
    folder.feed(&format!("import copy.db parcel - {flags}"), exported).succeeds();
    let [before, after] = ["x.db", "copy.db"].map(|name| open(name).query().all().unwrap());
    assert_eq!(after, before);
}

#[test]
fn exact_csv_brings_back_a_struct() {
    let random = &mut Rng::with_seed(1);
    let parcels = (0..200).map(|number| parcel(random, number, text)).collect();
    assert_round_trip(parcels, "exact-csv", "--format exact-csv");
}

#[test]
fn plain_csv_brings_back_a_struct() {
    let text = |random: &mut Rng| {
        ["10001", "+46 70", "=A1", "'tis", "[1]", "true", "a\r\nb"][random.usize(..7)].to_owned()
    };
    let random = &mut Rng::with_seed(2);
    let mut parcels = Vec::from_iter((0..200).map(|number| parcel(random, number, text)));
    parcels[0].to = Address { zip: String::new(), floor: None };
    assert_round_trip(parcels, "csv", "--nested");
}

#[test]
fn plain_csv_brings_back_objects_lists_and_formulas_without_a_struct() {
    let documents = json!([
        {"id": 1, "maker": {"name": "=x", "since": -3}, "tags": ["a", 1], "=k": "007"},
        {"id": 2, "maker": {}, "tags": [], "=k": "[draft]"},
    ]);
    let folder = Folder::holding(documents.clone());
    let exported = folder.run("export x.db c --format csv").succeeds().out;
    assert_eq!(imported("a.csv", &exported, "--nested").0, documents);
    assert!(imported("a.csv", &exported, "").1.contains("--nested or --format exact-csv"));
}

#[test]
fn a_plain_export_says_when_text_will_pass_for_a_number() {
    let folder = Folder::holding(json!([{"id": 1, "zip": "10001"}]));
    folder.run("export x.db c --format csv").succeeds().says(&["\"zip\"", "--format exact-csv"]);
    assert_eq!(folder.run("export x.db c --format exact-csv").out, "id,zip\n1,'10001\n");
}

#[test]
fn exact_csv_may_be_edited() {
    let flags = "--format exact-csv";
    assert_eq!(
        imported("a.csv", "\u{feff}\"id\";a.b;c\r\n\r\n1;\"'5\";x,y\r\n", flags).0,
        json!([{"id": 1, "a": {"b": "5"}, "c": "x,y"}])
    );
    for content in ["sep=|\nid|a\n1|TRUE\n", "id , a \n1, true\n"] {
        assert_eq!(imported("a.csv", content, flags).0, json!([{"id": 1, "a": true}]));
    }
    assert_refused("a.csv", "id;a\n1;2,5\n", flags, &["line 2, 2,5 may be a number"]);
    assert_refused("a.csv", "Title,,\nid,a,b\n", flags, &["twice", "--header-line"]);
    assert_eq!(imported("a.csv", "", flags).0, json!([]));
    assert_refused("a.csv", "id,a,a.b\n1,2,3\n", flags, &["line 2", "\"a.b\" and another"]);
    assert_refused("a.csv", "id,a\n1\n", flags, &["line 2 has 1 cells"]);
    assert_refused("a.csv", format!("{}\n1\n", "a.".repeat(100_000)), flags, &["128 parts"]);
}
