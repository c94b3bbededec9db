//! What a replication copies, and what it leaves.

use docstore::schema::Feed;
use docstore::{Error, Id, Timestamp, path};
use serde_json::json;

use super::*;

#[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
#[doc(replicated)]
struct Sample {
    id: Id,
    #[doc(created_at)]
    created: Timestamp,
    #[doc(updated_at)]
    updated: Timestamp,
    #[serde(with = "serde_bytes")]
    bytes: Vec<u8>,
    wide: i128,
    ratio: f32,
    nested: Option<Option<u8>>,
}

fn sample() -> Sample {
    let (id, created, updated) = Default::default();
    Sample {
        id,
        created,
        updated,
        bytes: vec![0, 255],
        wide: i128::MIN,
        ratio: f32::INFINITY,
        nested: Some(None),
    }
}

#[test]
fn one_way_copies_documents_exactly_and_changes_nothing_at_the_source() {
    let ((a, left), (b, right)) = (holding([sample(), sample()]), holding([sample()]));
    let original = left.query().all().unwrap();
    assert_eq!(push(&a, &b).sent, 2);
    assert_eq!((right.query().count().unwrap(), left.last_sequence().unwrap()), (3, 2));
    assert_eq!(right.get(original[0].id).unwrap().as_ref(), Some(&original[0]));
    left.delete(original[0].id).unwrap();
    assert_eq!((push(&a, &b).sent, right.query().count().unwrap()), (1, 2));
}

#[test]
fn only_missing_leaves_are_sent_and_in_bounded_batches() {
    let memos = || (0..25).map(|id| memo(&id.to_string(), "same"));
    let ((a, left), (b, right)) = (holding(memos()), holding(memos().take(10)));
    (0..5).for_each(|_| _ = write(&left, "3", "edited"));
    let target = Json::to(&b);
    let report = Replication::new(&a, &target).batch_size(4).run().unwrap();
    assert_eq!((report.compared, report.sent), (25, 16));
    let puts = target.take().into_iter().filter(|[request, _]| step(request) == "bulk_put");
    let sizes = puts.map(|[request, _]| {
        request["content"]["in"]["step"]["bulk_put"]["revisions"].as_array().unwrap().len()
    });
    assert_eq!(sizes.max(), Some(4));
    let available = right.history("3").unwrap().into_iter().map(|it| it.is_available);
    assert_eq!(Vec::from_iter(available), [true, false, false, false, false, true]);
}

#[test]
fn a_message_ends_after_a_few_mebibytes() {
    let (a, b) = (Db::in_memory().unwrap(), Db::in_memory().unwrap());
    [&a, &b].iter().for_each(|db| db.raw("c").unwrap().set_feed(Some(Feed::REPLICATED)).unwrap());
    a.raw("c").unwrap().insert_many(&mut vec![json!({"text": "x".repeat(3 << 20)}); 3]).unwrap();
    let puts = Mutex::new(0);
    let target = Through(|request: Request| {
        *puts.lock().unwrap() += usize::from(request.is_write());
        b.exchange(request)
    });
    assert_eq!(Replication::new(&a, target).run().unwrap().sent, 3);
    // Two puts and a checkpoint.
    assert_eq!(*puts.lock().unwrap(), 3);
}

#[test]
fn a_filter_has_its_own_checkpoint_and_lets_tombstones_through() {
    let ((a, left), (b, right)) = (holding([memo("a", "work"), memo("b", "home")]), fresh());
    let filtered = Replication::new(Json::to(&a), Json::to(&b))
        .filter(Memo::fields().text().one_of(["work", "job"]));
    assert_eq!((filtered.run().unwrap().sent, texts(&right)), (1, vec!["work".to_owned()]));
    left.delete("a").unwrap();
    assert_eq!((filtered.run().unwrap().sent, texts(&right)), (1, vec![]));
    assert_eq!((push(&a, &b).sent, texts(&right)), (1, vec!["home".to_owned()]));
    refused(Replication::new(&a, &b).filter_raw("memos", path("txet").eq(1)).run(), &["txet"]);
    refused(Replication::new(&a, &b).filter_raw("mmeos", path("text").eq(1)).run(), &["mmeos"]);
}

#[test]
fn a_collection_that_one_side_lacks_is_reported() {
    let ((a, memos), (b, _)) = (holding([memo("a", "")]), fresh::<Memo>());
    a.register::<Sample>().unwrap();
    a.register::<Product>().unwrap();
    let report = push(&a, &b);
    assert_eq!(
        (report.sent, report.is_complete(), &report.unmatched[..]),
        (1, false, &["sample".to_owned()][..])
    );
    assert!(push(&memos, &b).is_complete());
    assert!(Replication::new(&a, &b).collection("memos").run().unwrap().is_complete());
    refused(Replication::new(&a, &b).collection("products").run(), &["products", "both sides"]);
    let error = refused(Replication::new(&a, fresh::<Product>().0).run(), &["no collection"]);
    assert!(matches!(error, Error::Replication { collection: None, .. }));
}

#[test]
fn a_collection_as_a_replica_serves_no_other() {
    let (db, memos) = fresh::<Memo>();
    db.register::<Sample>().unwrap();
    let prying = Through(|request: Request| match request.collection() {
        None => db.exchange(request),
        Some(_) => memos.exchange(request),
    });
    refused(Replication::new(holding([sample()]).0, prying).run(), &["serves another collection"]);
}

#[test]
fn views_and_indexes_follow_what_arrives() {
    let ((a, _), (b, right)) = (holding([memo("a", "xx")]), fresh::<Memo>());
    let lengths = right.view("lengths", 1, |memo, emit| emit((), memo.text.len())).unwrap();
    push(&a, &b);
    assert_eq!(
        (lengths.query().sum().unwrap(), right.query().search("xx").count().unwrap()),
        (2, 1)
    );
    assert_sound(&b);
}

#[test]
fn a_format_that_does_not_describe_itself_carries_the_messages() {
    let ((a, left), (b, right)) = (holding([memo("a", "work")]), fresh());
    left.attach("a", "file", "text/plain", &b"content"[..]).unwrap();
    let packed = |db: Db| {
        Through(move |request: Request| {
            let response = db.exchange(postcard::from_bytes(&postcard::to_allocvec(&request)?)?)?;
            Ok(postcard::from_bytes(&postcard::to_allocvec(&response)?)?)
        })
    };
    let replication =
        Replication::new(packed(a), packed(b)).filter(Memo::fields().text().starts_with("w"));
    assert_eq!((replication.run().unwrap().attachment_bytes, texts(&right).len()), (7, 1));
}
