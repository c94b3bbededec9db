//! Measures what a path index costs and saves, against the same raw collection without one.

use std::time::Instant;

use docstore::{Db, Filter, NewIndex};
use serde_json::{Value, json};

use crate::Result;
use crate::stats::Summary;

fn event(id: u32, random: &mut fastrand::Rng) -> Value {
    let mut word = |count: u32| format!("word{}", random.u32(..count));
    let mut event = json!({
        "id": id,
        "kind": word(5),
        "user": {"name": word(100_000), "city": word(1_000), "plan": word(3)},
        "tags": [word(500), word(500), word(500)],
        "lines": [{"sku": word(10_000), "note": word(50)}, {"sku": word(10_000), "note": word(50)}],
        "text": Vec::from_iter((0..20).map(|_| word(5_000))).join(" "),
    });
    if !id.is_multiple_of(1_000) {
        event["took"] = random.u32(..100_000).into();
        event["status"] = 200.into();
    }
    event
}

fn filters() -> [(&'static str, Value); 6] {
    [
        ("nested match, 0.1%", json!({"user.city": "word7"})),
        ("element, 0.6%", json!({"tags": "word7"})),
        ("range, 1%", json!({"took": {"$gte": 500, "$lt": 1_500}})),
        ("any depth, 0.02%", json!({"**.sku": "word7"})),
        ("null test among one value, 0.1%", json!({"status": null})),
        ("null test among many values, 0.1%", json!({"took": null})),
    ]
}

pub fn run(docs: u32, runs: u32) -> Result<()> {
    let mut random = fastrand::Rng::with_seed(1);
    let events = Vec::from_iter((0..docs).map(|id| event(id, &mut random)));
    let mut costs = [Vec::new(), Vec::new()];
    for _ in 0..runs {
        let [plain, indexed] = [measure(&events, false)?, measure(&events, true)?];
        if plain.1 != indexed.1 {
            return Err("the index changed an answer".into());
        }
        costs[0].push(plain.0);
        costs[1].push(indexed.0);
    }
    println!("{docs} documents.\n\n| work | no index | path index |\n|---|---:|---:|");
    let workloads = (filters().into_iter().map(|(name, _)| format!("{name}, ms"))).chain(
        ["bulk insert, µs per document", "compacted file, bytes per document"].map(String::from),
    );
    for (position, work) in workloads.enumerate() {
        let [plain, indexed] =
            costs.each_ref().map(|runs| Summary::of(runs.iter().map(|run| run[position])));
        println!("| {work} | {plain} | {} |", indexed.against(&plain));
    }
    Ok(())
}

/// Returns the costs in the order of the table's rows, and the results of the queries.
fn measure(events: &[Value], is_indexed: bool) -> Result<(Vec<f64>, Vec<Vec<Value>>)> {
    let folder = tempfile::tempdir()?;
    let (path, mut events) = (folder.path().join("paths.db"), events.to_vec());
    let db = Db::open(&path)?;
    if is_indexed {
        db.raw("events")?.create_index(NewIndex::all_paths())?;
    }
    let start = Instant::now();
    db.raw("events")?.insert_many(&mut events)?;
    let insert = start.elapsed().as_secs_f64() * 1e6;
    db.compact().and_then(|()| db.close())?;

    let size = path.metadata()?.len() as f64;

    let (stored, mut costs, mut answers) =
        (Db::open(&path)?.raw("events")?, Vec::new(), Vec::new());
    for (_, filter) in filters() {
        let query = stored.query().filter(Filter::from_json(&filter));
        // The first pass warms the cache.
        query.all()?;
        let start = Instant::now();
        answers.push(query.all()?);
        costs.push(start.elapsed().as_secs_f64() * 1e3);
    }
    costs.extend([insert, size].map(|all| all / events.len() as f64));
    Ok((costs, answers))
}
