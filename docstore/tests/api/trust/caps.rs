//! Input far past each limit, in a process that may take 1 GiB. Endless input shows that a refusal
//! does not wait for the end.

use docstore::{Document, Filter, Patch};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::{Value, json};

use super::child;
use crate::fixtures::*;

#[derive(Debug, Deserialize)]
struct Endless;

impl Serialize for Endless {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq(std::iter::repeat("0123456789".repeat(10).as_str()))
    }
}

#[derive(Debug, Deserialize)]
struct Bottomless;

impl Serialize for Bottomless {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_seq([self])
    }
}

#[derive(Debug, Default, Serialize, Deserialize, Document)]
#[doc(index(fields("grid.rows", "grid.columns")))]
struct Thing {
    id: String,
    #[doc(unique, fts)]
    text: String,
    endless: Option<Endless>,
    bottomless: Option<Bottomless>,
    list: Vec<String>,
    grid: Vec<Grid>,
}

#[derive(Clone, Debug, Serialize, Deserialize, docstore::Embedded)]
struct Grid {
    rows: Vec<u32>,
    columns: Vec<u32>,
}

#[track_caller]
fn briefly<T: std::fmt::Debug>(outcome: docstore::Result<T>, limit: &str) {
    assert!(refused(outcome, &[limit]).to_string().len() < 400);
}

#[test]
#[ignore = "another test starts it"]
fn oversized() {
    let (db, things) = holding([Thing { list: vec![String::new(); 10_000], ..Thing::default() }]);
    let (f, thing, huge) = (Thing::fields(), Thing::default, || "a ".repeat(100 << 20));

    briefly(things.insert(&mut Thing { text: huge(), ..thing() }), "max_document_size");
    briefly(things.insert(&mut Thing { endless: Some(Endless), ..thing() }), "max_document_size");
    briefly(db.raw("raw").unwrap().insert(&mut json!({"text": huge()})), "max_document_size");
    let patch = Patch::new().set(f.list().elements(), "a".repeat(1 << 20));
    briefly(things.query().patch(&patch), "max_document_size");

    briefly(things.insert(&mut Thing { bottomless: Some(Bottomless), ..thing() }), "128");
    briefly(docstore::parse::json(&"[".repeat(100 << 20)), "128");

    briefly(things.insert(&mut Thing { id: huge(), ..thing() }), "1024");
    briefly(things.upsert(f.text(), &mut Thing { id: huge(), ..thing() }), "1024");

    let grid = Grid { rows: (0..300).collect(), columns: (0..300).collect() };
    briefly(
        things.insert(&mut Thing { grid: vec![grid; 1_000], text: "a".into(), ..thing() }),
        "100000",
    );

    let count = |filter| things.query().filter(filter).count();
    briefly(count((0..1_000_000).fold(f.text().eq(""), |inner, _| !inner)), "128");
    let deep = (0..300).fold(json!({}), |inner, _| Value::from_iter([("$not", inner)]));
    briefly(count(Filter::from_json(&deep)), "128");

    briefly(count(f.text().matches(r"\w".repeat(1 << 20))), "16384");
    briefly(count(f.text().matches(r"\w".repeat(8 << 10))), "size limit");
    briefly(count(f.text().matches("((a{1000}){1000}){1000}")), "size limit");
    let many = json!({"$or": vec![json!({"text": {"$regex": r"\w{100}"}}); 1_000]});
    briefly(count(Filter::from_json(&many)), "32");

    briefly(things.query().search(huge()).count(), "bytes");
    briefly(things.query().search("a ".repeat(2_000)).count(), "1024 words");
    assert_sound(&db);
}

#[test]
#[cfg(target_os = "linux")]
fn past_each_limit_the_refusal_is_short_and_needs_little_memory() {
    let capped = ["sh", "-c", "ulimit -v 1048576 && exec \"$@\"", "sh"].map(String::from);
    let words = [&capped[..], &child::words("caps::oversized")].concat();
    let output = child::command(&words, "").output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("1 passed"), "{printed}{}", String::from_utf8_lossy(&output.stderr));
}
