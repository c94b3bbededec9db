use docstore::{Document, Error, HookResult, Hooks, Revision, WriteTx};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Seat {
    id: u32,
    #[doc(unique)]
    number: u32,
    #[doc(index)]
    row: u32,
    #[doc(revision)]
    revision: Revision,
}

fn seats() -> impl Iterator<Item = Seat> {
    (0..200).map(|number| Seat { number, row: number / 10, ..Seat::default() })
}

#[test]
fn documents_may_swap_unique_values_and_get_their_new_revisions() {
    let (db, stored) = holding(seats());
    let mut all = stored.query().all().unwrap();
    all.reverse();
    all.iter_mut().for_each(|seat| (seat.number, seat.row) = (199 - seat.number, seat.row % 2));
    stored.update_many(&mut all).unwrap();
    all.reverse();
    assert_eq!(stored.query().all().unwrap(), all);
    assert_eq!(stored.query().filter(Seat::fields().row().eq(1)).count().unwrap(), 100);
    assert_sound(&db);
}

#[test]
fn one_refused_document_leaves_the_file_and_all_structs_as_they_were() {
    let (_db, stored) = holding(seats());
    let before = stored.query().all().unwrap();
    let refusal = |spoil: fn(&mut [Seat]), parts: &[&str]| {
        let mut some = before[..3].to_vec();
        some[0].row = 77;
        spoil(&mut some);
        let given = some.clone();
        let error = refused(stored.update_many(&mut some), parts);
        assert_eq!((some, &stored.query().all().unwrap()), (given, &before));
        error
    };
    assert!(matches!(refusal(|some| some[2].id = 999, &["999"]), Error::NotFound { .. }));
    assert!(matches!(refusal(|some| some[2].number = 50, &[]), Error::UniqueViolation { .. }));
    let stale = refusal(|some| some[2].revision = Revision::default(), &["\"3\""]);
    assert!(matches!(stale, Error::Conflict { .. }));
    refusal(|some| some[2] = some[1].clone(), &["\"2\"", "twice"]);
}

#[test]
fn hooks_see_each_document_beside_its_own_old_version() {
    #[derive(Clone, Serialize, Deserialize, Document)]
    #[doc(hooks)]
    struct Meter {
        id: u32,
        reading: u32,
        rise: u32,
    }

    impl Hooks for Meter {
        fn before_update(&mut self, old: &Self, _: &WriteTx<'_>) -> HookResult {
            self.rise = self.reading - old.reading;
            Ok(())
        }
    }

    let meters = |readings: [u32; 2]| {
        [1, 2].map(|id| Meter { id, reading: readings[id as usize - 1], rise: 0 })
    };
    let ((_db, stored), mut later) = (holding(meters([10, 20])), meters([11, 25]));
    stored.update_many(&mut later).unwrap();
    assert_eq!(later.map(|meter| meter.rise), [1, 5]);
    assert_eq!(stored.query().select(Meter::fields().rise()).all().unwrap(), [1, 5]);
}
