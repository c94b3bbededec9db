//! Revision trees, and replication between databases.

mod ancestry;
mod attachments;
mod checkpoints;
mod continuous;
mod eviction;
mod messages;
mod purge;
mod revisions;
mod schemas;
mod simulation;
mod syncing;

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use docstore::replication::{ExchangeResult, Replica, Replication, Report, Request};
use docstore::{Collection, Db, Document, Revision};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
#[doc(collection = "memos", replicated)]
struct Memo {
    id: String,
    #[doc(revision)]
    revision: Revision,
    #[doc(index, fts)]
    text: String,
}

fn memo(id: &str, text: &str) -> Memo {
    Memo { id: id.into(), text: text.into(), ..Memo::default() }
}

/// A `Memo` whose history is short.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
#[doc(collection = "memos", replicated(history = 3))]
struct Brief {
    id: String,
    text: String,
}

/// Writes `m` this many times, with the texts `<word> 1` and on.
fn rewrite(db: &Db, word: &str, count: u32) {
    let written = db.write(|tx| {
        let briefs = tx.collection::<Brief>()?;
        (1..=count).try_for_each(|number| {
            briefs.save(&mut Brief { id: "m".into(), text: format!("{word} {number}") })
        })
    });
    written.unwrap();
}

/// The texts of the live leaves of `m`, best first.
fn live_texts(db: &Db) -> Vec<Value> {
    let memos = db.raw("memos").unwrap();
    let losers = memos.conflicts("m").unwrap().into_iter().map(|(_, loser)| loser);
    memos.get("m").unwrap().into_iter().chain(losers).map(|it| it["text"].clone()).collect()
}

/// Inserts or updates, whatever the stored revision is.
fn write(memos: &Collection<Memo>, id: &str, text: &str) -> Revision {
    let mut new = Memo { text: text.into(), ..memos.get(id).unwrap().unwrap_or(memo(id, "")) };
    memos.save(&mut new).unwrap();
    new.revision
}

fn texts(memos: &Collection<Memo>) -> Vec<String> {
    memos.query().all().unwrap().into_iter().map(|memo| memo.text).collect()
}

#[track_caller]
fn push(source: impl Replica, target: impl Replica) -> Report {
    Replication::new(Json::to(source), Json::to(target)).run().unwrap()
}

#[track_caller]
fn sync(a: impl Replica, b: impl Replica) -> Report {
    let report = Replication::new(Json::to(a), Json::to(b)).both_ways().run().unwrap();
    assert!(report.is_complete(), "{report}");
    report
}

/// Two replicas that both have `m`, with the winner "long 2" and the conflict "short".
fn in_conflict() -> [(Db, Collection<Memo>); 2] {
    let (a, b) = (holding([memo("m", "first")]), fresh());
    sync(&a.0, &b.0);
    write(&a.1, "m", "short");
    write(&b.1, "m", "long 1");
    write(&b.1, "m", "long 2");
    sync(&a.0, &b.0);
    [a, b]
}

/// Carries messages as JSON, and keeps each request with its response.
struct Json<R> {
    replica: R,
    log: Mutex<Vec<[Value; 2]>>,
}

impl<R> Json<R> {
    fn to(replica: R) -> Self {
        Self { replica, log: Mutex::default() }
    }

    fn take(&self) -> Vec<[Value; 2]> {
        std::mem::take(&mut self.log.lock().unwrap())
    }
}

impl<R: Replica> Replica for Json<R> {
    fn exchange(&self, request: Request) -> ExchangeResult {
        let request = serde_json::to_value(request)?;
        let response =
            serde_json::to_value(self.replica.exchange(Request::deserialize(&request)?)?)?;
        self.log.lock().unwrap().push([request, response.clone()]);
        Ok(serde_json::from_value(response)?)
    }
}

/// A replica made of a function.
struct Through<F>(F);

impl<F: Fn(Request) -> ExchangeResult> Replica for Through<F> {
    fn exchange(&self, request: Request) -> ExchangeResult {
        self.0(request)
    }
}

/// A replica whose line goes down at a step, after this many requests of that step have passed.
fn cut_at<'a>(db: &'a Db, name: &'a str, passing: usize) -> impl Replica + 'a {
    let met = AtomicUsize::new(0);
    Through(move |request: Request| {
        match step(&request) == name && met.fetch_add(1, Ordering::Relaxed) >= passing {
            true => Err("the line is down".into()),
            false => db.exchange(request),
        }
    })
}

/// The name of a request's step, as JSON has it.
fn step(request: &impl Serialize) -> String {
    let request = serde_json::to_value(request).unwrap();
    let step = request["content"]["in"]["step"].as_object();
    step.and_then(|step| step.keys().next().cloned()).unwrap_or_default()
}
