use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use docstore::{Collection, Document, Error, Query};
use redb::ReadableTable;
use sha2::{Digest, Sha256};

use crate::fixtures::*;

fn notes(count: u32) -> Collection<Note> {
    let text = |id: u32| {
        format!("{} {}", "drill ".repeat(id as usize % 5 + 1), ["saw", "", ""][id as usize % 3])
    };
    holding((1..=count).map(|id| Note { folder: id % 4, ..note(text(id)) })).1
}

/// The ids on all pages, with a call between each two.
fn paged(query: &Query<Note>, size: usize, mut between: impl FnMut(&[u32])) -> Vec<u32> {
    let (mut ids, mut cursor) = (Vec::new(), None::<String>);
    loop {
        let page = query.page(size, cursor.as_deref()).unwrap();
        ids.extend(page.items.iter().map(|note| note.id));
        let Some(next) = page.next else { return ids };
        assert!(next.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_'), "{next}");
        assert_eq!(page.items.len(), size);
        cursor = Some(next);
        between(&ids);
    }
}

#[test]
fn the_last_page_has_no_cursor_even_when_it_is_full() {
    let all = notes(4).query();
    assert_eq!(all.page(4, None).unwrap().next, None);
    assert_eq!(all.page(usize::MAX, None).unwrap().items.len(), 4);
    assert_eq!(paged(&all, 2, |_| {}), [1, 2, 3, 4]);
}

#[test]
fn writes_between_pages_neither_repeat_nor_skip_the_other_documents() {
    let f = Note::fields();
    let orders: [&dyn Fn(Query<Note>) -> Query<Note>; 5] = [
        &|all| all,
        &|all| all.sort(f.folder().desc()),
        &|all| all.sort(f.text().asc()).sort(f.id().desc()),
        &|all| all.search(docstore::Search::any("drill saw")),
        &|all| all.search("drill").sort(f.folder().asc()),
    ];
    for order in orders {
        let notes = notes(60);
        let query = order(notes.query());
        let (expected, mut rounds) = (ids(query.clone()), 0);
        let mut found = paged(&query, 7, |so_far| {
            notes.delete(so_far.last().unwrap()).unwrap();
            rounds += 1;
            // Enough to turn a rare word into a common one, and to change the average length.
            let mut more = vec![note("saw ".repeat(rounds)); if rounds < 4 { 20 } else { 0 }];
            notes.insert_many(&mut more).unwrap();
        });
        found.retain(|&id| id <= 60);
        assert_eq!(found, expected, "{query:?}");
    }
}

#[test]
fn a_page_from_an_index_reads_no_earlier_document() {
    let f = Note::fields();
    for sorts in [
        [f.folder().asc(), f.id().asc()],
        [f.folder().desc(), f.id().asc()],
        [f.id().desc(), f.id().desc()],
    ] {
        let file = TempFile::new();
        file.add((0..100).map(|id| Note { folder: id % 2, ..Note::default() }));
        let query = || {
            sorts.iter().cloned().fold(file.open().register::<Note>().unwrap().query(), Query::sort)
        };
        let (expected, first) = (ids(query()), query().page(30, None).unwrap());
        file.tamper("docstore.1", |documents| {
            let keys = Vec::from_iter(
                documents.iter().unwrap().map(|row| row.unwrap().0.value().to_vec()),
            );
            for id in &expected[..29] {
                documents.insert(&keys[*id as usize - 1][..], &b"damaged"[..]).unwrap();
            }
        });
        let second = query().page(30, first.next.as_deref()).unwrap();
        assert_eq!(Vec::from_iter(second.items.iter().map(|note| note.id)), expected[30..60]);
    }
}

#[test]
fn a_garbled_cursor_or_one_from_another_query_is_an_error() {
    let (f, notes) = (Note::fields(), notes(9));
    let query = notes.query().filter(f.folder().gt(0)).sort(f.folder().asc());
    let cursor = query.page(2, None).unwrap().next.unwrap();
    assert_eq!(query.clone().select(f.id()).page(3, Some(&cursor)).unwrap().items, [9, 2, 6]);

    let swap = |place: usize| {
        let other = if &cursor[place..=place] == "A" { "B" } else { "A" };
        format!("{}{other}{}", &cursor[..place], &cursor[place + 1..])
    };
    let cut = |place: usize| cursor[..place].to_owned();
    for garbled in
        (0..cursor.len()).flat_map(|place| [swap(place), cut(place)]).chain(["é%".into()])
    {
        let error = refused(query.page(2, Some(&garbled)), &["garbled"]);
        assert!(matches!(error, Error::InvalidCursor { .. }));
    }
    for other in [
        notes.query().filter(f.folder().gt(1)).sort(f.folder().asc()),
        notes.query().filter(f.folder().gt(0)).sort(f.folder().desc()),
        query.search("drill"),
    ] {
        refused(other.page(2, Some(&cursor)), &["another filter, search or sort"]);
    }
    let by_id = notes.query().page(1, None).unwrap().next;
    refused(fresh::<Order>().1.query().page(1, by_id.as_deref()), &["another"]);
}

#[test]
fn the_order_of_conditions_and_values_does_not_make_another_query() {
    let (f, all) = (Note::fields(), notes(9).query().select(Note::fields().id()));
    let first = all.clone().filter(f.folder().one_of([1, 2])).filter(f.id().gt(1)).page(2, None);
    let again = all.filter(f.id().gt(1)).filter(f.folder().one_of([2, 1]));
    assert_eq!(again.page(2, first.unwrap().next.as_deref()).unwrap().items, [6, 9]);
}

#[test]
fn a_forged_cursor_cannot_reach_past_the_filter() {
    let (f, notes, random) = (Note::fields(), notes(40), &mut fastrand::Rng::with_seed(6));
    let inside = notes.query().filter(f.folder().between(1, 2));
    for query in [
        inside.clone().sort(f.folder().asc()),
        inside.clone().sort(f.folder().desc()),
        inside.search("drill"),
    ] {
        let bytes = URL_SAFE_NO_PAD.decode(query.page(3, None).unwrap().next.unwrap()).unwrap();
        for _ in 0..300 {
            let mut body = bytes[6..].to_vec();
            let place = random.usize(6..body.len());
            body[place] =
                random.choice([0, 0x32, 0x80, 0xFF, body[place].wrapping_add(1)]).unwrap();
            let forged = URL_SAFE_NO_PAD.encode([&Sha256::digest(&body)[..6], &body].concat());
            match query.page(40, Some(&forged)) {
                Ok(page) => assert!(page.items.iter().all(|note| (1..=2).contains(&note.folder))),
                Err(error) => assert!(matches!(error, Error::InvalidCursor { .. }), "{error}"),
            }
        }
    }
}

#[test]
fn a_page_has_its_own_size() {
    let all = notes(3).query();
    refused(all.page(0, None), &["at least 1"]);
    refused(all.clone().limit(2).page(1, None), &["`limit`"]);
    refused(all.skip(1).page(1, None), &["`skip`"]);
}
