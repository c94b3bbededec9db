//! Going on where a replication left off, also when files are copied and restored.

use std::fs;
use std::sync::atomic::{AtomicUsize, Ordering};

use docstore::Error;

use super::*;

fn numbered(count: u32) -> impl Iterator<Item = Memo> {
    (0..count).map(|id| memo(&format!("{id:04}"), ""))
}

#[test]
fn a_second_sync_does_the_same_work_whatever_the_number_of_documents() {
    let work = |count| {
        let ((a, _), (b, right)) = (holding(numbered(count)), fresh());
        write(&right, "own", "");
        let (source, target) = (Json::to(a), Json::to(b));
        let replication = Replication::new(&source, &target).both_ways();
        replication.run().unwrap();
        let _ = (source.take(), target.take());
        assert_eq!(replication.run().unwrap(), Report::default());
        Vec::from_iter(
            [source.take(), target.take()].concat().iter().map(|[request, _]| step(request)),
        )
    };
    let steps = work(1_200);
    assert_eq!(steps, work(1));
    assert!(steps.iter().all(|step| step.is_empty() || step == "find_checkpoint"), "{steps:?}");
}

#[test]
fn an_interrupted_replication_resumes_after_a_restart() {
    let (source, target, puts) = (TempFile::new(), TempFile::new(), AtomicUsize::new(0));
    source.add(numbered(50));
    let memos = target.open().register::<Memo>().unwrap();
    let failing = Through(|request: Request| {
        if step(&request) == "bulk_put" && puts.fetch_add(1, Ordering::Relaxed) == 3 {
            return Err("the line is down".into());
        }
        memos.exchange(request)
    });
    let error =
        refused(Replication::new(source.open(), failing).batch_size(10).run(), &["line is down"]);
    assert!(matches!(error, Error::Transport { .. }));
    drop(memos);

    source.add([memo("later", "")]);
    let report = push(source.open(), target.open());
    assert_eq!((report.compared, report.sent), (21, 21));
}

#[test]
fn a_restored_source_that_reuses_sequences_loses_nothing() {
    let (source, backup, (target, memos)) = (TempFile::new(), TempFile::new(), fresh());
    let db = source.open();
    write(&db.register().unwrap(), "a", "before");
    db.backup(&backup.path).unwrap();
    write(&db.register().unwrap(), "b", "undone");
    push(db, &target);

    fs::copy(&backup.path, &source.path).unwrap();
    source.add([memo("c", "after"), memo("d", "after")]);
    sync(source.open(), &target);
    assert_eq!(texts(&memos), ["before", "undone", "after", "after"]);
    assert_eq!(texts(&source.open().register().unwrap()), texts(&memos));
}

#[test]
fn a_restored_target_gets_again_what_it_had() {
    let (target, backup, (source, memos)) =
        (TempFile::new(), TempFile::new(), holding(numbered(5)));
    push(&source, target.open().register::<Memo>().unwrap());
    fs::copy(&target.path, &backup.path).unwrap();
    write(&memos, "new", "");
    push(&source, target.open());
    let report = push(&source, backup.open());
    assert_eq!((report.compared, report.sent), (1, 1));
}

#[test]
fn copies_of_a_source_each_keep_their_place() {
    let (first, second, (hub, memos)) = (TempFile::new(), TempFile::new(), fresh::<Memo>());
    first.add(numbered(5));
    push(first.open(), &hub);
    fs::copy(&first.path, &second.path).unwrap();
    for round in 0..3 {
        for (name, file) in [("first", &first), ("second", &second)] {
            file.add([memo(&format!("{name} {round}"), "")]);
            let report = push(file.open(), &hub);
            assert!(report.sent == 1 && (round == 0 || report.compared == 1), "{report:?}");
        }
    }
    assert_eq!(memos.query().count().unwrap(), 11);
}

/// In the original, `a` has moved past the checkpoint. In the copy it is still before it.
#[test]
fn a_half_done_replication_is_no_checkpoint_for_an_older_copy_of_its_source() {
    let ((source, memos), copy) = (holding([memo("a", "old"), memo("b", "")]), TempFile::new());
    source.backup(&copy.path).unwrap();
    write(&memos, "a", "new");
    let (target, held) = fresh::<Memo>();
    let failing = Through(|request: Request| {
        match held.exists("b").unwrap() && step(&request) == "bulk_put" {
            true => Err("the line is down".into()),
            false => target.exchange(request),
        }
    });
    assert!(Replication::new(&source, failing).batch_size(1).run().is_err());
    push(copy.open(), &target);
    assert_eq!(texts(&held), ["old", ""]);
}

#[test]
fn a_target_that_is_replaced_midway_is_noticed() {
    let ((source, _), (before, _), (after, memos)) =
        (holding(numbered(3)), fresh::<Memo>(), fresh());
    let swapping = Through(|request: Request| match &*step(&request) {
        "save_checkpoint" => after.exchange(request),
        _ => before.exchange(request),
    });
    refused(Replication::new(&source, swapping).run(), &["restored or replaced"]);
    assert_eq!((push(&source, &after).sent, texts(&memos).len()), (3, 3));
}

#[test]
fn a_source_that_was_opened_very_often_is_compared_in_full() {
    let (source, (target, _)) = (TempFile::new(), fresh::<Memo>());
    source.add(numbered(3));
    push(source.open(), &target);
    for _ in 0..256 {
        let db =
            Db::options().durability(docstore::Durability::Deferred).open(&source.path).unwrap();
        write(&db.register().unwrap(), "busy", "");
    }
    let report = push(source.open(), &target);
    assert_eq!((report.compared, report.sent, push(source.open(), &target).compared), (4, 1, 0));
}
