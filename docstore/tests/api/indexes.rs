//! Index upkeep, with a test for each fault that other stores have shipped.

use docstore::{Document, Embedded, Error};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
struct Row {
    id: u32,
    #[doc(index)]
    text: String,
    #[doc(index)]
    number: i64,
    #[doc(unique)]
    email: Option<String>,
    #[doc(unique_together = "seat", index_together = "labels")]
    room: u32,
    #[doc(unique_together = "seat")]
    chair: Option<u32>,
    #[doc(index, index_together = "labels")]
    tags: Vec<String>,
}

fn with_text(text: &str) -> Row {
    Row { text: text.into(), ..Row::default() }
}

fn with_email(email: &str) -> Row {
    Row { email: Some(email.into()), ..Row::default() }
}

fn with_tags(room: u32, tags: &[&str]) -> Row {
    Row { room, tags: tags.iter().map(|&tag| tag.into()).collect(), ..Row::default() }
}

#[track_caller]
fn through(index: &str, query: docstore::Query<Row>) -> Vec<u32> {
    assert_eq!(query.explain().unwrap().index(), Some(index));
    ids(query)
}

#[test]
fn updating_or_deleting_a_document_does_not_collide_with_its_own_unique_value() {
    let (db, rows) = holding([with_email("a@example.com")]);
    let mut row = Row { id: 1, number: 5, ..with_email("a@example.com") };
    rows.update(&mut row).unwrap();
    rows.save(&mut row).unwrap();
    assert!(rows.delete(1).unwrap());
    rows.insert(&mut with_email("a@example.com")).unwrap();
    assert_sound(&db);
}

#[test]
fn a_violation_names_the_index_the_value_and_both_documents() {
    let (_, rows) = holding([with_email("a@example.com"), with_email("b@example.com")]);
    let mut row = Row { id: 2, ..with_email("a@example.com") };
    let Error::UniqueViolation { collection, index, id, other_id, value, .. } =
        refused(rows.update(&mut row), &["idx_row_email", "\"1\" and \"2\"", "a@example.com"])
    else {
        panic!("not a unique violation");
    };
    assert_eq!([collection, index, id, other_id.into()], ["row", "idx_row_email", "2", "1"]);
    assert_eq!(&*value, "email \"a@example.com\"");
}

#[test]
fn save_removes_the_old_entry() {
    let (db, rows) = holding([Row { text: "old".into(), ..with_email("old") }]);
    rows.save(&mut Row { id: 1, text: "new".into(), ..with_email("new") }).unwrap();
    let f = Row::fields();
    assert_eq!(through("idx_row_text", rows.query().filter(f.text().eq("old"))), [0; 0]);
    assert_eq!(through("idx_row_text", rows.query().filter(f.text().eq("new"))), [1]);
    rows.insert(&mut with_email("old")).unwrap();
    assert_sound(&db);
}

#[test]
fn deleting_a_document_keeps_the_entry_of_another_with_the_same_value() {
    let (_, rows) = holding(["same"; 3].map(with_text));
    rows.delete(2).unwrap();
    let same = rows.query().filter(Row::fields().text().eq("same"));
    assert_eq!(through("idx_row_text", same), [1, 3]);
}

#[test]
fn an_inclusive_upper_bound_includes_its_last_value() {
    let (_, rows) = holding([1, 255, 255, 256].map(|number| Row { number, ..Row::default() }));
    let f = Row::fields();
    for filter in [f.number().lte(255), f.number().between(1, 255)] {
        assert_eq!(through("idx_row_number", rows.query().filter(filter)), [1, 2, 3]);
    }
}

#[test]
fn strings_with_a_shared_start_do_not_bleed_into_each_other() {
    let texts = ["", "a", "a\0", "a\0\0", "a\u{1}", "ab"];
    let (_, rows) = holding(texts.map(with_text));
    let f = Row::fields();
    let found = |filter| through("idx_row_text", rows.query().filter(filter).sort(f.text().asc()));
    for (id, text) in (1..).zip(texts) {
        assert_eq!(found(f.text().eq(text)), [id]);
        assert_eq!(found(f.text().lte(text)), Vec::from_iter(1..=id));
        assert_eq!(found(f.text().gt(text)), Vec::from_iter(id + 1..=6));
    }
    assert_eq!(found(f.text().starts_with("a\0")), [3, 4]);
}

#[test]
fn negative_numbers_sort_before_positive_ones() {
    let numbers = [1, -1, i64::MAX, 0, i64::MIN, -256];
    let (_, rows) = holding(numbers.map(|number| Row { number, ..Row::default() }));
    let sorted = rows.query().sort(Row::fields().number().asc());
    assert_eq!(through("idx_row_number", sorted), [5, 6, 2, 4, 1, 3]);
}

#[test]
fn a_composite_unique_index_finds_and_allows_documents_with_a_null() {
    let seat = |chair| Row { room: 7, chair, ..Row::default() };
    let (_, rows) = holding([seat(None), seat(Some(0)), seat(None)]);
    let f = Row::fields();
    let in_room = rows.query().filter(f.room().eq(7));
    assert_eq!(through("idx_row_seat", in_room.clone().sort(f.chair().asc())), [1, 3, 2]);
    assert_eq!(through("idx_row_seat", in_room.filter(f.chair().is_null())), [1, 3]);
    refused(rows.insert(&mut seat(Some(0))), &["room 7 and chair 0"]);
}

#[test]
fn an_empty_string_is_a_unique_value() {
    let (_, rows) = holding([with_email("")]);
    refused(rows.insert(&mut with_email("")), &["idx_row_email"]);
}

#[test]
fn a_list_index_returns_a_document_once() {
    let (_, rows) = holding([with_tags(0, &["a", "b", "a"]), with_tags(0, &["b"])]);
    let tags = Row::fields().tags();
    assert_eq!(through("idx_row_tags", rows.query().filter(tags.contains("a"))), [1]);
    let both = tags.contains("a").and(tags.contains("b"));
    assert_eq!(through("idx_row_tags", rows.query().filter(both)), [1]);
}

#[test]
fn a_composite_with_a_list_keeps_documents_whose_list_is_empty() {
    #[derive(Serialize, Deserialize, Document)]
    struct Post {
        id: u32,
        #[doc(index_together = "feed")]
        author: u32,
        #[doc(index_together = "feed")]
        tags: Vec<u32>,
    }
    let (_, posts) =
        holding([vec![1, 2], vec![], vec![2]].map(|tags| Post { id: 0, author: 7, tags }));
    let by_author = posts.query().filter(Post::fields().author().eq(7));
    assert_eq!(by_author.explain().unwrap().index(), Some("idx_post_feed"));
    assert_eq!(ids(by_author), [1, 2, 3]);
}

#[test]
fn long_values_with_one_prefix_stay_distinct_unique_and_ordered() {
    let long = |end: &str| format!("{}{end}", "x".repeat(5_000));
    let row = |end| Row { text: long(end), ..with_email(&long(end)) };
    let (db, rows) = holding(["c", "a", "", "b"].map(row));
    refused(rows.insert(&mut row("a")), &["idx_row_email", "xxx…"]);
    let f = Row::fields();
    assert_eq!(through("idx_row_email", rows.query().filter(f.email().eq(long("b")))), [4]);
    assert_eq!(through("idx_row_text", rows.query().filter(f.text().gt(long("a")))), [1, 4]);
    assert_eq!(through("idx_row_text", rows.query().sort(f.text().desc())), [1, 4, 2, 3]);
    assert_sound(&db);
}

#[test]
fn a_unique_list_is_unique_by_element_but_bytes_and_arrays_are_one_value() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Key {
        id: u32,
        #[doc(unique)]
        aliases: Vec<u32>,
        #[doc(unique)]
        hash: Vec<u8>,
        #[doc(unique)]
        cell: [u32; 2],
    }
    let key = |aliases: &[u32], a: u8, b: u8| Key {
        id: 0,
        aliases: aliases.to_vec(),
        hash: vec![a, b],
        cell: [a.into(), b.into()],
    };
    let (db, keys) = holding([key(&[1, 2, 1], 1, 2), key(&[], 2, 1), key(&[], 1, 1)]);
    refused(keys.insert(&mut key(&[3, 2], 9, 9)), &["aliases 2"]);
    refused(keys.insert(&mut key(&[], 2, 1)), &["hash [2, 1]"]);
    let f = Key::fields();
    assert_eq!(matching(&keys, f.cell().eq([2, 1])), [2]);
    assert_eq!(matching(&keys, f.hash().contains(2)), [1, 2]);
    assert_sound(&db);
}

#[test]
fn a_unique_group_inside_a_list_pairs_the_fields_of_one_element() {
    #[derive(Debug, Serialize, Deserialize, Embedded)]
    struct Seat {
        #[doc(unique_together = "seat")]
        row: u32,
        #[doc(unique_together = "seat")]
        number: u32,
    }
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Booking {
        id: u32,
        seats: Vec<Seat>,
    }
    let booking = |seats: &[(u32, u32)]| Booking {
        id: 0,
        seats: seats.iter().map(|&(row, number)| Seat { row, number }).collect(),
    };
    let (_, bookings) = holding([booking(&[(1, 1), (2, 2)]), booking(&[(1, 2)])]);
    refused(bookings.insert(&mut booking(&[(2, 2)])), &["seats.row 2 and seats.number 2"]);
    let seats = Booking::fields().seats();
    assert_eq!(matching(&bookings, seats.row().eq(1).and(seats.number().eq(2))), [1, 2]);
}
