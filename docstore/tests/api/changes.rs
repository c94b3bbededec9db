//! The changes feed, and subscriptions to it.

use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::Duration;

use docstore::schema::Feed;
use docstore::{Changes, Deletion, Document, Error, Migration, Scope, path};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
#[doc(collection = "tasks", changes)]
struct Task {
    id: u32,
    #[doc(range(max = 9))]
    rank: u32,
}

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "tasks")]
struct Plain {
    id: u32,
    rank: u32,
}

fn task(rank: u32) -> Task {
    Task { id: 0, rank }
}

/// Each entry's sequence and id, which is negative for a delete.
fn listed<T: Document<Id = u32>>(changes: Changes<T, impl Scope>) -> Vec<(u64, i64)> {
    let all = changes.all().unwrap().into_iter();
    all.map(|it| (it.sequence, i64::from(it.id) * if it.deleted { -1 } else { 1 })).collect()
}

#[test]
fn a_write_moves_its_document_to_the_end() {
    let (db, tasks) = holding([task(1), task(2), task(3)]);
    tasks.update(&mut Task { id: 1, rank: 5 }).unwrap();
    tasks.delete(2).unwrap();
    assert_eq!(listed(tasks.changes()), [(3, 3), (4, 1), (5, -2)]);
    assert_eq!(listed(tasks.changes().since(3).limit(1)), [(4, 1)]);
    assert_eq!((listed(tasks.changes().since(5)), tasks.last_sequence().unwrap()), (vec![], 5));
    refused(tasks.changes().since(6).all(), &["ends at 5", "from 0"]);

    tasks.attach(3, "a", "text/plain", &b"a"[..]).unwrap();
    db.raw("tasks").unwrap().insert(&mut json!({"id": 2, "rank": 0})).unwrap();
    tasks.detach(3, "a").unwrap();
    assert!(!tasks.detach(1, "a").unwrap());
    assert_eq!(listed(tasks.changes()), [(4, 1), (7, 2), (8, 3)]);
    assert_sound(&db);
}

#[test]
fn entries_come_with_their_documents_and_through_a_filter() {
    let (db, tasks) = holding([task(1), task(7), task(2)]);
    tasks.delete(3).unwrap();
    let high = tasks.changes().filter(Task::fields().rank().gt(5));
    assert_eq!(listed(high.clone()), [(2, 2), (4, -3)]);
    assert_eq!(high.all().unwrap()[0].document, None);
    let documents = high.with_documents().all().unwrap().into_iter().map(|entry| entry.document);
    assert_eq!(Vec::from_iter(documents), [Some(Task { id: 2, rank: 7 }), None]);

    let raw = db.raw("tasks").unwrap().changes().with_documents();
    let entry = &raw.clone().filter(path("rank").eq(1)).all().unwrap()[0];
    assert_eq!((&entry.id, &entry.document), (&json!(1), &Some(json!({"id": 1, "rank": 1}))));
    refused(raw.filter(path("rnak").eq(1)).all(), &["rnak"]);
}

#[test]
fn a_soft_delete_shows_as_a_delete_and_a_cascade_is_recorded() {
    #[derive(Debug, Default, Serialize, Deserialize, Document)]
    #[doc(changes)]
    struct Step {
        id: u32,
        #[doc(references = "Task", on_delete = "cascade")]
        task: u32,
        #[doc(soft_delete)]
        deleted: Option<Deletion>,
    }
    let (db, tasks) = holding([task(1)]);
    let steps = db.register::<Step>().unwrap();
    steps.insert(&mut Step { task: 1, ..Step::default() }).unwrap();
    steps.delete(1).unwrap();
    assert_eq!(listed(steps.changes()), [(2, -1)]);
    steps.restore(1).unwrap();
    assert_eq!(listed(steps.changes()), [(3, 1)]);
    tasks.delete(1).unwrap();
    assert_eq!(listed(steps.changes()), [(4, -1)]);
}

#[test]
fn refused_and_rolled_back_writes_leave_no_entry() {
    let (db, tasks) = holding([task(1)]);
    let mut live = tasks.changes().since(1).subscribe().unwrap();
    let outcome = db.write(|tx| {
        tx.collection::<Task>()?.insert(&mut task(2))?;
        assert_eq!(listed(tx.collection::<Task>()?.changes()), [(1, 1), (2, 2)]);
        assert!(
            thread::scope(|scope| scope.spawn(|| live.recv_timeout(Duration::ZERO)).join())
                .unwrap()?
                .is_none()
        );
        refused(live.recv_timeout(Duration::ZERO), &["already writing"]);
        tx.collection::<Task>()?.insert(&mut task(10))
    });
    assert!(matches!(outcome, Err(Error::Validation { .. })));
    tasks.insert(&mut Task { id: 9, rank: 3 }).unwrap();
    assert_eq!(live.next().unwrap().map(|entry| (entry.sequence, entry.id)).unwrap(), (2, 9));
}

#[test]
fn a_feed_starts_with_the_stored_documents_and_outlasts_restarts_and_older_builds() {
    let file = TempFile::new();
    file.add([Plain { id: 0, rank: 1 }, Plain { id: 0, rank: 2 }]);
    refused(file.open().register::<Plain>().unwrap().changes().all(), &["#[doc(changes)]"]);
    assert_eq!(file.open().raw("tasks").unwrap().size().unwrap().feed, 0);
    assert_eq!(listed(file.open().register::<Task>().unwrap().changes()), [(1, 1), (2, 2)]);
    file.add([Plain { id: 0, rank: 3 }]);

    let db = file.open();
    assert_eq!(listed(db.register::<Task>().unwrap().changes().since(2)), [(3, 3)]);
    refused(db.raw("tasks").unwrap().set_feed(None), &["marked `changes`"]);
    assert_sound(&db);
}

#[test]
fn a_migration_shows_in_the_feed() {
    let file = TempFile::new();
    file.add([task(1), task(2)]);
    let db = file.open();
    db.migrate([Migration::new("weed").retain(|task: &Task| task.rank > 1)]).unwrap();
    assert_eq!(listed(db.register::<Task>().unwrap().changes().since(2)), [(3, -1), (4, 2)]);
    assert_sound(&db);
}

#[test]
fn a_subscription_misses_nothing_between_catching_up_and_going_live() {
    let (db, tasks) = holding(vec![task(0); 300]);
    let ids = thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| (0..100).for_each(|_| tasks.insert(&mut task(1)).unwrap()));
        }
        let live = tasks.changes().limit(600).subscribe().unwrap();
        Vec::from_iter(live.map(|entry| entry.unwrap().id))
    });
    assert_eq!(ids, Vec::from_iter(1..=600));

    let waiting = tasks.changes().since(600).subscribe().unwrap();
    let counter = thread::spawn(|| waiting.count());
    db.close().unwrap();
    assert_eq!(counter.join().unwrap(), 0);
}

#[test]
fn a_slow_subscriber_holds_nothing_up_and_gets_the_latest_state() {
    let file = TempFile::new();
    let db = file.open();
    let tasks = db.register::<Task>().unwrap();
    tasks.insert_many(&mut vec![task(0); 3_000]).unwrap();
    let mut slow = tasks.changes().with_documents().subscribe().unwrap();
    slow.next().unwrap().unwrap();
    tasks.query().delete().unwrap();
    // This fails while any snapshot is held.
    db.compact().unwrap();
    let rest = Vec::from_iter(std::iter::from_fn(|| slow.recv_timeout(Duration::ZERO).unwrap()));
    let stale = rest.iter().filter(|entry| !entry.deleted).count();
    assert_eq!((stale < 64, rest.len() - stale), (true, 3_000));
}

#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }
}

#[test]
fn async_code_is_woken_by_a_commit_and_by_closing() {
    let (db, tasks) = holding(vec![task(0); 2_500]);
    let wakes = Arc::new(Wakes::default());
    let waker = Waker::from(Arc::clone(&wakes));
    let (context, woken) =
        (&mut Context::from_waker(&waker), || wakes.0.swap(0, Ordering::Relaxed));
    let mut live = tasks.changes().filter(Task::fields().rank().eq(1)).subscribe().unwrap();
    fn assert_send<F: Send>(future: F) -> F {
        future
    }
    // It gives the thread back while it passes over the unwanted entries.
    for expected in [1, 1, 0, 0] {
        assert!(pin!(assert_send(live.recv())).poll(context).is_pending());
        assert_eq!(woken(), expected);
    }
    tasks.insert(&mut task(1)).unwrap();
    assert_eq!(woken(), 1);
    assert!(matches!(live.poll_recv(context), Poll::Ready(Some(Ok(entry))) if entry.id == 2_501));
    assert!(live.poll_recv(context).is_pending());
    db.close().unwrap();
    assert_eq!(woken(), 1);
    assert!(matches!(live.poll_recv(context), Poll::Ready(None)));
}

#[test]
fn a_subscription_ends_with_an_error_if_its_feed_begins_anew() {
    let events = docstore::Db::in_memory().unwrap().raw("events").unwrap();
    refused(events.changes().subscribe(), &["does not exist"]);
    events.set_feed(Some(Feed::Changes)).unwrap();
    events.insert(&mut json!({})).unwrap();
    let mut live = events.changes().since(1).subscribe().unwrap();
    events.set_feed(None).unwrap();
    events.insert(&mut json!({})).unwrap();
    events.set_feed(Some(Feed::Changes)).unwrap();
    refused(live.next().unwrap(), &["begun anew"]);
    assert!(live.next().is_none());
}

#[test]
fn check_finds_a_document_that_the_feed_lacks() {
    let file = TempFile::new();
    file.add([task(1), task(2)]);
    file.tamper("docstore.2", |feed| (0..2).for_each(|_| _ = feed.pop_last().unwrap()));
    let report = file.open().check().unwrap().to_string();
    assert!(report.contains("document \"2\": it is missing from the changes feed"), "{report}");
    assert!(report.contains("entries of no document"), "{report}");
}
