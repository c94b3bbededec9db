//! Fuzzes replication by mutating the messages of a real run, and then correcting their checksums.
#![no_main]

#[allow(dead_code)]
#[path = "../../docstore/tests/api/format/sample.rs"]
mod sample;

use std::sync::atomic::{AtomicU8, Ordering};

use docstore::replication::{ExchangeResult, Replica, Replication, Request};
use docstore::{Db, Document};
use sample::{Note, note};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use sha2::{Digest, Sha256};

struct Mutator<'a> {
    db: Db,
    messages: AtomicU8,
    /// Each edit holds the message's number, the leaf value in it, a position in that value, and a byte.
    edits: &'a [[u8; 4]],
}

fn leaves<'v>(value: &'v mut Value, all: &mut Vec<&'v mut Value>) {
    if value.as_array().is_some_and(Vec::is_empty) {
        return all.push(value);
    }
    match value {
        Value::Array(elements) => elements.iter_mut().for_each(|element| leaves(element, all)),
        Value::Object(entries) => entries.values_mut().for_each(|entry| leaves(entry, all)),
        _ => all.push(value),
    }
}

impl Mutator<'_> {
    fn mutate<M: Serialize + DeserializeOwned>(&self, message: M) -> serde_json::Result<M> {
        let (number, mut json) =
            (self.messages.fetch_add(1, Ordering::Relaxed), serde_json::to_value(message)?);
        for &[_, leaf, at, byte] in self.edits.iter().filter(|edit| edit[0] % 32 == number) {
            let mut all = Vec::new();
            leaves(&mut json["content"], &mut all);
            let position = usize::from(leaf) % all.len().max(1);
            let Some(leaf) = all.get_mut(position) else { continue };
            **leaf = match &**leaf {
                Value::String(text) if byte < 0x80 => {
                    let mut letters = Vec::from_iter(text.chars());
                    let at = usize::from(at) % (letters.len() + 1);
                    letters.splice(at..letters.len().min(at + 1), [char::from(byte)]);
                    String::from_iter(letters).into()
                }
                Value::String(text) => String::from_iter(text.chars().take(at.into())).into(),
                Value::Bool(old) => (!old).into(),
                _ if byte == 0xFF => (u64::MAX >> (at % 64)).into(),
                _ => (u64::from(byte) << (at % 64)).into(),
            };
        }
        let hash = Sha256::digest(json["content"].to_string());
        json["checksum"] = String::from_iter(hash.iter().map(|byte| format!("{byte:02x}"))).into();
        serde_json::from_str(&json.to_string())
    }
}

impl Replica for Mutator<'_> {
    fn exchange(&self, request: Request) -> ExchangeResult {
        // A dishonest peer may keep a run going forever, which is allowed; only a single step must end.
        if self.messages.load(Ordering::Relaxed) > 100 {
            return Err("enough".into());
        }
        Ok(self.mutate(self.db.exchange(self.mutate(request)?)?)?)
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [ours, theirs] = ["ours", "theirs"].map(|text| {
        let db = Db::in_memory().unwrap();
        let notes = db.register().unwrap();
        notes.insert_many(&mut [note("both", text), note(text, "a"), note("gone", text)]).unwrap();
        notes.attach(text, "a", "a/b", text.as_bytes()).unwrap();
        notes.delete("gone").unwrap();
        db
    });
    let remote = Mutator { db: theirs.clone(), messages: 0.into(), edits: input.as_chunks().0 };
    let filter = Note::fields().text().matches("[a-z]").or(Note::fields().text().between("a", "b"));
    let outcome = Replication::new(&ours, remote).both_ways().filter(filter).run();
    assert!(input.len() >= 4 || outcome.is_ok(), "an unedited run has failed");
    for db in [ours, theirs] {
        let report = db.check().unwrap();
        assert!(report.is_ok(), "{report}");
    }
});
