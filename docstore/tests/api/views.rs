//! Views: their queries, their versions, and writes without their function.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use docstore::{Collection, Db, Deletion, Document, Error, Migration, Timestamp, View, ViewQuery};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

#[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
#[doc(collection = "sales")]
struct Sale {
    id: u32,
    town: String,
    months: Vec<u8>,
    cents: i32,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

fn sale(town: &str, months: &[u8], cents: i32) -> Sale {
    Sale { town: town.into(), months: months.into(), cents, ..Sale::default() }
}

fn some_sales() -> [Sale; 4] {
    [
        sale("Lund", &[1, 2], 10),
        sale("Lyon", &[2], 5),
        sale("Lund", &[2, 2], -1),
        sale("Oslo", &[], 7),
    ]
}

type Monthly = View<Sale, (String, u8), i32>;

fn monthly(sales: &Collection<Sale>) -> Monthly {
    let each = sales.view("monthly", 1, |sale, emit| {
        sale.months.iter().for_each(|&month| emit((sale.town.clone(), month), sale.cents));
    });
    each.unwrap()
}

fn rows(query: ViewQuery<Sale, (String, u8), i32>) -> Vec<(String, u8, u32, i32)> {
    let all = query.all().unwrap();
    assert_eq!(query.count().unwrap(), all.len());
    assert_eq!(query.sum().unwrap(), all.iter().map(|row| i64::from(row.value)).sum::<i64>());
    all.into_iter().map(|row| (row.key.0, row.key.1, row.id, row.value)).collect()
}

fn ids(query: ViewQuery<Sale, (String, u8), i32>) -> Vec<u32> {
    rows(query).into_iter().map(|row| row.2).collect()
}

#[test]
fn rows_are_found_by_key_range_and_prefix() {
    let (_, sales) = holding(some_sales());
    let view = monthly(&sales);
    let key = |town: &str, month| (town.to_owned(), month);
    assert_eq!(ids(view.query()), [1, 1, 3, 3, 2]);
    assert_eq!(ids(view.query().key(key("Lund", 2))), [1, 3, 3]);
    assert_eq!(ids(view.query().prefix(("Lund",)).desc().skip(1).limit(2)), [3, 1]);
    assert_eq!(ids(view.query().prefix(("Lu",))), [0; 0]);
    assert_eq!(ids(view.query().range(key("Lund", 2)..key("Lyon", 2))), [1, 3, 3]);
    assert_eq!(ids(view.query().range(key("Lund", 2)..=key("Lyon", 2))), [1, 3, 3, 2]);
    assert_eq!(ids(view.query().range(key("Z", 0)..key("A", 0))), [0; 0]);

    let towns = sales.view("towns", 1, |sale, emit| emit(sale.town.clone(), ())).unwrap();
    assert_eq!(towns.query().prefix("L").count().unwrap(), 3);
    assert_eq!(towns.query().range("Lv"..).prefix("L").count().unwrap(), 1);
    let lists = sales.view("lists", 1, |sale, emit| emit(sale.months.clone(), ())).unwrap();
    assert_eq!(lists.query().prefix([2]).count().unwrap(), 2);
}

#[test]
fn rows_are_counted_and_summed_in_groups() {
    let view = monthly(&holding(some_sales()).1);
    let key = |town: &str, month| (town.to_owned(), month);
    assert_eq!(
        view.query().group().count().unwrap(),
        [(key("Lund", 1), 1), (key("Lund", 2), 3), (key("Lyon", 2), 1)]
    );
    assert_eq!(view.query().desc().skip(1).limit(1).group().sum().unwrap(), [(key("Lund", 2), 8)]);
    assert_eq!(
        view.query().group_level::<String>(1).sum().unwrap(),
        [("Lund".into(), 18), ("Lyon".into(), 5)]
    );
    assert_eq!(view.query().group_level::<(String,)>(1).count().unwrap()[0], (("Lund".into(),), 4));
    refused(view.query().group_level::<u32>(1).count(), &["does not fit"]);
}

#[test]
fn a_sum_that_does_not_fit_is_an_error() {
    let view = holding(some_sales()).1.view("huge", 1, |_, emit| emit((), u64::MAX)).unwrap();
    assert!(matches!(refused(view.query().sum(), &["view huge", "u64"]), Error::Overflow { .. }));
}

#[test]
fn times_in_keys_are_ordered_by_instant() {
    let (_, sales) = holding([sale("", &[], 500), sale("", &[], 0)]);
    let at = |cents: i32| Timestamp::from_millisecond(cents.into()).unwrap();
    let view = sales.view("times", 1, move |sale, emit| emit((0, at(sale.cents)), ())).unwrap();
    assert_eq!(Vec::from_iter(view.query().all().unwrap().iter().map(|row| row.id)), [2, 1]);
}

#[test]
fn a_view_follows_every_write_and_rolls_back_with_it() {
    let (db, sales) = holding(some_sales());
    let view = monthly(&sales);
    sales.update(&mut Sale { id: 1, ..sale("Oslo", &[9], 1) }).unwrap();
    sales.delete(3).unwrap();
    assert_eq!(ids(view.query()), [2, 1]);
    let outcome = db.write(|tx| {
        tx.collection::<Sale>()?.restore(3)?;
        assert_eq!((view.query_in(tx).count()?, view.query().count()?), (4, 2));
        tx.collection::<Sale>()?.insert(&mut Sale { id: 1, ..Sale::default() })
    });
    assert!(outcome.is_err());
    sales.hard_delete(2).unwrap();
    assert_eq!(ids(view.query()), [1]);
    assert_sound(&db);
}

#[test]
fn only_a_new_version_or_unmapped_documents_run_the_function() {
    let file = TempFile::new();
    file.add(some_sales());
    let calls = |version| {
        let (sales, calls) =
            (file.open().register::<Sale>().unwrap(), Arc::new(AtomicUsize::new(0)));
        let counter = Arc::clone(&calls);
        let view = sales.view("v", version, move |_, emit| {
            counter.fetch_add(1, Ordering::Relaxed);
            emit((), version);
        });
        (view.unwrap().query().sum().unwrap(), calls.load(Ordering::Relaxed))
    };
    assert_eq!([calls(1), calls(1), calls(2)], [(4, 4), (4, 0), (8, 4)]);
    file.add([sale("Rome", &[], 0)]);
    assert_eq!([calls(2), calls(2)], [(10, 1), (10, 0)]);
    assert_eq!(file.open().raw("sales").unwrap().indexes().unwrap().len(), 1);
}

#[test]
fn a_handle_is_right_whatever_the_file_has_of_its_view() {
    let (db, sales) = holding(some_sales());
    let (view, raw) = (monthly(&sales), db.raw("sales").unwrap());
    let expected = rows(view.query());
    sales.view("monthly", 2, |_, emit| emit(1, 1)).unwrap();
    assert_eq!(rows(view.query()), expected);
    assert!(raw.drop_index("view_monthly").unwrap());
    assert_eq!(rows(view.query()), expected);
    refused(sales.view("no good", 1, |_, emit| emit(1, 1)), &["not a valid name"]);
    assert_sound(&db);
}

#[test]
fn a_schema_change_or_a_migration_rebuilds_it() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "sales")]
    struct Later {
        id: u32,
        #[doc(renamed_from = "cents")]
        tax: i32,
        #[serde(default)]
        cents: i32,
        #[doc(soft_delete)]
        deleted: Option<Deletion>,
    }
    let file = TempFile::new();
    file.add(some_sales());
    let total = |db: &Db| {
        let view = db
            .raw("sales")
            .unwrap()
            .view("total", 1, |sale, emit| emit((), sale["cents"].as_i64()));
        view.unwrap().query().sum().unwrap()
    };
    assert_eq!(total(&file.open()), 21);
    let db = file.open();
    db.migrate([Migration::new("weed").retain(|sale: &Sale| sale.cents < 10)]).unwrap();
    assert_eq!(total(&db), 11);
    db.register::<Later>().unwrap();
    assert_eq!(total(&db), 0);
    assert_sound(&db);
}

#[test]
fn what_cannot_be_emitted_fails_the_read_and_not_the_write() {
    let events = Db::in_memory().unwrap().raw("events").unwrap();
    let view = events.view("paths", 1, |event, emit| {
        // Serde refuses a time before 1970.
        let offset = std::time::Duration::from_secs(event["back"].as_u64().unwrap());
        emit((), std::time::UNIX_EPOCH - offset);
    });
    let view = view.unwrap();
    events.insert(&mut json!({"id": "early", "back": 1})).unwrap();
    refused(view.query().count(), &["view paths", "\"early\""]);
    events.update(&mut json!({"id": "early", "back": 0})).unwrap();
    assert_eq!(view.query().count().unwrap(), 1);
}

#[test]
fn check_notices_a_function_that_changed_under_its_version_and_repair_mends_it() {
    let file = TempFile::new();
    file.add(some_sales());
    file.open().register::<Sale>().unwrap().view("v", 1, |_, emit| emit((), 1u8)).unwrap();
    let db = file.open();
    let view = db.register::<Sale>().unwrap().view("v", 1, |_, emit| emit((), 2u8)).unwrap();
    assert!(db.check().unwrap().to_string().contains("give it a new version"));
    assert!(db.repair().unwrap().remaining.is_ok());
    assert_eq!(view.query().sum().unwrap(), 8);
}

/// Runs of an app take turns with writers that lack the function, and with read-only runs.
#[test]
fn random_writes_with_and_without_the_function_agree_with_a_model() {
    let (file, mut model, random) =
        (TempFile::new(), BTreeMap::new(), &mut fastrand::Rng::with_seed(7));
    for run in 0..12 {
        let db = file.open();
        let sales = db.register::<Sale>().unwrap();
        let _kept_up = (run % 3 == 0).then(|| monthly(&sales));
        let written = db.write(|tx| {
            for _ in 0..10 {
                let months = Vec::from_iter((0..random.u8(..4)).map(|_| random.u8(..3)));
                let town = ["a", "b", "a\0"][random.usize(..3)];
                let mut new =
                    Sale { id: random.u32(1..20), ..sale(town, &months, random.i32(-9..9)) };
                match random.u8(..4) {
                    0 => _ = (model.remove(&new.id), tx.collection::<Sale>()?.hard_delete(new.id)?),
                    _ => _ = (tx.collection()?.save(&mut new)?, model.insert(new.id, new)),
                }
            }
            Ok::<_, Error>(())
        });
        written.and_then(|()| db.close()).unwrap();

        let db = Db::options().read_only(true).open(&file.path).unwrap();
        let view = monthly(&db.register().unwrap());
        let mut expected = Vec::from_iter(model.values().flat_map(|sale: &Sale| {
            sale.months.iter().map(|&month| (sale.town.clone(), month, sale.id, sale.cents))
        }));
        expected.sort();
        assert_eq!(rows(view.query()), expected);
        expected.retain(|row| row.0 == "a");
        expected.reverse();
        assert_eq!(
            rows(view.query().prefix(("a",)).desc().skip(1)),
            expected.get(1..).unwrap_or(&[])
        );
        assert_sound(&db);
    }
}

#[test]
fn a_document_that_cannot_be_emitted_does_not_keep_the_view_from_being_taken_up() {
    let events = Db::in_memory().unwrap().raw("events").unwrap();
    let early = std::time::UNIX_EPOCH - std::time::Duration::from_secs(1);
    events.insert(&mut json!({"id": "early"})).unwrap();
    for _ in 0..2 {
        let view = events.view("times", 1, move |_, emit| emit((), early)).unwrap();
        refused(view.query().count(), &["view times", "\"early\""]);
    }
}

#[test]
fn a_migration_through_a_newer_struct_leaves_no_rows_for_the_next_table() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "note")]
    struct Wider {
        id: u32,
        text: String,
        folder: u64,
    }
    let file = TempFile::new();
    file.add([note("a")]);
    file.open().register::<Note>().unwrap().view("v", 1, |_, emit| emit((), ())).unwrap();
    let db = file.open();
    db.migrate([Migration::new("same").up(|note: Wider| Ok(note))]).unwrap();
    for name in ["a", "b", "c", "d", "e"] {
        let made = db.create_collection(name, Default::default()).unwrap();
        assert_eq!(made.query().count().unwrap(), 0);
    }
}

#[test]
fn a_function_that_panics_amid_a_delete_undoes_it_even_if_the_app_commits() {
    #[derive(Serialize, Deserialize, Document)]
    struct Task {
        id: u32,
        #[doc(references = "Task", on_delete = "set_null")]
        after: Option<u32>,
    }
    let (db, tasks) = holding([Task { id: 1, after: None }, Task { id: 2, after: Some(1) }]);
    let picky =
        |task: &Task, _: &mut dyn FnMut((), ())| assert!(task.id == 1 || task.after.is_some());
    tasks.view("picky", 1, picky).unwrap();
    db.write(|tx| {
        let tasks = tx.collection::<Task>()?;
        assert!(
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| tasks.delete(1))).is_err()
        );
        tasks.insert(&mut Task { id: 3, after: Some(1) })
    })
    .unwrap();
    assert_eq!(crate::fixtures::ids(tasks.query()), [1, 2, 3]);
    assert_sound(&db);
}
