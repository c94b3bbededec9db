//! Replicas that are further apart than the history is long.

use docstore::Durability;
use redb::ReadableTable;

use super::*;

const DELETED: [&str; 0] = [];

/// Replicas that all have the first revision of `m`.
fn in_step<const N: usize>() -> [Db; N] {
    let all = [(); N].map(|()| fresh::<Brief>().0);
    rewrite(&all[0], "first", 1);
    all[1..].iter().for_each(|other| _ = push(&all[0], other));
    all
}

fn delete(db: &Db) {
    assert!(db.raw("memos").unwrap().delete("m").unwrap());
}

/// A copy of the replica after `change` has edited its feed's table.
fn tampered(db: &Db, change: impl FnOnce(&mut RawTable<'_>)) -> (Db, TempFile) {
    let file = TempFile::new();
    db.backup(&file.path).unwrap();
    file.tamper("docstore.2", change);
    let db = Db::options().durability(Durability::Deferred).open(&file.path).unwrap();
    db.register::<Brief>().unwrap();
    (db, file)
}

/// Format 1 has the same trees, and no archive.
fn as_format_1(db: &Db) -> (Db, TempFile) {
    tampered(db, |feed| feed.retain(|key, _| key[0] != 7).unwrap())
}

#[test]
fn a_delete_holds_whichever_side_sends_first() {
    for is_idle_first in [false, true] {
        let [busy, idle] = in_step();
        rewrite(&busy, "edit", 20);
        delete(&busy);
        _ = if is_idle_first { sync(&idle, &busy) } else { sync(&busy, &idle) };
        for db in [&busy, &idle] {
            assert_eq!(live_texts(db), DELETED);
            assert_sound(db);
        }
    }
}

#[test]
fn a_relay_knows_the_ancestors_that_it_never_held() {
    let ([busy, idle], (relay, _)) = (in_step(), fresh::<Brief>());
    rewrite(&busy, "edit", 20);
    push(&busy, &relay);
    assert_eq!(push(&idle, &relay).sent, 0);
    push(&relay, &idle);
    assert_eq!([live_texts(&relay), live_texts(&idle)], [["edit 20"], ["edit 20"]]);
}

#[test]
fn a_concurrent_edit_is_a_conflict_however_old_its_parent() {
    let [busy, idle, third] = in_step();
    rewrite(&busy, "edit", 20);
    rewrite(&idle, "aside", 7);
    sync(&busy, &idle);
    sync(&third, &idle);
    for db in [&busy, &idle, &third] {
        assert_eq!(live_texts(db), ["edit 20", "aside 7"]);
        assert_sound(db);
    }
}

#[test]
fn a_long_past_goes_in_bounded_messages_and_takes_effect_at_once() {
    let ([busy, idle], (middle, _)) = (in_step(), fresh::<Brief>());
    rewrite(&busy, "early", 500);
    push(&busy, &middle);
    rewrite(&busy, "late", 10_600);
    assert!(Replication::new(&busy, cut_at(&idle, "put_ancestors", 1)).run().is_err());
    assert_eq!(live_texts(&idle), ["first 1"]);
    assert_sound(&idle);

    rewrite(&busy, "last", 1);
    let target = Json::to(&idle);
    Replication::new(&busy, &target).run().unwrap();
    let marks = |[request, _]: [Value; 2]| request.to_string().matches("is_deleted").count();
    let counts = Vec::from_iter(target.take().into_iter().map(marks).filter(|&count| count > 0));
    // The leaf's put, the stretch that had not arrived, and the put again.
    assert_eq!(counts, [103, 10_000, 103]);
    assert_eq!(push(&middle, &idle).sent, 0);
    assert_eq!(live_texts(&idle), ["last 1"]);
    assert_sound(&idle);
}

#[test]
fn what_a_write_rewrites_does_not_grow_with_the_past() {
    let ([db], mut sizes) = (in_step(), Vec::new());
    for count in [10, 500] {
        rewrite(&db, "edit", count);
        tampered(&db, |feed| {
            let entries = feed.iter().unwrap().map(Result::unwrap);
            sizes.extend(entries.map(|(_, value)| value.value().len()).max());
        });
    }
    assert_eq!(sizes[0], sizes[1]);
}

#[test]
fn a_tree_of_format_1_keeps_its_ancestry_from_now_on() {
    let ([old], (idle, _)) = (in_step(), fresh::<Brief>());
    rewrite(&old, "before", 10);
    let (busy, _file) = as_format_1(&old);
    assert_sound(&busy);
    push(&busy, &idle);
    rewrite(&busy, "after", 10);
    delete(&busy);
    sync(&idle, &busy);
    for db in [&busy, &idle] {
        assert_eq!(live_texts(db), DELETED);
        assert_sound(db);
    }
}

#[test]
fn ancestors_that_format_1_has_lost_come_back_from_a_replica_that_has_them() {
    for later_edits in [0, 10] {
        let [complete, idle] = in_step();
        rewrite(&complete, "before", 10);
        let (forgetful, _file) = as_format_1(&complete);
        rewrite(&forgetful, "after", later_edits);
        // Neither can tell, so the old revision is kept as an edit that must not be lost.
        sync(&idle, &forgetful);
        assert_eq!(live_texts(&forgetful)[1], "first 1");

        sync(&forgetful, &complete);
        sync(&forgetful, &idle);
        for db in [&complete, &forgetful, &idle] {
            assert_eq!(live_texts(db), live_texts(&complete)[..1]);
            assert_sound(db);
        }
    }
}

#[test]
fn a_gap_in_the_archive_is_found_by_check_and_never_sent() {
    let [db] = in_step();
    rewrite(&db, "edit", 10);
    let (db, _file) = tampered(&db, |feed| {
        let mut archived = 0;
        let is_kept = |key: &[u8], _: &[u8]| {
            archived += u32::from(key[0] == 7);
            archived != 3
        };
        feed.retain(is_kept).unwrap();
    });
    let report = db.check().unwrap().to_string();
    assert!(report.contains("the parent of its archived revision 4-"), "{report}");
    assert_eq!(push(&db, fresh::<Brief>().0).refused.len(), 1);
}
