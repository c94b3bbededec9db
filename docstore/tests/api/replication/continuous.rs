//! Replication that goes on until it is stopped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use docstore::Error;

use super::*;

const POLL: Duration = Duration::from_millis(10);

/// Blocks until the collection has such a text.
fn await_text(memos: &Collection<Memo>, text: &str) {
    let mut live = memos.changes().filter(Memo::fields().text().eq(text)).subscribe().unwrap();
    assert!(live.recv_timeout(Duration::from_secs(60)).unwrap().is_some(), "{text} never came");
}

#[test]
fn writes_flow_both_ways_until_it_is_stopped() {
    let ((a, left), (b, right)) = (holding([memo("a", "earlier")]), fresh());
    let replication = Replication::new(Json::to(a), Json::to(b)).both_ways().long_poll(POLL);
    let running = replication.start(|report| assert!(report.unwrap().is_complete())).unwrap();
    await_text(&right, "earlier");
    write(&right, "a", "answer");
    await_text(&left, "answer");
    write(&left, "b", "later");
    await_text(&right, "later");
    assert!(!running.has_ended());
    running.stop();
    write(&left, "c", "unsent");
    assert_eq!(push(&left, &right).sent, 1);
}

#[test]
fn it_reports_a_failure_and_goes_on_and_ends_when_a_database_closes() {
    let ((a, _), (b, right)) = (holding([memo("a", "text")]), fresh());
    let (is_down, (sender, reports)) = (Arc::new(AtomicBool::new(true)), mpsc::channel());
    let flag = Arc::clone(&is_down);
    let target = Through(move |request| match flag.load(Ordering::Relaxed) {
        true => Err("the line is down".into()),
        false => b.exchange(request),
    });
    let _running =
        Replication::new(a.clone(), target).start(move |it| sender.send(it).unwrap()).unwrap();
    refused(reports.recv().unwrap(), &["the line is down"]);
    is_down.store(false, Ordering::Relaxed);
    assert_eq!((reports.iter().flatten().next().unwrap().sent, texts(&right).len()), (1, 1));
    a.close().unwrap();
    assert!(matches!(Vec::from_iter(reports)[..], [Err(Error::Closed { .. })]));
}
