use docstore::{Document, Error, Id, Upserted};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[test]
fn it_inserts_and_then_replaces_under_the_stored_id() {
    let (f, (db, products)) = (Product::fields(), fresh::<Product>());
    let mut first = product("A", "tools", 1.0);
    assert_eq!(products.upsert(f.sku(), &mut first).unwrap(), Upserted::Inserted);
    for id in [Id::default(), Id::generate()] {
        let mut again = Product { id, ..product("A", "toys", 2.0) };
        assert_eq!(products.upsert(f.sku(), &mut again).unwrap(), Upserted::Updated);
        assert_eq!(again.id, first.id);
        assert_eq!(products.query().all().unwrap(), [again]);
    }
    let error = refused(products.upsert(f.category(), &mut first), &["unique index", "category"]);
    assert!(matches!(error, Error::Query { .. }));
    assert_sound(&db);
}

#[derive(Debug, Serialize, Deserialize, Document)]
struct Seat {
    id: u8,
    #[doc(unique_together = "place")]
    row: u8,
    #[doc(unique_together = "place")]
    number: Option<u8>,
    #[doc(unique)]
    ticket: u32,
}

#[test]
fn a_tuple_names_a_composite_index_and_other_constraints_still_hold() {
    let (f, (_, seats)) = (Seat::fields(), fresh::<Seat>());
    let upsert = |number, ticket| {
        let mut seat = Seat { id: 0, row: 1, number, ticket };
        (seats.upsert((f.number(), f.row()), &mut seat).ok(), seat.id)
    };
    assert_eq!(upsert(Some(1), 10), (Some(Upserted::Inserted), 1));
    assert_eq!(upsert(Some(1), 11), (Some(Upserted::Updated), 1));
    assert_eq!(upsert(None, 12), (Some(Upserted::Inserted), 2));
    assert_eq!(upsert(None, 13), (Some(Upserted::Inserted), 3));
    assert_eq!(upsert(Some(1), 13), (None, 0));
    refused(
        seats.upsert(f.row(), &mut Seat { id: 0, row: 1, number: None, ticket: 1 }),
        &["exactly"],
    );
}
