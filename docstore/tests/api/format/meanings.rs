//! A format 1 file whose indexes order decimals and times as text.

use chrono::DateTime;
use docstore::{Collection, Db, Document, Error, SchemaLock};
use rust_decimal::Decimal;

use super::offers::{Offer, offer, offers};
use crate::fixtures::*;

const FILE: &[u8] = include_bytes!("1-offers.db");

fn copy_of(bytes: &[u8]) -> TempFile {
    let file = TempFile::new();
    std::fs::write(&file.path, bytes).unwrap();
    file
}

#[track_caller]
fn assert_right_answers(all: &Collection<Offer>) {
    let (f, now) = (Offer::fields(), DateTime::from_timestamp(1_800_000_000, 0).unwrap());
    assert_eq!(format!("{:?}", all.query().all().unwrap()), format!("{:?}", offers()));
    assert_eq!(ids(all.query().sort(f.price().asc())), [1, 3, 4, 2]);
    assert_eq!(matching(all, f.price().eq(Decimal::new(1500, 3))), [1, 3]);
    assert_eq!(ids(all.query().filter(f.expires().lt(now)).sort(f.expires().asc())), [3, 2]);
}

#[test]
fn read_only_it_gives_right_answers_and_does_not_change() {
    let file = copy_of(FILE);
    let db = Db::options().read_only(true).open(&file.path).unwrap();
    assert_right_answers(&db.register().unwrap());
    drop(db);
    assert!(file.bytes() == FILE);
}

#[test]
fn both_duplicates_stay_and_are_named_and_no_new_one_gets_in() {
    let file = copy_of(FILE);
    for _ in 0..2 {
        let db = file.open();
        let all = db.register::<Offer>().unwrap();
        assert_right_answers(&all);
        let report = db.check().unwrap().to_string();
        for part in ["idx_offer_price", "\"1\"", "\"3\""] {
            assert!(report.contains(part), "{report}");
        }
        for price in ["1.500", "1.5", "20.0"] {
            let refused = all.insert(&mut offer(0, price, DateTime::UNIX_EPOCH));
            assert!(matches!(refused, Err(Error::UniqueViolation { .. })), "{price}: {refused:?}");
        }
    }
}

#[test]
fn a_duplicate_can_be_edited_and_changing_its_value_ends_the_problem() {
    let file = copy_of(FILE);
    let db = file.open();
    let all = db.register::<Offer>().unwrap();
    all.update(&mut offer(3, "1.50", DateTime::UNIX_EPOCH)).unwrap();
    assert!(!db.check().unwrap().is_ok());
    all.update(&mut offer(3, "1.51", DateTime::UNIX_EPOCH)).unwrap();
    assert_sound(&db);
    refused(all.update(&mut offer(3, "1.50", DateTime::UNIX_EPOCH)), &["price"]);
}

#[test]
fn its_lock_still_passes() {
    let file = copy_of(include_bytes!("1-offers.lock"));
    assert_eq!(SchemaLock::new(&file.path, [Offer::schema()]).changes().unwrap(), []);
}
