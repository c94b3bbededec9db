//! What an app does to its file over three launches. Each step changes the content at most once.

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::replication::Replication;
use crate::{Db, Document, Migration, Migrations, NewIndex, Patch, Result};

#[derive(Serialize, Deserialize, Document)]
#[doc(collection = "items", changes)]
struct Item {
    id: u32,
    #[doc(unique)]
    sku: String,
    #[doc(index)]
    price: u32,
    #[doc(fts)]
    text: String,
}

#[derive(Serialize, Deserialize, Document)]
#[doc(collection = "items", changes)]
struct PricedInCents {
    id: u32,
    #[doc(unique)]
    sku: String,
    #[doc(index)]
    cents: u64,
}

#[derive(Serialize, Deserialize, Document)]
#[doc(replicated)]
struct Note {
    id: String,
    #[doc(index)]
    text: String,
}

fn item(id: u32) -> Item {
    let text = format!("word{} {}", id % 7, "filler ".repeat(30));
    Item { id, sku: format!("S{id}"), price: id % 11, text }
}

fn their_note(id: u32) -> Note {
    Note { id: id.to_string(), text: "theirs".into() }
}

fn content(len: usize) -> std::io::Cursor<Vec<u8>> {
    std::io::Cursor::new((0..len).map(|offset| (offset % 251) as u8).collect())
}

pub(super) type WorkloadStep = (&'static str, fn(&Db) -> Result<()>);

/// A few of these fill a segment of the log, and so start a checkpoint.
const SMALL_PATCH: WorkloadStep = ("patch a few", |db| {
    let patch = Patch::from_json(&json!({"$inc": {"price": 1}}));
    db.raw("items")?.query().limit(20).patch(&patch).map(drop)
});

pub(super) const LAUNCHES: [&[WorkloadStep]; 3] = [
    &[
        ("register", |db| db.register::<Item>().map(drop)),
        ("insert", |db| db.register()?.insert(&mut item(1))),
        ("insert many", |db| db.register()?.insert_many(&mut Vec::from_iter((2..150).map(item)))),
        ("update", |db| db.register()?.update(&mut Item { price: 99, ..item(5) })),
        SMALL_PATCH,
        SMALL_PATCH,
        SMALL_PATCH,
        ("flush", Db::flush),
        SMALL_PATCH,
        SMALL_PATCH,
        ("patch", |db| {
            let patch = Patch::from_json(&json!({"$inc": {"price": 1}}));
            db.raw("items")?.query().limit(40).patch(&patch).map(drop)
        }),
        ("write to two collections", |db| {
            db.write(|tx| {
                tx.collection::<Item>()?.delete(7)?;
                tx.raw("log")?.insert(&mut json!({"id": 1, "gone": {"id": 7}}))
            })
        }),
        ("build an index", |db| {
            db.raw("items")?.create_index(NewIndex::on(["price", "sku"])).map(drop)
        }),
        ("build a path index", |db| db.raw("items")?.create_index(NewIndex::all_paths()).map(drop)),
        ("build a view", |db| {
            db.register::<Item>()?.view("prices", 1, |item, emit| emit(item.price, 1)).map(drop)
        }),
        ("attach", |db| db.raw("items")?.attach(1, "a", "a/b", content(300_000)).map(drop)),
        ("attach the same", |db| {
            db.raw("items")?.attach(2, "b", "a/b", content(300_000)).map(drop)
        }),
    ],
    &[
        ("migrate", |db| {
            let up = |Item { id, sku, price, .. }| {
                Ok(PricedInCents { id, sku, cents: 100 * u64::from(price) })
            };
            db.migrate(Migrations::new([Migration::new("cents").up(up)])).map(drop)
        }),
        ("register a replicated type", |db| db.register::<Note>().map(drop)),
        ("edit before syncing", |db| {
            db.register()?.insert(&mut Note { id: "0".into(), text: "ours".into() })
        }),
        ("replicate", |db| {
            let source = Db::in_memory()?;
            source.register()?.insert_many(&mut Vec::from_iter((0..30).map(their_note)))?;
            Replication::new(&source, db).run().map(drop)
        }),
        ("replicate an attachment", |db| {
            let source = Db::in_memory()?;
            source.register()?.insert(&mut their_note(30))?;
            source.raw("note")?.attach("30", "c", "a/b", content(20_000))?;
            Replication::new(&source, db).run().map(drop)
        }),
    ],
    &[
        ("delete most", |db| db.raw("items")?.query().limit(120).delete().map(drop)),
        ("compact", Db::compact),
        ("drop a collection", |db| db.drop_collection("log").map(drop)),
    ],
];
