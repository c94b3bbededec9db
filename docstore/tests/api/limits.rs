use docstore::{Db, Document, Error};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

#[derive(Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Note {
    id: String,
    #[doc(index)]
    body: Value,
}

#[test]
fn the_deepest_document_that_can_be_written_can_be_read_and_found() {
    let (db, notes) = fresh::<Note>();
    let nested = |depth| (0..depth).fold(json!(1), |inner, _| json!([inner]));
    let mut deepest = Note { id: "a".into(), body: nested(127) };
    notes.insert(&mut deepest).unwrap();
    assert_eq!(
        notes.query().filter(Note::fields().body().eq(nested(127))).all().unwrap(),
        [deepest]
    );
    assert_sound(&db);

    let too_deep = notes.insert(&mut Note { id: "b".into(), body: nested(128) });
    assert!(matches!(refused(too_deep, &["note", "\"b\"", "body", "128"]), Error::Limit { .. }));
}

#[test]
fn a_type_that_recurs_through_options_alone_is_bounded_too() {
    #[derive(Debug, Serialize, Deserialize)]
    struct Link(Option<Box<Link>>);
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Chain {
        id: u32,
        link: Link,
    }
    let chain = |length| Chain {
        id: 0,
        link: (0..length).fold(Link(None), |inner, _| Link(Some(Box::new(inner)))),
    };
    let (_, chains) = holding([chain(128)]);
    assert_eq!(
        format!("{:?}", chains.get(1).unwrap().unwrap().link),
        format!("{:?}", chain(128).link)
    );
    assert!(matches!(chains.insert(&mut chain(129)), Err(Error::Limit { .. })));
}

#[test]
fn the_document_size_is_limited_on_write_only() {
    let file = TempFile::new();
    let large = || Note { id: "large".into(), body: "x".repeat(2_000).into() };
    file.add([large()]);
    let db = Db::options().max_document_size(1_000).open(&file.path).unwrap();
    let notes = db.register().unwrap();
    let error = refused(notes.save(&mut large()), &["\"large\"", "1000", "max_document_size"]);
    assert!(matches!(error, Error::Limit { .. }));
    assert_eq!(notes.get("large").unwrap(), Some(large()));
}

#[test]
fn an_id_may_have_1024_bytes() {
    let note = |len| Note { id: "\0".repeat(len), ..Note::default() };
    let (db, notes) = holding([note(1024)]);
    assert_eq!(notes.get(note(1024).id).unwrap(), Some(note(1024)));
    assert!(matches!(refused(notes.insert(&mut note(1025)), &["1024"]), Error::InvalidId { .. }));
    assert_sound(&db);
}

#[test]
fn a_long_chain_of_conditions_is_fine_and_a_deep_one_is_an_error() {
    let (_, products) = holding([product("9999", "x", 1.0)]);
    let sku = Product::fields().sku();
    let long = (0..10_000).fold(sku.eq(""), |all, number| all.or(sku.eq(number.to_string())));
    assert_eq!(products.query().filter(long).count().unwrap(), 1);
    let deep = (0..100_000).fold(sku.eq(""), |inner, _| !inner);
    refused(products.query().filter(deep).count(), &["128 deep"]);
}

#[test]
fn two_lists_in_one_index_may_not_explode() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Grid {
        id: u32,
        #[doc(index_together = "cell")]
        rows: Vec<u32>,
        #[doc(index_together = "cell")]
        columns: Vec<u32>,
    }
    let grid = |side| Grid { id: 0, rows: (0..side).collect(), columns: (0..side).collect() };
    let (db, grids) = holding([grid(10)]);
    assert_eq!(db.check().unwrap().index_entries, 100);
    assert!(matches!(
        refused(grids.insert(&mut grid(400)), &["idx_grid_cell"]),
        Error::Limit { .. }
    ));
}

#[test]
fn keys_may_lie_four_deep_in_other_keys() {
    #[derive(Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
    struct Key(std::collections::BTreeMap<Key, ()>);
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Keyed {
        id: u32,
        key: Key,
    }
    let keyed = |depth| Keyed {
        id: 0,
        key: (0..depth).fold(Key::default(), |inner, _| Key([(inner, ())].into())),
    };
    let (db, all) = holding([keyed(4)]);
    assert!(db.raw("keyed").unwrap().get(1).unwrap().is_some());
    assert!(matches!(refused(all.insert(&mut keyed(5)), &["keys", "4"]), Error::Limit { .. }));
}
