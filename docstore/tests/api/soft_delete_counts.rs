//! Counts in a collection with soft deletes, which come from its indexes and its deleted set.

use docstore::replication::Replication;
use docstore::{Collection, Db, Deletion, Document, Filter, NewIndex, Patch, Query};
use fastrand::Rng;
use redb::ReadableTable;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

#[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
#[doc(collection = "posts")]
struct Post {
    id: u32,
    #[doc(unique)]
    code: Option<u32>,
    #[doc(index, index_together = "shelf")]
    topic: u8,
    #[doc(index_together = "shelf")]
    likes: u8,
    #[doc(index)]
    tags: Vec<u16>,
    #[doc(fts)]
    text: String,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

/// Deleted sets are numbered from 48.
const DELETED_SET: &str = "docstore.48";

fn post(number: u32) -> Post {
    let (topic, likes) = ((number % 3) as u8, (number % 7) as u8);
    let (code, text) = ((!number.is_multiple_of(5)).then_some(number), format!("word{topic}"));
    Post { code, topic, likes, tags: vec![topic.into(), likes.into()], text, ..Post::default() }
}

fn indexed_queries(posts: &Collection<Post>) -> Vec<Query<Post>> {
    let f = Post::fields();
    let filters = [
        f.topic().eq(1),
        f.topic().one_of([0, 2]),
        f.topic().eq(0).and(f.likes().gt(2)),
        f.code().eq(4),
        f.code().one_of([None, Some(1), Some(2)]),
        f.code().gte(9),
        f.tags().contains(2),
        f.tags().contains_any([1, 2]),
        f.topic().eq(1).or(f.code().lt(7)),
    ];
    let filtered = filters.map(|filter| posts.query().filter(filter));
    filtered.into_iter().chain([posts.query(), posts.query().search("word1")]).collect()
}

/// `ids` compares each count with the number of results.
#[track_caller]
fn assert_counts_agree(db: &Db, posts: &Collection<Post>) {
    for query in indexed_queries(posts) {
        for query in [query.clone(), query.clone().only_deleted(), query.with_deleted()] {
            assert_eq!(query.exists().unwrap(), !ids(query.clone()).is_empty());
            ids(query.clone().skip(2));
            ids(query.skip(1).limit(3));
        }
    }
    assert_sound(db);
}

/// Thirty posts, of which the first ten are soft-deleted.
fn with_bin() -> TempFile {
    let file = TempFile::new();
    file.add((0..30).map(post));
    let posts = file.open().register::<Post>().unwrap();
    assert_eq!(posts.query().limit(10).delete().unwrap(), 10);
    file
}

/// Makes every record of a table malformed, so that a query which reads one fails.
fn damage_all(file: &TempFile, table: &str) {
    file.tamper(table, |documents| {
        let keys = documents.iter().unwrap().map(|entry| entry.unwrap().0.value().to_vec());
        for key in Vec::from_iter(keys) {
            documents.insert(&key[..], &[9][..]).unwrap();
        }
    });
}

#[test]
fn counts_follow_every_kind_of_write() {
    let ((db, posts), f) = (holding((0..40).map(post)), Post::fields());
    let random = &mut Rng::with_seed(5);
    for number in 40..100 {
        let (id, topic) = (random.u32(1..40), random.u8(..3));
        let some = posts.query().filter(f.likes().eq(random.u8(..7)));
        match number % 8 {
            0 => drop(some.delete().unwrap()),
            1 => drop(some.limit(3).restore().unwrap()),
            2 => drop(some.with_deleted().patch(&Patch::new().set(f.topic(), topic)).unwrap()),
            3 => drop(posts.hard_delete(id).unwrap()),
            4 => drop(db.raw("posts").unwrap().delete(id).unwrap()),
            5 => posts.insert(&mut post(number)).unwrap(),
            6 => drop(posts.delete(id).unwrap()),
            _ => {
                let failed = db.write(|tx| {
                    tx.collection::<Post>()?.query().delete()?;
                    assert_eq!(tx.collection::<Post>()?.query().count()?, 0);
                    tx.collection::<Post>()?.patch(0, &Patch::new())
                });
                assert!(failed.is_err());
            }
        }
        assert_counts_agree(&db, &posts);
    }
}

#[test]
fn a_count_reads_no_document() {
    let file = with_bin();
    let counts = || {
        let queries = indexed_queries(&file.open().register().unwrap()).into_iter();
        let both = queries.flat_map(|query| [query.clone(), query.only_deleted()]);
        Vec::from_iter(both.map(|query| query.count().unwrap()))
    };
    let before = counts();
    damage_all(&file, "docstore.1");
    assert_eq!(counts(), before);
}

#[test]
fn counts_follow_indexes_that_are_created_and_dropped() {
    let (file, likes) = (with_bin(), Post::fields().likes());
    let db = file.open();
    let (posts, raw) = (db.register::<Post>().unwrap(), db.raw("posts").unwrap());
    for path in ["likes", "text", "likes"] {
        let name = raw.create_index(NewIndex::on([path])).unwrap();
        assert_eq!(matching(&posts, likes.eq(0)), [15, 22, 29]);
        assert_counts_agree(&db, &posts);
        assert!(raw.drop_index(&name).unwrap());
        assert_counts_agree(&db, &posts);
    }
    assert_eq!(raw.indexes().unwrap().len(), 5, "the deleted set is not among them");
}

#[test]
fn counts_follow_the_mark_when_it_is_added_renamed_moved_and_removed() {
    macro_rules! version {
        ($name:ident { $($fields:tt)* }) => {
            #[derive(Debug, Default, Serialize, Deserialize, Document)]
            #[doc(collection = "items")]
            struct $name { id: u32, #[doc(index)] kind: u8, $($fields)* }
        };
    }
    version!(Unmarked { a: Option<Deletion>, b: Option<Deletion> });
    version!(Marked { #[doc(soft_delete)] a: Option<Deletion>, b: Option<Deletion> });
    version!(Renamed {
        #[doc(soft_delete, renamed_from = "a")] c: Option<Deletion>, b: Option<Deletion>
    });
    version!(Moved { c: Option<Deletion>, #[doc(soft_delete)] b: Option<Deletion> });
    version!(Removed { c: Option<Deletion>, b: Option<Deletion> });
    fn live_then_restore<T: Document<Id = u32>>(file: &TempFile, restores: bool) -> usize {
        let db = file.open();
        let items = db.register::<T>().unwrap();
        let live = ids(items.query()).len();
        assert_eq!(matching(&items, Filter::from_json(&json!({"kind": 0}))).len(), live);
        assert_sound(&db);
        if restores {
            items.query().restore().unwrap();
        }
        live
    }

    let (file, mark) = (TempFile::new(), |is_set: bool| is_set.then(Deletion::now));
    file.add((0..6).map(|n| Unmarked { id: 0, kind: 0, a: mark(n < 1), b: mark(n > 3) }));
    assert_eq!(live_then_restore::<Marked>(&file, false), 5);
    assert_eq!(live_then_restore::<Renamed>(&file, true), 5);
    assert_eq!(live_then_restore::<Moved>(&file, true), 4);
    assert_eq!(live_then_restore::<Removed>(&file, false), 6);
}

#[test]
fn a_check_finds_a_wrong_deleted_set_and_a_repair_rebuilds_it() {
    let emptied = with_bin();
    emptied.tamper(DELETED_SET, |set| set.retain(|_, _| false).unwrap());
    let overfull = with_bin();
    overfull.tamper("docstore.1", |documents| drop(documents.pop_first().unwrap()));
    for (file, problem) in [(emptied, "an entry is missing"), (overfull, "a missing document")] {
        let db = file.open();
        let problems = db.check().unwrap().problems;
        let mut own = problems.iter().filter(|it| it.index.as_deref() == Some("soft deletes"));
        assert!(own.any(|it| it.description.contains(problem)), "{problems:?}");
        assert!(db.repair().unwrap().remaining.is_ok());
        assert_counts_agree(&db, &db.register().unwrap());
    }
}

#[test]
fn removing_malformed_documents_takes_them_out_of_the_deleted_set() {
    let file = with_bin();
    damage_all(&file, "docstore.1");
    let db = file.open();
    let posts = db.register::<Post>().unwrap();
    assert_eq!(posts.query().with_deleted().hard_delete().unwrap(), 30);
    posts.insert(&mut post(1)).unwrap();
    assert_counts_agree(&db, &posts);
}

#[test]
fn a_backup_counts_as_its_original_does() {
    let (file, copy) = (with_bin(), TempFile::new());
    file.open().backup(&copy.path).unwrap();
    let db = copy.open();
    assert_counts_agree(&db, &db.register().unwrap());
}

#[test]
fn a_replica_counts_the_soft_deletes_that_it_receives() {
    #[derive(Debug, Default, Serialize, Deserialize, Document)]
    #[doc(replicated)]
    struct Page {
        id: String,
        #[doc(index)]
        kind: u8,
        #[doc(soft_delete)]
        deleted: Option<Deletion>,
    }
    let (_, pages) = holding(["a", "b"].map(|id| Page { id: id.into(), ..Page::default() }));
    let (db, replica) = fresh::<Page>();
    let synced = || {
        Replication::new(&pages, &replica).run().unwrap();
        assert_sound(&db);
        replica.query().filter(Page::fields().kind().eq(0)).count().unwrap()
    };
    pages.delete("a").unwrap();
    assert_eq!(synced(), 1);
    pages.restore("a").unwrap();
    assert_eq!(synced(), 2);
}

#[test]
fn a_file_of_format_1_counts_when_read_and_gets_its_deleted_set_when_written() {
    let file = TempFile::new();
    std::fs::write(&file.path, include_bytes!("format/1.db")).unwrap();
    let has_set = || file.bytes().windows(18).any(|bytes| bytes == br#""deleted":{"table""#);
    for read_only in [true, false] {
        let db = Db::options().read_only(read_only).open(&file.path).unwrap();
        let orders = db.raw("orders").unwrap();
        let indexed = Filter::from_json(&json!({"total": {"$gte": 0}}));
        for query in [orders.query(), orders.query().filter(indexed)] {
            assert!(query.clone().only_deleted().count().unwrap() > 0);
            assert_eq!(query.count().unwrap(), query.all().unwrap().len());
        }
        assert_eq!(has_set(), !read_only);
    }
}
