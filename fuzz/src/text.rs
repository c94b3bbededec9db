//! Fuzzes everything that the library parses from text. The first byte of the input selects the parser.
#![no_main]

use std::sync::LazyLock;

use docstore::{
    Db, Error, Filter, Id, NewIndex, Patch, RawCollection, Revision, Search, parse, path,
};
use serde_json::{Value, json};

/// A database whose collections `indexed` and `plain` hold the same documents.
static DB: LazyLock<Db> = LazyLock::new(|| {
    let db = Db::in_memory().unwrap();
    for name in ["indexed", "plain"] {
        let mut documents = [
            json!({"id": 1, "a": 1, "b": "Crème brûlée 東京", "c": [{"a": 2, "b": [1, [2]]}, null]}),
            json!({"id": "x", "a": [1.5, "a"], "b": "b c", "c": {"0": {"a": true}}}),
            json!({"id": 3, "a": -1, "c": []}),
        ];
        db.raw(name).unwrap().insert_many(&mut documents).unwrap();
    }
    let indexes = [NewIndex::on(["a", "b"]), NewIndex::on(["c.a"]), NewIndex::all_paths()];
    for index in indexes.into_iter().chain([NewIndex::search(["b"]).stem("english")]) {
        db.raw("indexed").unwrap().create_index(index).unwrap();
    }
    db
});

fn collections() -> [RawCollection; 2] {
    ["indexed", "plain"].map(|name| DB.raw(name).unwrap())
}

/// Returns the value, if any. Panics on `Error::Corrupt`, because bad input must never look like damage.
fn checked<T>(outcome: docstore::Result<T>) -> Option<T> {
    outcome.inspect_err(|error| assert!(!matches!(error, Error::Corrupt { .. }), "{error}")).ok()
}

fn roll_back(work: impl FnOnce(&RawCollection<docstore::WriteTx<'_>>)) {
    let _ = DB.write(|tx| {
        work(&tx.raw("indexed")?);
        Err::<(), Box<dyn std::error::Error>>("roll back".into())
    });
}

fn check_round_trip(value: docstore::Result<Value>) {
    let Some(value) = checked(value) else { return };
    roll_back(|things| {
        let mut document = json!({"id": 9, "a": value});
        if checked(things.insert(&mut document)).is_some() {
            assert_eq!(things.get(9).unwrap(), Some(document));
        }
    });
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((parser, Ok(text))) = input.split_first().map(|(it, rest)| (it, str::from_utf8(rest)))
    else {
        return;
    };
    let [indexed, _] = collections();
    match parser % 8 {
        0 => check_round_trip(parse::json(text)),
        1 => check_round_trip(parse::edn(text)),
        2 => check_round_trip(parse::markdown(text)),
        3 => {
            let Ok(filter) = parse::json(text) else { return };
            let found = collections()
                .map(|it| checked(it.query().filter(Filter::from_json(&filter)).all()));
            assert_eq!(found[0], found[1]);
        }
        4 => {
            let Ok(patch) = parse::json(text) else { return };
            roll_back(|things| _ = checked(things.query().patch(&Patch::from_json(&patch))));
        }
        5 => {
            let sorted = |it: RawCollection| it.query().sort(path(text).asc()).select(path(text));
            let found = collections().map(|it| checked(sorted(it).all()));
            assert_eq!(found[0], found[1]);
        }
        6 => {
            check_round_trip(Ok(text.into()));
            roll_back(|things| _ = checked(things.insert(&mut json!({"b": text}))));
            for search in
                [Search::prefix(text), Search::phrase(text), Search::any(text).without("c")]
            {
                checked(indexed.query().search(search).hits().all());
            }
        }
        _ => {
            checked(indexed.query().sort(path("a").desc()).page(1, Some(text)));
            if let Ok(id) = text.parse::<Id>() {
                assert_eq!(id.to_string().parse(), Ok(id));
            }
            if let Ok(revision) = text.parse::<Revision>() {
                assert_eq!(revision.to_string().parse(), Ok(revision));
            }
        }
    }
});
