use docstore::{Document, Error, Id};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

macro_rules! keyed {
    ($name:ident, $(#[$attribute:meta])* $id:ty) => {
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
        struct $name {
            $(#[$attribute])*
            id: $id,
        }
    };
}

keyed!(Counted, u64);
keyed!(Tiny, i8);
keyed!(Named, String);
keyed!(
    Manual,
    #[doc(noauto)]
    String
);
keyed!(
    Cuid,
    #[doc(id = "cuid2")]
    String
);
keyed!(
    Decimal,
    #[doc(id = "seq10")]
    String
);
keyed!(
    Base36,
    #[docstore(id = "seq36")]
    String
);

fn inserted<T: Document>(collection: &docstore::Collection<T>, mut document: T) -> T {
    collection.insert(&mut document).unwrap();
    document
}

#[test]
fn generated_ids_increase_by_unguessable_steps() {
    let numbers: Vec<u128> = (0..1_000)
        .map(|_| ulid::Ulid::from_string(&Id::generate().to_string()).unwrap().0)
        .collect();
    let mut steps: Vec<_> = numbers.windows(2).map(|pair| pair[1].checked_sub(pair[0])).collect();
    assert!(steps.iter().all(|step| step.is_some_and(|step| step > 0)));
    steps.sort();
    steps.dedup();
    assert_eq!(steps.len(), 999);
}

#[test]
fn an_id_is_text_in_json_and_bad_text_is_refused() {
    let text = "01ARZ3NDEKTSV4RRFFQ69G5FAV";
    let id: Id = text.to_lowercase().parse().unwrap();
    assert_eq!(serde_json::to_value(id).unwrap(), text);
    assert_eq!(serde_json::from_value::<Id>(text.into()).unwrap(), id);
    for bad in ["", "abc", "81ARZ3NDEKTSV4RRFFQ69G5FAV", "ééééééééééééé"] {
        assert!(bad.parse::<Id>().unwrap_err().to_string().contains("26"));
    }
}

#[test]
fn integer_ids_count_on_and_are_never_reused() {
    let file = TempFile::new();
    let counted = file.open().register().unwrap();
    assert_eq!(inserted(&counted, Counted::default()).id, 1);
    let mut batch = [Counted { id: 0 }, Counted { id: 2 }, Counted { id: 10 }];
    counted.insert_many(&mut batch).unwrap();
    assert_eq!(batch.map(|document| document.id), [11, 2, 10]);
    assert_eq!(counted.query().delete().unwrap(), 4);
    drop(counted);
    assert_eq!(inserted(&file.open().register().unwrap(), Counted::default()).id, 12);
}

#[test]
fn an_id_from_a_rolled_back_transaction_is_not_given_to_another_document() {
    let (db, counted) = fresh::<Counted>();
    let mut lost = Counted::default();
    let outcome: Result<(), Box<dyn std::error::Error>> = db.write(|tx| {
        tx.collection()?.insert(&mut lost)?;
        tx.collection()?.insert(&mut Counted { id: u64::MAX })?;
        Err("changed my mind".into())
    });
    assert!(outcome.is_err());
    assert_eq!((lost.id, inserted(&counted, Counted::default()).id), (1, 2));
}

#[test]
fn an_exhausted_sequence_is_an_error_and_negative_ids_come_first() {
    let (db, tiny) =
        holding([Tiny { id: 126 }, Tiny { id: -128 }, Tiny { id: -1 }, Tiny { id: 0 }]);
    let error = refused(tiny.insert(&mut Tiny::default()), &["tiny", "127"]);
    assert!(matches!(error, Error::Limit { .. }));
    let stored: Vec<_> = tiny.query().all().unwrap().iter().map(|tiny| tiny.id).collect();
    assert_eq!(stored, [-128, -1, 126, 127]);
    assert_sound(&db);
}

#[test]
fn text_ids_are_any_text_in_byte_order_and_a_ulid_when_empty() {
    let texts = ["\0", "\u{1}", "a", "a\0", "a\0b", "ab", "b/../ö"];
    let (db, named) = holding(texts.iter().rev().map(|&id| Named { id: id.into() }));
    let found = |filter| -> Vec<_> {
        named.query().filter(filter).all().unwrap().into_iter().map(|named| named.id).collect()
    };
    let f = Named::fields();
    assert_eq!(found(f.id().gte("")), texts);
    assert_eq!(found(f.id().starts_with("a\0")), ["a\0", "a\0b"]);
    assert_eq!(found(f.id().gt("a").and(f.id().lte("ab"))), ["a\0", "a\0b", "ab"]);
    assert_eq!(named.get("a\0").unwrap().unwrap().id, "a\0");
    assert!(inserted(&named, Named::default()).id.parse::<Id>().is_ok());
    assert_sound(&db);
}

#[test]
fn noauto_refuses_an_unset_id() {
    let (_, manual) = fresh::<Manual>();
    let error = refused(manual.save(&mut Manual::default()), &["manual", "noauto"]);
    assert!(matches!(error, Error::InvalidId { .. }));
    assert_eq!(inserted(&manual, Manual { id: "mine".into() }).id, "mine");
}

#[test]
fn each_algorithm_gives_its_form_and_steps_over_ids_that_the_app_chose() {
    let cuid = inserted(&fresh().1, Cuid::default()).id;
    assert!(regex::Regex::new("^[a-z][a-z0-9]{23}$").unwrap().is_match(&cuid), "{cuid}");

    let (_, decimal) = holding([Decimal { id: "0000000002".into() }]);
    let mut batch = ["", "", "0000000003"].map(|id| Decimal { id: id.into() });
    decimal.insert_many(&mut batch).unwrap();
    assert_eq!(batch.map(|document| document.id), ["0000000001", "0000000004", "0000000003"]);

    let (_, base36) = holding(vec![Base36::default(); 34]);
    assert_eq!(inserted(&base36, Base36::default()).id, "000000z");
    assert_eq!(inserted(&base36, Base36::default()).id, "0000010");
}

#[test]
fn a_marked_field_is_the_id_under_its_stored_name() {
    #[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
    #[serde(deny_unknown_fields)]
    struct Ticket {
        id: String,
        #[doc(id)]
        #[serde(rename = "_key")]
        number: u32,
    }
    let (_, tickets) = holding([Ticket { id: "ordinary".into(), number: 0 }]);
    assert_eq!(tickets.get(1).unwrap(), Some(Ticket { id: "ordinary".into(), number: 1 }));
    let f = Ticket::fields();
    assert_eq!(matching(&tickets, f.number().eq(1).and(f.id().eq("ordinary"))), [1]);
}

#[test]
fn ids_are_found_by_range_and_as_references() {
    #[derive(Serialize, Deserialize, Document)]
    struct Review {
        id: u32,
        #[doc(index)]
        product: Option<Id>,
    }
    let (_, products) = holding(["A", "B", "C"].map(|sku| product(sku, "x", 1.0)));
    let [a, b, _] = products.query().all().unwrap().try_into().unwrap();
    let f = Product::fields();
    assert_eq!(skus(products.query().filter(f.id().gt(a.id)).sort(f.id().desc())), ["C", "B"]);
    assert_eq!(skus(products.query().filter(f.id().lte(b.id))), ["A", "B"]);

    let (_, reviews) =
        holding([Some(a.id), None, Some(b.id)].map(|product| Review { id: 0, product }));
    assert_eq!(matching(&reviews, Review::fields().product().eq(b.id)), [3]);
    assert_eq!(matching(&reviews, Review::fields().product().lt(b.id)), [1]);
}

#[test]
fn a_text_sequence_ends_with_its_largest_id() {
    fn last_id<T: Document<Id = String> + Default>() -> String {
        let file = TempFile::new();
        file.add::<T>([]);
        let last_but_one = u64::from(u32::MAX - 1).to_be_bytes();
        file.tamper("docstore", |meta| drop(meta.insert(&b"sequence/1"[..], &last_but_one[..])));
        let collection = file.open().register().unwrap();
        let last = inserted(&collection, T::default());
        assert!(matches!(collection.insert(&mut T::default()), Err(Error::Limit { .. })));
        last.__id().clone()
    }
    assert_eq!([last_id::<Decimal>(), last_id::<Base36>()], ["4294967295", "1z141z3"]);
}
