//! Phrases are decided by the positions in the search index, exactly as they are by the documents' text.

use docstore::{Collection, Db, Document, Error, Search};
use fastrand::Rng;
use redb::ReadableTable;
use serde::{Deserialize, Serialize};

use crate::fixtures::*;
use crate::search_words::awkward_text;

/// The tables of `Note`.
const DOCUMENTS: &str = "docstore.1";
const SEARCH_TABLE: &str = "docstore.3";
/// The first byte of the keys of positions.
const POSITIONS: u8 = 5;

#[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
struct Article {
    id: u32,
    #[doc(fts(weight = 2))]
    title: String,
    #[cfg_attr(feature = "stemming", doc(fts(stem = "english")))]
    #[cfg_attr(not(feature = "stemming"), doc(fts))]
    lines: Vec<String>,
}

fn phrase(notes: &Collection<Note>, text: &str) -> Vec<u32> {
    let mut found = ids(notes.query().search(Search::phrase(text)));
    found.sort_unstable();
    found
}

/// Few different pieces make near misses common. They cover compounds, stems, lists of numbers, emoji,
/// and runs without spaces, in which `㊀` and `㊀x` are spaced words that start with `一` when folded.
fn text(random: &mut Rng, most: usize) -> String {
    const PIECES: [&str; 4] = [
        "a|b|ab|a|b|run|runs|s| | | |-|-|'|🎉",
        "东|京|一|东|京|一|㊀|㊀x|ก|กิ|，| |🎉|++|a",
        "1|2|100|200|,|,|,| | |v|.|a|-",
        "a|b|a@b.ab|서울|에|은|-| | |👍🏽|🎉|.",
    ];
    let Some(pieces) = PIECES.get(random.usize(..5)) else { return awkward_text(random, most) };
    let pieces = Vec::from_iter(pieces.split('|'));
    (0..random.usize(1..=most)).map(|_| pieces[random.usize(..pieces.len())]).collect()
}

#[test]
fn positions_give_the_ranked_hits_that_reading_the_documents_gives() {
    let (random, file) = (&mut Rng::with_seed(21), TempFile::new());
    let article = |random: &mut Rng, id| {
        let lines = (0..random.usize(..3)).map(|_| text(random, 14)).collect();
        Article { id, title: text(random, 8), lines }
    };
    file.add((0..150).map(|_| article(random, 0)));
    let db = file.open();
    let articles = db.register::<Article>().unwrap();
    articles.update_many(&mut Vec::from_iter((1..40).map(|id| article(random, id)))).unwrap();
    articles.query().filter(Article::fields().id().between(30, 50)).delete().unwrap();
    assert_sound(&db);
    drop((articles, db));

    let searches = Vec::from_iter((0..400).map(|round| match round % 8 {
        0 => Search::any(text(random, 6)),
        1 => Search::all(text(random, 4)),
        2 => Search::prefix(text(random, 3)),
        3 => Search::any("a 东 1").without(text(random, 3)).without_phrase(text(random, 4)),
        _ => Search::phrase(text(random, 6)),
    }));
    let answers = || {
        let db = Db::options().read_only(true).open(&file.path).unwrap();
        let (articles, id) = (db.register::<Article>().unwrap(), Article::fields().id());
        let answer = |search: &Search| articles.query().search(search.clone()).select(id.clone());
        let uses_index = answer(&searches[0]).explain().unwrap().index().is_some();
        (uses_index, Vec::from_iter(searches.iter().map(|search| answer(search).all().unwrap())))
    };
    let (uses_index, indexed) = answers();
    assert!(uses_index && indexed.iter().filter(|found| !found.is_empty()).count() > 200);
    file.replace_in_catalog("article", ", positions 1", "");
    let (uses_index, scanned) = answers();
    assert!(!uses_index);
    for ((search, indexed), scanned) in searches.iter().zip(indexed).zip(scanned) {
        assert_eq!(indexed, scanned, "{search:?}");
    }
}

#[test]
fn a_prefix_that_ends_a_run_matches_a_longer_word() {
    let article = |line: &str| Article { id: 0, title: String::new(), lines: vec![line.into()] };
    let (_, articles) = holding(["东㊀x", "㊀x 东", "东，㊀x", "น้ำกิน", "น้ำ🎉กิน"].map(article));
    let found = |text| ids(articles.query().search(Search::prefix(text)));
    assert_eq!((found("东一"), found("น้ำก")), (vec![1], vec![4]));
}

#[test]
fn a_phrase_stays_within_one_string() {
    let article = |title: &str, lines: &[&str]| {
        let lines = lines.iter().map(|&line| line.into()).collect();
        Article { id: 0, title: title.into(), lines }
    };
    let (_, articles) = holding([
        article("red", &["fox"]),
        article("", &["red", "", "fox"]),
        article("fox", &["red", "a red fox"]),
    ]);
    assert_eq!(ids(articles.query().search(Search::phrase("red fox"))), [3]);
}

#[test]
fn a_phrase_reads_only_the_documents_that_it_returns() {
    let file = TempFile::new();
    file.add(["fox red", "the red fox jumps high", "red, a fox"].map(note));
    file.tamper(DOCUMENTS, |documents| {
        documents.pop_first().unwrap();
        documents.pop_last().unwrap();
    });
    let notes = file.open().register::<Note>().unwrap();
    assert_eq!(phrase(&notes, "red fox"), [2]);
    assert_eq!(
        notes.query().search(Search::all("red").without_phrase("red fox")).count().unwrap(),
        2
    );
}

#[test]
fn more_words_than_there_are_hashes_are_told_apart() {
    const COUNT: usize = 70_000;
    let words = Vec::from_iter((0..COUNT).map(|number| format!("w{number}")));
    let (_, notes) = holding([note(words.join(" "))]);
    let finds = |first: usize, second: usize| {
        let text = format!("{} {}", words[first], words[second]);
        notes.query().search(Search::phrase(text)).exists().unwrap()
    };
    for first in (0..COUNT - 1).step_by(3_499) {
        assert!(finds(first, first + 1) && !finds(first + 1, first), "{first}");
    }
}

#[test]
fn two_words_with_one_hash_are_told_apart() {
    let words = Vec::from_iter((0..900).map(|number| format!("w{number}")));
    let file = TempFile::new();
    file.add([note(words.join(" "))]);
    let mut shared = Vec::new();
    file.tamper(SEARCH_TABLE, |table| {
        // Only a word whose hash is taken is stored by name, with a zero in place of its code.
        let positions = table.last().unwrap().unwrap().1.value().to_vec();
        let codes = positions[2..].chunks(2).zip(&words);
        shared.extend(codes.filter(|(code, _)| *code == [0, 0]).map(|(_, word)| word.clone()));
    });
    let word = shared.first().expect("some words share a hash");
    let others = words.iter().filter(|other| *other != word);
    let followed = String::from_iter(others.map(|other| format!("{other} end ")));
    let (db, notes) = holding(
        [
            followed.clone(),
            format!("{word} {followed}"),
            format!("{followed} {word}"),
            format!("{followed} {word} end"),
            format!("{word} end {followed}"),
        ]
        .map(note),
    );
    assert_eq!(phrase(&notes, &format!("{word} end")), [4, 5]);
    assert_sound(&db);
}

#[test]
fn the_best_matches_are_found_behind_many_better_candidates() {
    // The shorter a note, the better its score, and many notes tie.
    let text = |id: u32| match id % 7 {
        0 => format!("red fox{}", " and".repeat(1 + id as usize % 3)),
        1 if id.is_multiple_of(2) => "red fox".to_owned(),
        _ => "fox red".to_owned(),
    };
    let (_, notes) = holding((1..=1_500).map(|id| note(text(id))));
    let mut expected = Vec::from_iter((1..=1_500).filter(|&id| text(id).starts_with("red")));
    expected.sort_by_key(|&id| text(id).len());
    let query = notes.query().search(Search::phrase("red fox")).select(Note::fields().id());
    for limit in [1, 10, 120, 200, 1_000] {
        assert_eq!(
            query.clone().limit(limit).all().unwrap(),
            expected[..limit.min(expected.len())]
        );
    }
    let (mut paged, mut cursor) = (Vec::new(), None);
    while paged.is_empty() || cursor.is_some() {
        let page = query.page(25, cursor.as_deref()).unwrap();
        paged.extend(page.items);
        cursor = page.next;
    }
    assert_eq!(paged, expected);
}

#[test]
fn an_update_that_only_moves_words_changes_the_phrases() {
    let (db, notes) = holding([note("red fox")]);
    notes.update(&mut Note { id: 1, ..note("fox red") }).unwrap();
    assert_eq!((phrase(&notes, "red fox"), phrase(&notes, "fox red")), (vec![], vec![1]));
    assert_sound(&db);
}

#[test]
fn edits_inside_texts_keep_the_index_in_step_with_the_documents() {
    let random = &mut Rng::with_seed(22);
    let part = |random: &mut Rng| match random.u8(..40) {
        0 => "a@b.\u{640} ".to_owned(),
        1..20 => text(random, 4) + " ",
        _ => text(random, 4),
    };
    let mut parts = vec![Vec::from_iter((0..8).map(|_| part(random))); 60];
    let article = |(id, parts): (u32, &Vec<String>)| {
        let lines = parts[1..].chunks(5).map(<[String]>::concat).collect();
        Article { id, title: parts[0].clone(), lines }
    };
    let (db, articles) = holding((1..).zip(&parts).map(article));
    for _ in 0..25 {
        for parts in &mut parts {
            let start = random.usize(1..=parts.len());
            let end = (start + random.usize(..2)).min(parts.len());
            parts.splice(start..end, random.bool().then(|| part(random)));
        }
        let mut edited = Vec::from_iter((1..).zip(&parts).map(article));
        articles.update_many(&mut edited).unwrap();
        assert_sound(&db);
    }
}

#[test]
fn damaged_positions_are_corrupt_and_repair_mends_them() {
    let file = TempFile::new();
    file.add([note("red wi-fi 1001,1002 🎉 fox")]);
    let (sound, key) = (file.bytes(), [POSITIONS, 0, 0, 0, 0, 0, 0]);
    let mut stored = Vec::new();
    file.tamper(SEARCH_TABLE, |table| stored.extend(table.get(&key[..]).unwrap().unwrap().value()));
    let cut = (0..stored.len()).map(|len| (Some(stored[..len].to_vec()), true));
    let flipped = (0..stored.len()).map(|place| {
        let mut value = stored.clone();
        value[place] ^= 0x85;
        (Some(value), false)
    });
    for (value, is_malformed) in cut.chain(flipped).chain([(None, true)]) {
        std::fs::write(&file.path, &sound).unwrap();
        file.tamper(SEARCH_TABLE, |table| match &value {
            Some(value) => drop(table.insert(&key[..], &value[..]).unwrap()),
            None => drop(table.remove(&key[..]).unwrap()),
        });
        let db = file.open();
        let notes = db.register::<Note>().unwrap();
        match notes.query().search(Search::phrase("wifi 1001 1002 fox")).count() {
            Err(Error::Corrupt { .. }) => {}
            other => assert!(other.is_ok() && !is_malformed, "{value:?}: {other:?}"),
        }
        // A search without a phrase does not read positions.
        assert_eq!(ids(notes.query().search("red fox")), [1]);
        let report = db.check().unwrap().to_string();
        assert!(report.contains("document \"1\": the positions"), "{value:?}: {report}");
        assert!(db.repair().unwrap().remaining.is_ok());
        assert_eq!(phrase(&notes, "wifi 1001 1002 fox"), [1]);
    }
}

#[test]
fn check_finds_positions_without_a_document() {
    let file = TempFile::new();
    file.add([note("red fox")]);
    let key = [POSITIONS, 0, 0, 0, 0, 0, 9];
    file.tamper(SEARCH_TABLE, |table| drop(table.insert(&key[..], &[0, 0, 0][..]).unwrap()));
    let report = file.open().check().unwrap().to_string();
    assert!(report.contains("belong to no document"), "{report}");
}

#[test]
fn an_index_without_positions_gets_them_from_a_writer_only() {
    let file = TempFile::new();
    file.add(["red fox", "fox red"].map(note));
    file.tamper(SEARCH_TABLE, |table| table.retain(|key, _| key[0] != POSITIONS).unwrap());
    file.replace_in_catalog("note", ", positions 1", "");
    for read_only in [true, false] {
        let db = Db::options().read_only(read_only).open(&file.path).unwrap();
        let notes = db.register::<Note>().unwrap();
        assert_eq!(phrase(&notes, "red fox"), [1]);
        let plan = notes.query().search(Search::phrase("red fox")).explain().unwrap();
        assert_eq!(plan.to_string().contains("filter documents"), read_only, "{plan}");
        assert_sound(&db);
    }
}

#[cfg(feature = "stemming")]
#[test]
fn a_file_of_format_1_gets_positions() {
    let file = TempFile::new();
    std::fs::write(&file.path, include_bytes!("format/1.db")).unwrap();
    let db = file.open();
    let orders = db.register::<crate::format::sample::Order>().unwrap();
    let query = |text| orders.query().search(Search::phrase(text));
    assert!(query("creme brulee 1").explain().unwrap().index().is_some());
    assert_eq!(query("creme brulee 1").count().unwrap(), 1);
    assert_eq!(query("brulee creme").count().unwrap(), 0);
    assert_sound(&db);
}
