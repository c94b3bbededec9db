use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

use docstore::{Deletion, Id, Link, Migration, Migrations, Revision, Timestamp};

use super::*;

item!(Text {
    #[doc(index)]
    price: String
});
item!(Number {
    #[doc(unique)]
    price: u32
});
item!(Cents {
    #[doc(unique)]
    cents: u64
});

fn prices(count: u32) -> TempFile {
    file_of::<Text>((1..=count).map(|price| json!({ "price": price.to_string() })).collect())
}

fn numeric() -> Migration<'static> {
    Migration::new("numeric")
        .up(|old: Text| Ok(Number { id: old.id, price: old.price.parse()? }))
        .down(|new: Number| Ok(Text { id: new.id, price: new.price.to_string() }))
}

fn cents() -> Migration<'static> {
    Migration::new("cents")
        .up(|old: Number| Ok(Cents { id: old.id, cents: u64::from(old.price) * 100 }))
        .down(|new: Cents| Ok(Number { id: new.id, price: (new.cents / 100).try_into()? }))
}

/// The migration must fail with these words, and change nothing.
#[track_caller]
pub(super) fn assert_fails(file: &TempFile, migration: Migration<'_>, parts: &[&str]) -> Error {
    let before = file.tables();
    let error = refused(file.open().migrate([migration]), parts);
    assert!(matches!(error, Error::Migration { .. }) && before == file.tables());
    error
}

#[test]
fn each_migration_runs_once_and_is_recorded() {
    let file = prices(3);
    file.start::<Text>().1.delete(3).unwrap();
    assert_eq!(file.open().migrate([numeric()]).unwrap(), ["numeric"]);
    assert_eq!(file.open().migrate([numeric(), cents()]).unwrap(), ["cents"]);
    let db = file.open();
    let before = file.bytes();
    assert!(db.migrate([numeric(), cents()]).unwrap().is_empty());
    let items = db.register::<Cents>().unwrap();
    assert!(before == file.bytes());
    assert_eq!(db.applied_migrations().unwrap(), ["numeric", "cents"]);
    assert_eq!(
        db.schema_versions("items").unwrap(),
        [Text::schema(), Number::schema(), Cents::schema()]
    );
    items.insert(&mut Cents { id: 0, cents: 5 }).unwrap();
    assert_eq!(ids(items.query().sort(Cents::fields().cents().asc())), [4, 1, 2]);
    assert!(db.stale_indexes().unwrap().is_empty());
    assert_sound(&db);
}

#[test]
fn a_file_that_skipped_releases_upgrades_in_one_start() {
    item!(Oldest { cost: String, gone: u8 });
    item!(Renamed {
        #[doc(renamed_from = "cost")]
        price: String,
        #[doc(default = "2")]
        factor: u32
    });
    item!(Latest { cents: u64, note: Option<String> });
    let file = file_of::<Oldest>(json!([{ "cost": "21", "gone": 1 }]));
    let first = Migration::new("numeric").up(|old: Renamed| {
        Ok(Number { id: old.id, price: old.price.parse::<u32>()? * old.factor })
    });
    let third = Migration::new("raw").up_raw("items", |item| {
        item["note"] = "converted".into();
        Ok(())
    });
    assert_eq!(file.open().migrate([first, cents(), third]).unwrap().len(), 3);
    assert_eq!(file.read::<Latest>(), json!([{ "id": 1, "cents": 4200, "note": "converted" }]));
}

#[test]
fn a_new_file_only_records_them() {
    let file = TempFile::new();
    assert_eq!(file.open().migrate([numeric(), cents()]).unwrap().len(), 2);
    file.add([Cents { id: 0, cents: 1 }]);
    assert!(file.open().migrate([numeric(), cents()]).unwrap().is_empty());
    assert_eq!(file.read::<Cents>()[0]["cents"], 1);
}

#[test]
fn progress_is_reported_in_bounded_steps() {
    let (file, mut reports) = (prices(2_500), Vec::new());
    let migrations = Migrations::new([numeric()]).on_progress(|progress| {
        assert_eq!(
            (progress.migration, progress.collection, progress.total),
            ("numeric", "items", 2_500)
        );
        reports.push(progress.done);
    });
    file.open().migrate(migrations).unwrap();
    assert_eq!(reports, [0, 1_000, 2_000, 2_500]);
    assert_eq!(file.read::<Number>()[2_499]["price"], 2_500);
}

#[test]
fn a_failure_names_the_document_and_leaves_the_old_data_whole() {
    let file = prices(1_200);
    file.insert::<Text>(json!([{ "price": "free" }]));
    let error = assert_fails(
        &file,
        numeric(),
        &["\"numeric\" failed on document \"1201\" of collection items", "digit"],
    );
    assert!(
        matches!(error, Error::Migration { cause, .. } if cause.is::<std::num::ParseIntError>())
    );

    let db = file.open();
    let panicking = || {
        db.migrate([Migration::new("panic")
            .up(|_: Text| -> docstore::MigrationResult<Text> { panic!("bug") })])
    };
    assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(panicking)).is_err());
    assert_eq!(db.register::<Text>().unwrap().query().count().unwrap(), 1_201);
    assert!(db.applied_migrations().unwrap().is_empty());
}

#[test]
fn the_result_must_obey_the_new_struct() {
    item!(Ruled {
        #[doc(range(max = 1))]
        price: u32
    });
    let (file, new) = (prices(3), || Migration::new("m"));
    assert_fails(
        &file,
        new().up(|old: Text| Ok(Number { id: old.id, price: 1 })),
        &["not unique in 3 documents"],
    );
    assert_fails(
        &file,
        new().up(|old: Text| Ok(Ruled { id: old.id, price: old.id })),
        &["at most 1 in 2 documents"],
    );
    assert_fails(
        &file,
        new().up(|old: Text| Ok(Text { id: 1, ..old })),
        &["already has a document \"1\""],
    );
    assert_fails(&file, cents(), &["`price` is stored as String"]);
}

const KILLED_FILE: &str = "DOCSTORE_TEST_KILLED_FILE";

#[test]
fn a_killed_migration_leaves_the_old_data_whole() {
    if let Some(path) = std::env::var_os(KILLED_FILE) {
        // The cache is too small to hold what has been converted, so that is in the file.
        let db = Db::options().cache_size(64 << 10).open(path).unwrap();
        let migrations = Migrations::new([numeric(), cents()]).on_progress(|progress| {
            if (progress.migration, progress.done) == ("cents", 4_000) {
                println!("\nhalfway");
                let _ = std::io::stdin().read(&mut [0]);
            }
        });
        return drop(db.migrate(migrations));
    }
    let file = prices(6_000);
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["a_killed_migration", "--nocapture"]).env(KILLED_FILE, &file.path);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    assert!(
        BufReader::new(child.stdout.take().unwrap()).lines().any(|line| line.unwrap() == "halfway")
    );
    child.kill().unwrap();
    child.wait().unwrap();

    assert_eq!(file.open().applied_migrations().unwrap(), ["numeric"]);
    let expected: Value = (1..=6_000).map(|id| json!({ "id": id, "price": id })).collect();
    assert_eq!(file.read::<Number>(), expected);
    assert_eq!(file.open().migrate([numeric(), cents()]).unwrap(), ["cents"]);
    assert_eq!(file.read::<Cents>()[5_999]["cents"], 600_000);
}

#[test]
fn the_way_down_gives_the_file_back_to_an_older_build() {
    item!(Lenient { price: Option<u32> });
    let file = file_of::<Lenient>(json!([{ "price": 2 }]));
    file.open().migrate([cents()]).unwrap();
    file.refuses::<Lenient>(&["migration \"cents\"", "migrate_back"]);
    refused(file.open().migrate([]), &["\"cents\" cannot be run", "newer build"]);
    assert_eq!(file.open().migrate_back([cents()], "cents").unwrap(), ["cents"]);
    assert_eq!(file.read::<Lenient>(), json!([{ "id": 1, "price": 2 }]));

    let (file, all) = (prices(2), || [numeric(), cents()]);
    file.open().migrate(all()).unwrap();
    assert_eq!(file.open().migrate_back(all(), "numeric").unwrap(), ["cents", "numeric"]);
    assert!(file.open().migrate_back(all(), "cents").unwrap().is_empty());
    assert_eq!(file.read::<Text>()[1]["price"], "2");
    assert_eq!(file.open().migrate(all()).unwrap().len(), 2);
}

#[test]
fn a_wrong_list_or_moment_is_refused_before_anything_runs() {
    let (file, one_way) = (prices(1), || Migration::new("one way").retain(|_: &Text| true));
    let db = file.open();
    refused(db.migrate([numeric(), numeric()]), &["twice"]);
    db.migrate([one_way(), numeric()]).unwrap();
    refused(db.migrate([one_way(), cents(), numeric()]), &["\"cents\"", "at the end"]);
    refused(db.migrate_back([one_way(), numeric()], "one way"), &["no way down"]);
    refused(db.migrate_back([one_way(), numeric()], "typo"), &["not in the list"]);
    db.register::<Number>().unwrap();
    refused(db.migrate([one_way(), numeric(), cents()]), &["migrate before `register`"]);
    assert!(matches!(db.write(|_| db.migrate([])), Err(Error::NestedWrite { .. })));
    assert_eq!(db.applied_migrations().unwrap().len(), 2);
}

#[test]
fn managed_fields_and_soft_deletes_are_kept() {
    item!(Managed {
        name: String,
        #[serde(default)] #[doc(updated_at)] updated: Timestamp,
        #[serde(default)] #[doc(revision)] revision: Revision,
        #[doc(soft_delete)] deleted: Option<Deletion>,
    });
    item!(Blind { name: String });
    let file = file_of::<Managed>(json!([{ "name": "a" }, { "name": "b" }]));
    file.start::<Managed>().1.delete(2).unwrap();
    let all = || file.start::<Managed>().1.query().with_deleted().all().unwrap();
    let before = all();
    assert_fails(
        &file,
        Migration::new("m").up(|old: Blind| Ok(old)),
        &["\"2\"", "would come back"],
    );
    let unset = |Blind { id, name }| {
        Ok(Managed {
            id,
            name,
            updated: Timestamp::default(),
            revision: Revision::default(),
            deleted: None,
        })
    };
    file.open().migrate([Migration::new("m").up(unset)]).unwrap();
    assert_eq!(all(), before);
}

#[test]
fn ids_and_the_collection_s_name_can_change_and_attachments_follow() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    #[doc(collection = "goods")]
    struct Good {
        id: Id,
        price: String,
    }
    let file = prices(3);
    let (db, items) = file.start::<Text>();
    (1..=3).for_each(|id| {
        drop(items.attach(id, "n", "text/plain", &vec![0; id as usize][..]).unwrap())
    });
    drop((db, items));
    let migration = Migration::new("m")
        .retain(|item: &Text| item.id != 2)
        .up(|old: Text| Ok(Good { id: Id::default(), price: old.price }));
    file.open().migrate([migration]).unwrap();
    let (db, goods) = file.start::<Good>();
    let size = |good: Good| (good.price, goods.attachments(good.id).unwrap()[0].size);
    assert_eq!(
        Vec::from_iter(goods.query().all().unwrap().into_iter().map(size)),
        [("1".into(), 1), ("3".into(), 3)]
    );
    assert_eq!(db.check().unwrap().attachments, 2);
}

#[test]
fn references_are_checked_after_the_last_step() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Tag {
        id: u32,
        item: Link<Text>,
    }
    let file = prices(2);
    file.add([Tag { id: 0, item: Link::new(2) }]);
    let shift = || Migration::new("m").up(|old: Text| Ok(Text { id: old.id + 10, ..old }));
    assert_fails(&file, shift(), &["collection tag", "`item` has no target"]);
    let both = shift().up(|tag: Tag| Ok(Tag { item: Link::new(tag.item.id() + 10), ..tag }));
    file.open().migrate([both]).unwrap();
    refused(file.start::<Text>().1.delete(12), &["keeps document \"12\""]);
}

#[test]
fn the_way_down_finds_a_collection_that_has_been_renamed_since() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "goods", renamed_from = "items")]
    struct Good {
        id: u32,
        #[doc(renamed_from = "price")]
        cost: u64,
    }
    let file = prices(1);
    file.open().migrate([numeric()]).unwrap();
    file.read::<Good>();
    file.open().migrate_back([numeric()], "numeric").unwrap();
    assert_eq!(file.read::<Text>(), json!([{ "id": 1, "price": "1" }]));
}
