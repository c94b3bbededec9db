//! Patches, deletes and cascades that are too large for one chunk. A few hundred wide documents make
//! several chunks, and a few thousand long ids outgrow the memory for keys.

use std::cell::RefCell;

use docstore::{
    Collection, Db, DeleteKind, Deletion, Document, Error, HookResult, Hooks, Patch, Timestamp,
    WriteTx,
};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

const COUNT: u32 = 400;

fn padding() -> String {
    "x".repeat(40_000)
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
#[doc(collection = "seats", changes)]
struct Seat {
    id: u32,
    #[doc(unique)]
    number: u32,
    #[doc(index, range(max = 1000))]
    price: u32,
    #[doc(references = "Hall", on_delete = "cascade")]
    hall: Option<u32>,
    #[doc(references = "Hall", on_delete = "set_null")]
    former_halls: Vec<u32>,
    #[doc(updated_at)]
    updated: Timestamp,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
    padding: String,
}

#[derive(Debug, Default, Serialize, Deserialize, Document)]
struct Hall {
    id: u32,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

#[derive(Debug, Serialize, Deserialize, Document)]
struct Ticket {
    id: u32,
    #[doc(references = "Seat")]
    seat: u32,
}

/// Seats 1 to `COUNT` of hall 1, which were in halls 2 and 3 before. Number and price equal the id.
fn seats() -> (Db, Collection<Hall>, Collection<Seat>) {
    let (db, halls) = holding((0..3).map(|_| Hall::default()));
    let seats = db.register().unwrap();
    let first =
        Seat { hall: Some(1), former_halls: vec![2, 3], padding: padding(), ..Seat::default() };
    let all = (1..=COUNT).map(|id| Seat { id, number: id, price: id, ..first.clone() });
    seats.insert_many(&mut Vec::from_iter(all)).unwrap();
    (db, halls, seats)
}

fn numbers(seats: &Collection<Seat>) -> Vec<u32> {
    seats.query().all().unwrap().iter().map(|seat| seat.number).collect()
}

#[test]
fn a_large_patch_meets_each_document_once_and_gives_all_the_same_time() {
    let ((db, _, seats), f) = (seats(), Seat::fields());
    let dear = seats.query().filter(f.price().gt(10)).sort(f.price().asc()).skip(5).limit(370);
    assert_eq!(dear.patch(&Patch::new().increment(f.price(), 100)).unwrap(), 370);
    let all = seats.query().all().unwrap();
    for seat in &all {
        let is_patched = (16..386).contains(&seat.id);
        assert_eq!(seat.price, seat.id + if is_patched { 100 } else { 0 });
        assert_eq!(seat.updated == all[15].updated, is_patched);
    }
    assert_sound(&db);
}

#[test]
fn a_large_patch_may_take_a_unique_value_that_a_later_document_gives_up() {
    let ((db, _, seats), f) = (seats(), Seat::fields());
    seats.query().patch(&Patch::new().increment(f.number(), 200)).unwrap();
    assert_eq!(numbers(&seats), Vec::from_iter(201..=COUNT + 200));
    let shift = Patch::from_json(&json!({"$inc": {"number": 1}}));
    assert_eq!(db.raw("seats").unwrap().query().patch(&shift).unwrap(), COUNT as usize);
    assert_eq!(matching(&seats, f.number().eq(202)), [1]);
    assert_sound(&db);
}

#[test]
fn a_large_patch_that_fails_late_changes_nothing_even_if_its_transaction_commits() {
    let ((db, _, seats), f) = (seats(), Seat::fields());
    let before = seats.query().all().unwrap();
    db.write(|tx| {
        let all = tx.collection::<Seat>()?.query();
        let clash = all.clone().limit(399).patch(&Patch::new().increment(f.number(), 1));
        refused(clash, &["\"399\"", "\"400\"", "number 400"]);
        let twins = all.patch(&Patch::new().set(f.number(), 1));
        assert!(matches!(twins, Err(Error::UniqueViolation { .. })));
        let too_dear = all.patch(&Patch::new().increment(f.price(), 602));
        assert!(matches!(too_dear, Err(Error::Validation { position: Some(398), .. })));
        tx.collection()?.insert(&mut Hall::default())
    })
    .unwrap();
    assert!(seats.query().all().unwrap() == before);
    assert_sound(&db);
}

#[test]
fn a_large_cascade_is_hidden_restored_restricted_and_removed_as_a_whole() {
    let (db, halls, seats) = seats();
    assert!(halls.delete(1).unwrap());
    assert_eq!(seats.query().only_deleted().count().unwrap(), COUNT as usize);
    assert!(halls.restore(1).unwrap());
    let tickets = db.register().unwrap();
    tickets.insert(&mut Ticket { id: 1, seat: COUNT }).unwrap();
    refused(halls.hard_delete(1), &["keeps document \"400\""]);
    assert_eq!(numbers(&seats), Vec::from_iter(1..=COUNT));

    tickets.delete(1).unwrap();
    assert!(halls.hard_delete(2).unwrap());
    assert!(seats.query().all().unwrap().iter().all(|seat| seat.former_halls == [3]));
    assert_eq!(halls.query().hard_delete().unwrap(), 2);
    assert!(!seats.query().with_deleted().exists().unwrap());
    assert_sound(&db);
}

#[test]
fn a_large_delete_keeps_to_its_sort_and_limit() {
    let ((db, _, seats), f) = (seats(), Seat::fields());
    assert_eq!(seats.query().sort(f.price().desc()).limit(390).hard_delete().unwrap(), 390);
    assert_eq!(numbers(&seats), Vec::from_iter(1..=10));
    assert_sound(&db);
}

#[test]
fn a_large_delete_and_purge_reach_every_replicated_document() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(replicated)]
    struct Scan {
        id: String,
        padding: String,
    }
    let (db, scans) = holding((0..COUNT).map(|_| Scan { id: String::new(), padding: padding() }));
    assert_eq!(scans.query().limit(200).delete().unwrap(), 200);
    assert_eq!(scans.query().purge().unwrap(), 200);
    assert!(!scans.query().exists().unwrap());
    assert_sound(&db);
}

#[test]
fn a_cascade_with_more_keys_than_fit_in_memory_ends_at_a_cycle() {
    #[derive(Serialize, Deserialize, Document)]
    struct Bead {
        id: String,
        #[doc(references = "Bead", on_delete = "cascade")]
        next: Option<String>,
    }
    const RING: u32 = 4500;
    let id = |number: u32| format!("{:x<1000}", (number % RING).reverse_bits());
    let ring = (0..RING).map(|number| Bead { id: id(number), next: Some(id(number + 1)) });
    let (_, beads) = holding(ring.chain([Bead { id: "loose".into(), next: None }]));
    assert!(beads.delete(id(0)).unwrap());
    assert_eq!(beads.query().count().unwrap(), 1);
    assert!(beads.exists("loose").unwrap());
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
#[doc(hooks)]
struct Meter {
    id: u32,
    reading: u32,
    previous: u32,
    padding: String,
}

thread_local! {
    /// The name of each hook that has run, with the id and the reading that it saw.
    static CALLS: RefCell<Vec<(&'static str, u32, u32)>> = RefCell::default();
}

impl Meter {
    fn log(&self, hook: &'static str) -> HookResult {
        CALLS.with_borrow_mut(|calls| calls.push((hook, self.id, self.reading)));
        Ok(())
    }
}

impl Hooks for Meter {
    fn before_update(&mut self, old: &Self, _: &WriteTx<'_>) -> HookResult {
        self.previous = old.reading;
        self.log("before_update")
    }

    fn after_update(&self, old: &Self, _: &WriteTx<'_>) -> HookResult {
        assert_eq!(self.previous, old.reading);
        self.log("after_update")
    }

    fn before_delete(&self, _: DeleteKind, _: &WriteTx<'_>) -> HookResult {
        self.log("before_delete")
    }

    fn after_delete(&self, _: DeleteKind, _: &WriteTx<'_>) -> HookResult {
        self.log("after_delete")
    }
}

#[test]
fn all_the_before_hooks_of_a_large_write_run_ahead_of_its_after_hooks() {
    let meter = |id| Meter { id, reading: id, previous: 0, padding: padding() };
    let (_, meters) = holding((1..=COUNT).map(meter));
    meters.query().patch(&Patch::new().increment(Meter::fields().reading(), 7)).unwrap();
    assert!(meters.query().all().unwrap().iter().all(|meter| meter.previous == meter.id));
    assert_eq!(meters.query().delete().unwrap(), COUNT as usize);
    let hooks = ["before_update", "after_update", "before_delete", "after_delete"];
    let expected = hooks.into_iter().flat_map(|hook| (1..=COUNT).map(move |id| (hook, id, id + 7)));
    assert_eq!(CALLS.take(), Vec::from_iter(expected));
}
