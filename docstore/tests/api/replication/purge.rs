//! Erasing a document with its past, here and on other replicas.

use docstore::schema::Feed;
use docstore::{DeleteKind, Deletion, Durability, Error, HookResult, Hooks, NewIndex, WriteTx};
use serde_json::json;

use super::*;

/// The replica has no content of `m`, and is sound.
#[track_caller]
fn assert_erased(db: &Db) {
    let history = db.raw("memos").unwrap().history("m").unwrap();
    assert!(
        history.iter().all(|it| !it.is_available && (it.deleted || !it.is_leaf)),
        "{history:?}"
    );
    let report = db.check().unwrap();
    assert!(report.is_ok() && report.attachments == 0, "{report}");
}

fn contains(file: &TempFile, text: &str) -> bool {
    String::from_utf8_lossy(&file.bytes()).contains(text)
}

fn opened(file: &TempFile) -> Db {
    Db::options().durability(Durability::Deferred).open(&file.path).unwrap()
}

#[test]
fn a_purge_ends_every_leaf_and_leaves_nothing_to_find() {
    let ((a, left), (b, right)) = (holding([memo("m", "one")]), holding([memo("m", "two")]));
    left.attach("m", "file", "text/plain", &b"left"[..]).unwrap();
    right.attach("m", "file", "text/plain", &b"right"[..]).unwrap();
    sync(&a, &b);
    let views = [&left, &right].map(|it| it.view("all", 1, |_, emit| emit((), 1i64)).unwrap());
    let seen = right.last_sequence().unwrap();

    assert!(left.purge("m").unwrap());
    assert!(!left.purge("m").unwrap() && !left.purge("never").unwrap());
    let report = push(&a, &b);
    assert_eq!((report.sent, report.purged), (2, 1));
    assert_eq!(left.history("m").unwrap(), right.history("m").unwrap());
    for (db, memos, view) in [(&a, &left, &views[0]), (&b, &right, &views[1])] {
        assert_erased(db);
        let found = ["one", "two"].map(|word| memos.query().search(word).count().unwrap());
        assert_eq!((found, view.query().sum().unwrap()), ([0, 0], 0i64));
        assert!(memos.conflicted().unwrap().is_empty());
    }
    let [entry] = &right.changes().since(seen).all().unwrap()[..] else { panic!() };
    assert!(entry.deleted && !entry.has_conflicts);
}

#[test]
fn a_deleted_document_can_be_purged_by_a_replica_that_never_had_its_content() {
    let ((a, left), (b, right)) = (holding([memo("m", "secret")]), fresh::<Memo>());
    left.delete("m").unwrap();
    sync(&a, &b);
    assert!(right.purge("m").unwrap());
    sync(&a, &b);
    assert_erased(&a);
}

#[test]
fn an_edit_from_before_the_purge_arrived_is_erased_too() {
    let [here, offline, relay] = [(); 3].map(|()| fresh::<Brief>().0);
    rewrite(&here, "secret", 1);
    push(&here, &offline);
    rewrite(&offline, "still secret", 9);
    here.raw("memos").unwrap().purge("m").unwrap();
    push(&here, &relay);

    let report = push(&offline, &relay);
    assert_eq!((report.sent, report.blocked_by_purge), (0, 1));
    sync(&offline, &relay);
    sync(&relay, &here);
    [here, offline, relay].iter().for_each(assert_erased);
}

#[test]
fn an_insert_after_the_purge_stands_even_if_another_replica_made_the_same_one_before() {
    let ((a, left), (b, right)) = (holding([memo("m", "secret")]), fresh::<Memo>());
    sync(&a, &b);
    left.purge("m").unwrap();
    write(&left, "m", "anew");
    left.attach("m", "file", "text/plain", &b"new"[..]).unwrap();
    right.delete("m").unwrap();
    write(&right, "m", "anew");
    right.attach("m", "file", "text/plain", &b"new"[..]).unwrap();
    write(&right, "m", "unaware");
    sync(&b, &a);
    for (db, memos) in [(&a, &left), (&b, &right)] {
        assert_eq!(live_texts(db), ["anew"]);
        assert_eq!(memos.attachments("m").unwrap().len(), 1);
        assert_sound(db);
    }
    assert_eq!(right.history("m").unwrap().iter().filter(|it| it.is_available).count(), 1);

    assert!(right.purge("m").unwrap());
    sync(&a, &b);
    assert_erased(&a);
}

#[test]
fn a_purge_passes_filters_that_exclude_what_the_id_has_become() {
    let (source, memos) = holding([memo("m", "work")]);
    let [relay, far] = [(); 2].map(|()| fresh::<Memo>().0);
    push(&source, &far);
    memos.purge("m").unwrap();
    write(&memos, "m", "home");
    for (from, to) in [(&source, &relay), (&relay, &far)] {
        let work = Replication::new(from, to).filter(Memo::fields().text().eq("work"));
        assert_eq!(work.run().unwrap().purged, 1);
        assert_erased(to);
    }
}

#[test]
fn a_purge_arrives_though_the_revision_after_it_is_refused() {
    let ((target, _), source) = (fresh::<Brief>(), Db::in_memory().unwrap());
    let memos = source.raw("memos").unwrap();
    memos.set_feed(Some(Feed::REPLICATED)).unwrap();
    memos.insert(&mut json!({"id": "m", "text": "secret"})).unwrap();
    assert_eq!(push(&source, &target).sent, 1);
    memos.purge("m").unwrap();
    memos.insert(&mut json!({"id": "m", "text": 5})).unwrap();
    assert_eq!(push(&source, &target).refused.len(), 1);
    assert_erased(&target);
}

#[test]
fn a_half_received_attachment_goes_with_its_document_and_no_other() {
    let (source, memos) = holding([memo("m", ""), memo("n", "")]);
    memos.attach("m", "file", "text/plain", &b"private bytes"[..]).unwrap();
    memos.attach("n", "file", "text/plain", &b"public bytes"[..]).unwrap();
    let file = TempFile::new();
    let target = opened(&file);
    target.register::<Memo>().unwrap();
    let failing = Json::to(cut_at(&target, "bulk_put", 1));
    assert!(Replication::new(&source, &failing).run().is_err());
    let late = failing.take().into_iter().find(|[request, _]| step(request) == "put_content");

    memos.purge("m").unwrap();
    let only_purge = Replication::new(&source, &target).filter(Memo::fields().text().eq("none"));
    only_purge.run().unwrap();
    target.exchange(Request::deserialize(&late.unwrap()[0]).unwrap()).unwrap();
    target.compact().unwrap();
    assert_sound(&target);
    target.close().unwrap();
    assert!(contains(&file, "public bytes") && !contains(&file, "private bytes"));
}

#[test]
fn after_compact_no_byte_of_a_purged_document_is_in_the_file() {
    let seeds = std::env::var("DOCSTORE_SEEDS").map_or(4, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let (file, mut random) = (TempFile::new(), fastrand::Rng::with_seed(seed));
        let db = opened(&file);
        let memos = db.raw("memos").unwrap();
        memos.set_feed((seed % 2 == 0).then_some(Feed::REPLICATED)).unwrap();
        for index in [NewIndex::on(["text"]), NewIndex::search(["text"]), NewIndex::all_paths()] {
            memos.create_index(index).unwrap();
        }
        // The values mingle in every index, so that purged ones become separators and bounds.
        let count = random.u32(3..400);
        let word = |id: u32| if id.is_multiple_of(3) { "ordinary" } else { "qzsecret" };
        for round in 0..2 {
            let document =
                |id| json!({"id": id, "text": format!("{:02}{}{round}", id / 6, word(id))});
            let mut all = Vec::from_iter((1..=count).map(document));
            if round == 0 { memos.insert_many(&mut all) } else { memos.update_many(&mut all) }
                .unwrap();
            db.flush().unwrap();
        }
        for id in (1..=count).filter(|_| random.u8(..40) == 0).collect::<Vec<_>>() {
            let content = word(id).repeat(random.usize(1..40_000));
            memos.attach(id, word(id), "text/plain", content.as_bytes()).unwrap();
        }
        for id in (1..=count).filter(|&id| word(id) != "ordinary") {
            assert!(memos.purge(id).unwrap());
        }
        let copy = TempFile::new();
        db.backup(&copy.path).unwrap();
        db.compact().unwrap();
        assert_sound(&db);
        assert_eq!(memos.query().count().unwrap() as u32, count / 3);
        db.close().unwrap();
        for file in [&file, &copy] {
            assert!(contains(file, "ordinary") && !contains(file, "qzs"), "seed {seed}");
        }
    }
}

#[test]
fn a_purge_in_a_transaction_is_rolled_back_with_it() {
    let [(db, memos), _] = in_conflict();
    let before = memos.history("m").unwrap();
    let outcome = db.write(|tx| {
        assert!(tx.collection::<Memo>()?.purge("m")? && !tx.raw("memos")?.exists("m")?);
        tx.collection::<Memo>()?.update(&mut memo("m", ""))
    });
    assert!(matches!(outcome, Err(Error::NotFound { .. })));
    assert_eq!(memos.history("m").unwrap(), before);
    assert_eq!(memos.query().purge().unwrap(), 1);
    assert_erased(&db);
}

#[test]
fn to_hooks_a_purge_is_a_hard_delete_with_or_without_replication() {
    #[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
    #[doc(collection = "cards", hooks)]
    struct Card {
        id: String,
        #[doc(soft_delete)]
        deleted: Option<Deletion>,
    }
    impl Hooks for Card {
        fn after_delete(&self, kind: DeleteKind, tx: &WriteTx<'_>) -> HookResult {
            if self.id == "kept" {
                return Err("this one stays".into());
            }
            Ok(tx.collection()?.insert(&mut note(format!("{kind:?}")))?)
        }
    }
    for feed in [None, Some(Feed::REPLICATED)] {
        let (db, cards) = holding(["c", "kept"].map(|id| Card { id: id.into(), deleted: None }));
        db.raw("cards").unwrap().set_feed(feed).unwrap();
        let notes = db.register::<Note>().unwrap();
        cards.delete("c").unwrap();
        assert!(cards.purge("c").unwrap() && !cards.purge("c").unwrap());
        refused(cards.purge("kept"), &["this one stays"]);
        let told = Vec::from_iter(notes.query().all().unwrap().into_iter().map(|note| note.text));
        assert_eq!(told, ["Soft", "Hard"]);
        assert_eq!(cards.query().with_deleted().count().unwrap(), 1);
        assert_sound(&db);
    }
    assert!(!Db::in_memory().unwrap().raw("absent").unwrap().purge("c").unwrap());
}
