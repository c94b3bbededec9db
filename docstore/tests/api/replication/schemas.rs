//! Replicas whose structs differ or change, and what a replicated collection must go without.

use docstore::schema::{Feed, IdGenerator};
use docstore::{
    CollectionOptions, Embedded, Id, Migration, NewIndex, Timestamp, Validate, Violations,
};
use serde_json::json;

use super::*;

/// A version of the collection `memos`.
macro_rules! memos {
    ($name:ident $([$($keys:tt)*])? { $($fields:tt)* }) => {
        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
        #[docstore(collection = "memos", $($($keys)*)?)]
        struct $name {
            id: String,
            $($fields)*
        }
    };
}

memos!(Short[replicated] { #[docstore(length(max = 6))] text: String });
memos!(Local { text: String });
memos!(Counted[replicated] { text: String, #[docstore(revision)] revision: Revision, length: usize });

fn counting() -> Migration<'static> {
    Migration::new("count")
        .up(|Memo { id, text, revision }| Ok(Counted { id, length: text.len(), text, revision }))
}

fn saved(db: &Db) -> TempFile {
    let file = TempFile::new();
    db.backup(&file.path).unwrap();
    file
}

#[test]
fn a_refused_revision_is_reported_by_each_run_until_it_fits() {
    let ((source, _), file) =
        (holding([memo("a", "far too long"), memo("b", "fine")]), TempFile::new());
    for sent in [1, 0] {
        let report = push(&source, file.open().register::<Short>().unwrap());
        let [refused] = &report.refused[..] else { panic!("{report}") };
        assert_eq!((report.sent, &*refused.id, refused.is_inbound), (sent, "a", false));
        assert!(refused.reason.contains("`text`") && !report.is_complete(), "{report}");
    }
    let memos = file.open().register::<Memo>().unwrap();
    let report = push(&source, &memos);
    assert_eq!((report.sent, report.compared, report.is_complete()), (1, 1, true));
    assert_eq!(memos.get("b").unwrap().unwrap().revision, memos.revision("b").unwrap().unwrap());
    assert_eq!(push(&source, &memos).compared, 0);
}

#[test]
fn more_refusals_than_a_checkpoint_holds_are_still_all_retried() {
    let ((source, _), file) =
        (holding((0..1_100).map(|id| memo(&id.to_string(), "far too long"))), TempFile::new());
    let strict = file.open().register::<Short>().unwrap();
    let report = Replication::new(&strict, &source).both_ways().run().unwrap();
    assert!(report.refused.len() == 1_100 && report.refused[0].is_inbound);
    drop(strict);
    let lenient = file.open().register::<Memo>().unwrap();
    assert_eq!(Replication::new(&source, lenient).run().unwrap().sent, 1_100);
}

#[test]
fn what_the_struct_could_not_read_is_refused() {
    memos!(Dated[replicated, validate] { text: String, #[docstore(created_at)] made: Timestamp });
    impl Validate for Dated {
        fn validate(&self, violations: &mut Violations) {
            if self.text.is_empty() {
                violations.add("text", "is blank");
            }
        }
    }
    let (source, (target, _), made) =
        (Db::in_memory().unwrap(), fresh::<Dated>(), "2026-01-01T00:00:00Z");
    let raw = source.raw("memos").unwrap();
    raw.set_feed(Some(Feed::REPLICATED)).unwrap();
    let cases = [
        (json!({"id": "a", "text": 1, "made": made}), "must be of type String"),
        (json!({"id": "b", "text": "x", "made": made, "more": 1}), "not among the fields"),
        (json!({"id": "c", "text": "x"}), "made"),
        (json!({"id": "d", "text": "", "made": made}), "is blank"),
        (json!({"id": "", "text": "x", "made": made}), "no id of type String"),
        (json!({"id": 5, "text": "x", "made": made}), "no id of type String"),
    ];
    cases.iter().for_each(|(document, _)| raw.insert(&mut document.clone()).unwrap());
    raw.insert(&mut json!({"id": "z", "text": "x", "made": made})).unwrap();
    let report = push(&source, &target);
    assert_eq!((report.sent, report.refused.len()), (1, cases.len()));
    for (document, cause) in cases {
        let id = document["id"].to_string().replace('"', "");
        assert!(
            report.refused.iter().any(|it| it.id == id && it.reason.contains(cause)),
            "{cause}: {report}"
        );
    }
    assert_sound(&target);
}

#[test]
fn a_newer_build_reads_what_an_older_one_sends() {
    memos!(Newer[replicated] { #[docstore(renamed_from = "text", index)] body: String, #[serde(default)] stars: u8 });
    let ((older, memos), file) = (holding([memo("a", "old form")]), TempFile::new());
    file.add([memo("own", "")]);
    let newer = file.open().register::<Newer>().unwrap();
    assert_eq!(push(&older, &newer).sent, 1);
    assert_eq!(newer.query().filter(Newer::fields().body().eq("old form")).count().unwrap(), 1);
    // The older build has no place for the new fields, and must not drop them.
    let report = push(&newer, &memos);
    assert!(report.refused[0].reason.contains("not among the fields"), "{report}");
}

#[test]
fn copies_from_before_replication_start_with_the_same_revisions() {
    let file = TempFile::new();
    file.add([Local { id: "a".into(), text: "shared".into() }]);
    let (a, b) = (saved(&file.open()), file);
    let (a, b) = (a.open(), b.open());
    let [left, _] = [&a, &b].map(|db| db.register::<Memo>().unwrap());
    assert_eq!((sync(&a, &b).sent, left.conflicted().unwrap().len()), (0, 0));
    assert_eq!(write(&left, "a", "edited").generation(), 2);
    assert_sound(&a);
}

#[test]
fn a_changes_feed_that_becomes_replicated_keeps_its_deletes() {
    let db = Db::in_memory().unwrap();
    let raw = db.raw("memos").unwrap();
    raw.set_feed(Some(Feed::Changes)).unwrap();
    raw.insert_many(&mut [
        json!({"id": "a", "text": ""}),
        json!({"id": "b", "text": ""}),
        json!({"id": 1}),
    ])
    .unwrap();
    raw.query().filter(docstore::path("id").ne("a")).delete().unwrap();
    let entries = db.register::<Memo>().unwrap().changes().since(3).all().unwrap();
    assert_eq!(
        Vec::from_iter(entries.iter().map(|it| (&*it.id, it.deleted))),
        [("b", true), ("a", false)]
    );
    assert_sound(&db);
}

#[test]
fn a_schemaless_collection_keeps_its_conflicts_when_it_gets_a_struct() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    #[doc(collection = "c", replicated)]
    struct Typed {
        id: Id,
        n: u8,
    }
    let (id, [a, b]) = (Id::generate(), [(); 2].map(|()| Db::in_memory().unwrap()));
    for (n, db) in [(1, &a), (2, &b)] {
        db.raw("c").unwrap().set_feed(Some(Feed::REPLICATED)).unwrap();
        db.raw("c").unwrap().insert(&mut json!({"id": id, "n": n})).unwrap();
    }
    sync(&a, &b);
    let merged = a
        .register::<Typed>()
        .unwrap()
        .resolve(id, |it, others| Typed { n: it.n + others[0].n, ..it });
    assert_eq!((merged.unwrap().unwrap().n, sync(&a, &b).sent), (3, 2));
    assert_eq!(b.raw("c").unwrap().get(id).unwrap().unwrap()["n"], 3);
    [a, b].iter().for_each(assert_sound);
}

#[test]
fn register_holds_the_conflicts_to_a_new_rule_too() {
    memos!(Long[replicated] { #[docstore(length(min = 6))] text: String });
    refused(saved(&in_conflict()[0].0).open().register::<Long>(), &["m at 2-", "text"]);
}

#[test]
fn replicas_sync_again_once_both_have_had_a_migration() {
    let files = in_conflict().map(|(db, _)| saved(&db));
    let (a, b) = (files[0].open(), files[1].open());
    a.migrate([counting()]).unwrap();
    refused(Replication::new(&a, &b).run(), &["migrations [\"count\"]", "same build"]);
    b.migrate([counting()]).unwrap();
    let [left, _] = [&a, &b].map(|db| db.register::<Counted>().unwrap());
    assert_eq!(sync(&a, &b).sent, 0);
    let (winner, losers) = (left.get("m").unwrap().unwrap(), left.conflicts("m").unwrap());
    assert_eq!((winner.length, winner.revision.generation(), losers[0].1.length), (6, 4, 5));

    let new = Db::in_memory().unwrap();
    new.migrate([counting()]).unwrap();
    assert_eq!(push(&a, new.register::<Counted>().unwrap()).sent, 2);
    let copy = Db::in_memory().unwrap();
    assert_eq!(push(&a, copy.create_replica(&a.raw("memos").unwrap()).unwrap()).sent, 2);
    [a, b, new, copy].iter().for_each(assert_sound);
}

#[test]
fn a_migration_may_drop_a_leaf_but_not_move_a_conflict() {
    let [(db, _), _] = in_conflict();
    for (kept, leaves) in [("short", 2), ("long 2", 2), ("neither", 2)] {
        let file = saved(&db);
        let db = file.open();
        db.migrate([Migration::new("weed").retain(|memo: &Memo| memo.text == kept)]).unwrap();
        let memos = db.register::<Memo>().unwrap();
        assert_eq!(texts(&memos), Vec::from_iter((kept != "neither").then_some(kept)));
        assert_eq!(memos.history("m").unwrap().iter().filter(|it| it.is_leaf).count(), leaves);
        assert!(memos.conflicted().unwrap().is_empty());
        assert_sound(&db);
    }
    let moving = || Migration::new("move").up(|memo: Memo| Ok(Memo { id: memo.id + "2", ..memo }));
    refused(saved(&db).open().migrate([moving()]), &["resolve them first"]);

    let file = saved(&holding([memo("m", "")]).0);
    let db = file.open();
    db.migrate([moving()]).unwrap();
    let entries = db.register::<Memo>().unwrap().changes().all().unwrap();
    assert_eq!(
        Vec::from_iter(entries.iter().map(|it| (&*it.id, it.deleted))),
        [("m", true), ("m2", false)]
    );
    assert_sound(&db);
}

#[test]
fn what_cannot_hold_across_replicas_is_refused_at_run_time_too() {
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
    struct Inner {
        #[doc(unique)]
        code: String,
    }
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
    struct Outer {
        inner: Inner,
    }
    memos!(Deep[replicated] { outer: Outer });
    assert_unregistrable::<Deep>(&["unique index idx_memos_outer_inner_code", "two replicas"]);

    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Pin {
        id: u32,
        #[doc(references = "Memo")]
        memo: String,
    }
    let (db, _) = fresh::<Memo>();
    refused(db.register::<Pin>(), &["`memo` of pin cannot refer to it"]);
    refused(
        db.raw("memos").unwrap().create_index(NewIndex::on(["text"]).name("u").unique()),
        &["unique index u"],
    );
    let counted =
        db.create_collection("n", CollectionOptions::default().ids(IdGenerator::Seq10)).unwrap();
    refused(counted.set_feed(Some(Feed::REPLICATED)), &["cannot be counted"]);
    refused(db.raw("o").unwrap().set_feed(Some(Feed::replicated(1))), &["at least 2"]);
}

#[test]
fn replication_is_turned_on_past_a_stale_unique_index_and_off_only_on_purpose() {
    memos!(Unique {
        #[docstore(unique)]
        text: String
    });
    memos!(Bare[replicated] { text: String });
    let file = TempFile::new();
    file.add([Unique { id: "a".into(), text: "same".into() }]);
    file.add([Bare { id: "b".into(), text: "same".into() }]);
    file.add([Local { id: "c".into(), text: "by an older build".into() }]);

    let db = file.open();
    let raw = db.raw("memos").unwrap();
    assert!(raw.revision("c").unwrap().is_some());
    raw.delete("b").unwrap();
    refused(db.register::<Unique>(), &["set_feed(None)"]);
    raw.set_feed(None).unwrap();
    assert_eq!(db.register::<Unique>().unwrap().query().count().unwrap(), 2);
    assert_sound(&db);
}
