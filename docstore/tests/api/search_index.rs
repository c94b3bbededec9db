//! How the search index is kept: in step with the documents, and at little cost.

use std::collections::BTreeSet;

use docstore::{Document, Error, Search};
use redb::ReadableTable;
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

/// Of `Note`, after its documents and its other index.
const SEARCH_TABLE: &str = "docstore.3";

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "note")]
struct Unsearched {
    id: u32,
    text: String,
    #[doc(index)]
    folder: u32,
}

fn entries(file: &TempFile) -> BTreeSet<(Vec<u8>, Vec<u8>)> {
    let mut entries = BTreeSet::new();
    file.tamper(SEARCH_TABLE, |table| {
        let rows = table.iter().unwrap().map(Result::unwrap);
        entries.extend(rows.map(|(key, value)| (key.value().to_vec(), value.value().to_vec())));
    });
    entries
}

#[test]
fn a_transaction_finds_its_own_words_and_a_rollback_takes_them_back() {
    let (db, notes) = holding([note("old words")]);
    let outcome: Result<(), Box<dyn std::error::Error>> = db.write(|tx| {
        let notes = tx.collection::<Note>()?;
        notes.update(&mut Note { id: 1, ..note("new words") })?;
        notes.insert(&mut note("new"))?;
        assert_eq!(notes.query().search("new").count()?, 2);
        assert!(notes.query().search("new").hits().iter()?.all(|hit| hit.unwrap().score > 0.0));
        assert_eq!(notes.query().search("old").count()?, 0);
        Err("rolled back".into())
    });
    assert!(outcome.is_err());
    assert_eq!(
        (ids(notes.query().search("old")), ids(notes.query().search("new"))),
        (vec![1], vec![])
    );
    assert_sound(&db);
}

#[test]
fn an_update_rewrites_one_small_block_for_each_changed_word_and_no_others() {
    let file = TempFile::new();
    file.add((0..5_000).map(|_| note("every note has these words")));
    let mut before = entries(&file);
    let mut changed_by = |mut note: Note| {
        file.open().register::<Note>().unwrap().update(&mut note).unwrap();
        let after = entries(&file);
        let changed = Vec::from_iter(after.difference(&before).cloned());
        before = after;
        assert!(changed.iter().all(|(_, value)| value.len() <= 1_024));
        let words = changed.iter().filter(|(key, _)| key[0] == 4);
        let words =
            words.map(|(key, _)| String::from_utf8_lossy(&key[5..key.len() - 4]).into_owned());
        (Vec::from_iter(words), changed.len())
    };
    let edited = |text| Note { id: 2_500, folder: 1, ..note(text) };
    // One entry holds the positions of all the note's words.
    assert_eq!(changed_by(edited("These words EVERY note has")), (vec![], 1));
    assert_eq!(changed_by(edited("first these words every note has")), (vec!["first".into()], 4));
    assert_eq!(changed_by(edited("first these first every note has")).0, ["first", "words"]);
}

#[test]
fn deleting_every_document_leaves_only_the_total() {
    let file = TempFile::new();
    file.add((0..1_200).map(|number| note(format!("common {number}"))));
    assert_eq!(file.open().register::<Note>().unwrap().query().delete().unwrap(), 1_200);
    assert_eq!(Vec::from_iter(entries(&file)), [(vec![0], vec![0; 8])]);
}

#[test]
fn searches_span_blocks_segments_and_batches() {
    const COUNT: u32 = 66_000;
    let text = |id: u32| ["a b", "a", "a a b c", "b"][id as usize % 4];
    let (db, notes) = holding((1..=COUNT).map(|id| Note { folder: id % 20_000, ..note(text(id)) }));
    let f = Note::fields();
    notes.query().filter(f.id().between(300, 1_400)).delete().unwrap();
    notes.update(&mut Note { id: 3, ..note("c") }).unwrap();
    notes.insert(&mut note("a b")).unwrap();

    let kept = (1..=COUNT).filter(|id| !(300..=1_400).contains(id));
    let of_kind = |kind| kept.clone().filter(move |id| id % 4 == kind);
    let expected = Vec::from_iter(of_kind(0).chain([COUNT + 1]).chain(of_kind(2)));
    let query = notes.query().search("a b");
    assert_eq!(query.clone().select(f.id()).all().unwrap(), expected);
    assert_eq!(query.count().unwrap(), expected.len());
    assert_eq!(ids(query.filter(f.folder().eq(5_998))), [5_998, 25_998, 45_998, 65_998]);
    assert_eq!(ids(notes.query().search(Search::all("c").without("a"))), [3]);
    assert_sound(&db);
}

#[test]
fn register_builds_it_and_a_stale_one_is_kept_up_until_dropped() {
    let file = TempFile::new();
    let unsearched = |text: &str| Unsearched { id: 0, text: text.into(), folder: 0 };
    let search = |text| ids(file.open().register::<Note>().unwrap().query().search(text));
    file.add([unsearched("drill")]);
    assert_eq!(search("drill"), [1]);

    file.add([unsearched("saw")]);
    let before = entries(&file);
    assert_eq!(search("saw"), [2]);
    assert_eq!(entries(&file), before);

    let db = file.open();
    refused(db.register::<Unsearched>().unwrap().query().search("saw").all(), &["#[doc(fts)]"]);
    let stale = db.stale_indexes().unwrap();
    assert_eq!(
        (stale.len(), &*stale[0].name, stale[0].fields[0].to_string()),
        (1, "fts_note", "text".into())
    );
    assert_eq!(db.drop_stale_indexes().unwrap(), stale);
    assert_eq!((db.stale_indexes().unwrap(), db.check().unwrap().index_entries), (vec![], 2));
}

#[test]
fn another_field_or_analyser_rebuilds_it_and_another_weight_does_not() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "note")]
    struct Heavier {
        id: u32,
        #[doc(fts(weight = 5))]
        text: String,
    }
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "note")]
    struct Titled {
        id: u32,
        #[doc(fts)]
        title: Option<String>,
        #[doc(fts)]
        text: String,
    }
    // An index without its words shows whether it was rebuilt.
    let emptied = || {
        let file = TempFile::new();
        file.add([note("drill")]);
        file.tamper(SEARCH_TABLE, |table| table.retain(|key, _| key[0] != 4).unwrap());
        file
    };
    fn drills<T: Document>(file: &TempFile) -> usize {
        file.open().register::<T>().unwrap().query().search("drill").count().unwrap()
    }
    assert_eq!(drills::<Heavier>(&emptied()), 0);
    assert_eq!(drills::<Titled>(&emptied()), 1);

    let file = emptied();
    file.replace_in_catalog("note", "\"rules ", "\"older rules ");
    let report = file.open().check().unwrap().to_string();
    assert!(report.contains("another analyser (older rules"), "{report}");
    assert_eq!(drills::<Note>(&file), 1);
    assert_sound(&file.open());
}

#[test]
fn check_finds_each_kind_of_missing_entry() {
    for (kind, finding) in [
        (0, "total of words"),
        (1, "document \"1\": its words are missing"),
        (2, "belong to no document"),
        (3, "document \"1\": the words do not match"),
        (4, "document \"1\": the words do not match"),
    ] {
        let file = TempFile::new();
        file.add([note("drill bit")]);
        file.tamper(SEARCH_TABLE, |table| table.retain(|key, _| key[0] != kind).unwrap());
        let report = file.open().check().unwrap().to_string();
        assert!(report.contains("index fts_note") && report.contains(finding), "{report}");
    }
}

#[test]
fn damaged_entries_give_an_error_or_a_finding_and_never_a_panic() {
    let (random, file) = (&mut fastrand::Rng::with_seed(5), TempFile::new());
    file.add((0..20).map(|number| note(format!("drill drill bit{}", number % 3))));
    let (sound, all) = (file.bytes(), Vec::from_iter(entries(&file)));
    for _ in 0..60 {
        std::fs::write(&file.path, &sound).unwrap();
        let (key, mut value) = all[random.usize(..all.len())].clone();
        let place = random.usize(..value.len());
        value[place] ^= random.u8(1..);
        value.truncate(random.usize(place + 1..=value.len()));
        file.tamper(SEARCH_TABLE, |table| _ = table.insert(&key[..], &value[..]).unwrap());

        let db = file.open();
        assert!(!db.check().unwrap().is_ok(), "{key:?} {value:?}");
        let notes = db.register::<Note>().unwrap();
        let searched = notes.query().search(Search::prefix("drill b")).hits().all().map(drop);
        for outcome in
            [searched, notes.insert(&mut note("drill")), notes.query().delete().map(drop)]
        {
            assert!(matches!(outcome, Ok(()) | Err(Error::Corrupt { .. })), "{outcome:?}");
        }
    }
}
