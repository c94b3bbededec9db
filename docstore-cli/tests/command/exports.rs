use std::io::Read;

use fastrand::Rng;
use serde_json::{Value, json};

use crate::fixtures::*;

fn value(random: &mut Rng, depth: u8) -> Value {
    let text = |random: &mut Rng| {
        let letter = |_| {
            if random.bool() {
                random.char(..)
            } else {
                random.choice("\"\\\n\r\0{}[].$1".chars().collect::<Vec<_>>()).unwrap()
            }
        };
        String::from_iter((0..4).map(letter))
    };
    match random.u8(..if depth == 0 { 5 } else { 7 }) {
        0 => [json!(null), json!(true), json!(-0.0), json!(1.0), json!(i64::MIN)]
            [random.usize(..5)]
        .clone(),
        1 => random.u64(..).into(),
        2 | 3 => f64::from_bits(random.u64(..)).into(),
        4 => text(random).into(),
        5 => (0..random.u8(..3)).map(|_| value(random, depth - 1)).collect(),
        _ => (0..random.u8(..4)).map(|_| (text(random), value(random, depth - 1))).collect(),
    }
}

#[test]
fn json_export_and_import_round_trip_byte_for_byte() {
    let random = &mut Rng::with_seed(6);
    let deep = (1..127).fold(json!([]), |inner, _| json!([inner]));
    let documents =
        (0..500).map(|id| json!({"id": id, "z": value(random, 4), "a": value(random, 2)}));
    let documents = documents.chain([json!({"id": "", "deep": deep}), json!({"id": "0"})]);
    let lines = String::from_iter(documents.map(|document| format!("{document}\n")));
    let folder = Folder::new();
    folder.feed("import x.db c -", &lines).succeeds();
    for format in ["jsonl", "json"] {
        let exported = folder.run(&format!("export x.db c --format {format}")).succeeds().out;
        folder.feed(&format!("import x.db {format} -"), exported).succeeds();
        assert!(folder.run(&format!("export x.db {format}")).out == lines);
    }
}

#[test]
fn an_empty_collection_round_trips() {
    let folder = Folder::holding(json!([]));
    for (format, expected) in [("jsonl", ""), ("json", "[]\n")] {
        assert_eq!(
            folder.run(&format!("export x.db c --format {format}")).succeeds().out,
            expected
        );
        assert_eq!(folder.feed("import x.db c -", expected).json()[0]["imported"], 0);
    }
}

#[test]
fn csv_has_a_column_for_every_path_and_runs_no_formula() {
    let folder = Folder::holding(json!([
        {"id": 1, "maker": null, "a": "=1+1", "=b": -5},
        {"id": 2, "maker": {"name": "say \"hi\"\n"}, "a": " @SUM(A1)", "=b": "-5", "tags": ["x", 1]},
        {"id": 3, "a": "x;=1+1", "=b": "\t=1"},
    ]));
    let expected = "id,a,'=b,maker.name,tags\n\
                    1,'=1+1,-5,,\n\
                    2,' @SUM(A1),'-5,\"say \"\"hi\"\"\n\",\"[\"\"x\"\",1]\"\n\
                    3,\"x;=1+1\",\"'\t=1\",,\n";
    assert_eq!(folder.run("export x.db c --format csv").succeeds().out, expected);
}

#[test]
fn a_table_lines_up_and_cannot_steer_the_terminal() {
    let folder = Folder::holding(
        json!([{"id": 1, "name": "日本", "n": 5}, {"id": 20, "name": "\u{1b}[2J", "n": 1.5}]),
    );
    let expected =
        "id  name       n\n--  ---------  ---\n 1  日本         5\n20  \\u{1b}[2J  1.5\n";
    assert_eq!(folder.run("query x.db c --format table").succeeds().out, expected);
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let folder =
        Folder::holding((0..3_000).map(|id| json!({"id": id, "pad": "x".repeat(200)})).collect());
    for format in ["jsonl", "json", "csv", "table"] {
        let mut child =
            folder.command(&format!("export x.db c --format {format}")).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]), "{format}");
    }
}
