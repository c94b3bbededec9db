//! Revisions, history and conflicts.

use std::collections::HashMap;

use docstore::schema::Feed;
use docstore::{Deletion, Error, Id, Patch};
use serde_json::json;

use super::*;

#[test]
fn the_same_edit_has_the_same_revision_everywhere() {
    let ((_, a), (b, _)) = (fresh(), fresh::<Memo>());
    let (first, raw) = (write(&a, "m", "one"), b.raw("memos").unwrap());
    raw.insert(&mut json!({"text": "one", "id": "m"})).unwrap();
    assert_eq!(raw.revision("m").unwrap(), Some(first));
    // Worked out apart from this code, by the rules in docs/file-format.md.
    assert_eq!(
        first.to_string(),
        "1-3e514b822a03c5634275fa3fcc0a97db2ece5909baddd823fdb56e38aeb9b662"
    );
    assert_eq!(first.to_string().parse(), Ok(first));

    let patched = raw.patch("m", &Patch::from_json(&json!({"text": "two"}))).unwrap();
    assert_eq!(patched["revision"], write(&a, "m", "two").to_string());
    assert_ne!(write(&a, "other", "one"), first);
    assert_eq!(write(&a, "m", "one").generation(), 3);
}

#[test]
fn the_order_of_a_map_and_an_unset_option_do_not_count() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "c", replicated)]
    struct Old {
        id: String,
        map: HashMap<u32, u32>,
    }
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "c", replicated)]
    struct New {
        extra: Option<u8>,
        map: HashMap<u32, u32>,
        id: String,
    }
    let map = || HashMap::from_iter((0..50).zip(0..));
    let old = holding([Old { id: "a".into(), map: map() }]).1.revision("a").unwrap();
    let new = |extra| holding([New { id: "a".into(), map: map(), extra }]).1.revision("a").unwrap();
    assert_eq!(old, new(None));
    assert_ne!(old, new(Some(0)));
}

#[test]
fn a_stale_revision_is_a_conflict() {
    let (_, memos) = holding([memo("m", "one")]);
    let mut stale = memos.get("m").unwrap().unwrap();
    let latest = write(&memos, "m", "two");
    let error = memos.update(&mut stale).unwrap_err();
    assert!(matches!(error, Error::Conflict { stored, .. } if stored == Some(latest)));
    memos.delete("m").unwrap();
    assert!(matches!(memos.save(&mut stale), Err(Error::Conflict { stored: None, .. })));
}

#[test]
fn a_delete_leaves_a_tombstone_and_the_id_can_be_used_again() {
    let (db, memos) = fresh();
    let first = write(&memos, "m", "one");
    assert!(memos.delete("m").unwrap() && !memos.delete("m").unwrap());
    let tombstone = memos.revision("m").unwrap().unwrap();
    assert_eq!(
        (memos.get_revision("m", tombstone).unwrap(), memos.query().count().unwrap()),
        (None, 0)
    );
    let again = write(&memos, "m", "again");

    let history = memos.history("m").unwrap().into_iter();
    assert_eq!(
        Vec::from_iter(history.map(|it| (
            it.revision,
            it.parent,
            it.deleted,
            it.is_leaf,
            it.is_available
        ))),
        [
            (again, Some(tombstone), false, true, true),
            (tombstone, Some(first), true, false, false),
            (first, None, false, false, true),
        ]
    );
    assert_eq!(
        memos.get_revision("m", first).unwrap(),
        Some(Memo { revision: first, ..memo("m", "one") })
    );
    assert_eq!((memos.revision("other").unwrap(), memos.history("other").unwrap()), (None, vec![]));
    assert_sound(&db);
}

#[test]
fn only_the_winner_is_indexed_and_deleting_it_brings_up_the_next() {
    let [(db, memos), _] = in_conflict();
    let found = |text| {
        let by_index = memos.query().filter(Memo::fields().text().eq(text)).count().unwrap();
        assert_eq!(memos.query().search(text).count().unwrap(), by_index);
        by_index
    };
    let [(revision, loser)] = &memos.conflicts("m").unwrap()[..] else { panic!() };
    assert_eq!((&*loser.text, loser.revision), ("short", *revision));
    assert_eq!(
        (found("long 2"), found("short"), memos.conflicted().unwrap()),
        (1, 0, vec!["m".to_owned()])
    );
    assert!(memos.changes().all().unwrap()[0].has_conflicts);

    memos.delete("m").unwrap();
    assert_eq!((found("long 2"), found("short"), memos.conflicted().unwrap()), (0, 1, vec![]));
    assert_eq!(memos.get("m").unwrap().as_ref(), Some(loser));
    assert_sound(&db);
}

#[test]
fn an_edit_wins_over_a_longer_history_that_ends_in_a_delete() {
    let ((a, left), (b, right)) = (holding([memo("m", "first")]), fresh());
    sync(&a, &b);
    write(&left, "m", "kept");
    write(&right, "m", "doomed");
    right.delete("m").unwrap();
    sync(&a, &b);
    assert_eq!((texts(&right), right.conflicts("m").unwrap()), (vec!["kept".to_owned()], vec![]));
}

#[test]
fn resolving_ends_the_conflict_on_every_replica() {
    let [(a, left), (b, right)] = in_conflict();
    let merge =
        |winner: Memo, others: Vec<Memo>| memo("ignored", &(winner.text + "+" + &others[0].text));
    let merged = left.resolve("m", merge).unwrap().unwrap();
    assert_eq!(
        (&*merged.id, &*merged.text, merged.revision.generation()),
        ("m", "long 2+short", 4)
    );
    assert_eq!(left.resolve("m", |_, _| unreachable!()).unwrap(), None);

    let same =
        b.raw("memos").unwrap().resolve("m", |_, _| json!({"text": "long 2+short"})).unwrap();
    assert_eq!(same.unwrap()["revision"], merged.revision.to_string());
    let report = sync(&a, &b);
    assert_eq!((report.sent, report.received, right.conflicted().unwrap().len()), (0, 0, 0));
    assert_sound(&b);
}

#[test]
fn a_refused_resolution_changes_nothing() {
    let [(db, memos), _] = in_conflict();
    let written = db.write(|tx| {
        refused(tx.raw("memos")?.resolve("m", |_, _| json!({"text": 1})), &["text"]);
        Ok::<_, Error>(())
    });
    written.unwrap();
    assert_eq!(memos.conflicts("m").unwrap().len(), 1);
}

#[test]
fn a_soft_delete_is_an_edit_that_replicates_and_can_be_resolved() {
    #[derive(Debug, Default, Serialize, Deserialize, Document)]
    #[doc(replicated)]
    struct Card {
        id: String,
        text: String,
        #[doc(soft_delete)]
        deleted: Option<Deletion>,
    }
    let ((a, left), (b, right)) =
        (holding([Card { id: "c".into(), ..Card::default() }]), fresh::<Card>());
    sync(&a, &b);
    left.update(&mut left.get("c").unwrap().unwrap()).unwrap();
    left.delete("c").unwrap();
    right.update(&mut Card { id: "c".into(), text: "wanted".into(), deleted: None }).unwrap();
    sync(&a, &b);
    assert!(right.get("c").unwrap().is_none());
    right.resolve("c", |_, mut others| others.remove(0)).unwrap();
    sync(&a, &b);
    assert_eq!(left.get("c").unwrap().unwrap().text, "wanted");
}

#[test]
fn history_is_pruned_but_never_a_leaf() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    #[doc(replicated(history = 3))]
    struct Counter {
        #[doc(noauto)]
        id: i8,
        count: u32,
    }
    let ((a, left), (b, _)) =
        (holding([Counter { id: -1, count: 0 }]), holding([Counter { id: -1, count: 99 }]));
    let first = left.revision(-1).unwrap().unwrap();
    left.update(&mut Counter { id: -1, count: 1 }).unwrap();
    sync(&a, &b);
    (2..10).for_each(|count| left.update(&mut Counter { id: -1, count }).unwrap());
    let history = left.history(-1).unwrap();
    assert_eq!(Vec::from_iter(history.iter().map(|it| it.revision.generation())), [10, 9, 8, 1]);
    assert_eq!((history[2].parent, left.conflicts(-1).unwrap()[0].1.count), (None, 99));
    assert!(left.get_revision(-1, first).unwrap().is_none());
    assert_sound(&a);
    assert_eq!(Memo::schema().feed, Some(Feed::replicated(1_000)));
}

#[test]
fn other_collections_have_no_revisions() {
    let (_, products) = fresh::<Product>();
    refused(products.history(Id::default()), &["is not replicated", "#[doc(replicated)]"]);
    refused(products.resolve(Id::default(), |winner, _| winner), &["is not replicated"]);
}

#[test]
fn check_finds_a_conflict_that_has_lost_its_content() {
    let ([(db, _), _], file) = (in_conflict(), TempFile::new());
    db.backup(&file.path).unwrap();
    file.tamper("docstore.2", |feed| feed.retain(|key, _| key[0] != 3).unwrap());
    let report = file.open().check().unwrap().to_string();
    assert!(report.contains("the content of its conflict 2-"), "{report}");
}
