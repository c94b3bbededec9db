//! Indexes that a build with other Unicode tables or word rules has made.

use docstore::{Db, Document, NewIndex, Search};
use redb::ReadableTable;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;
use crate::search_words::awkward_text;

#[derive(Debug, Serialize, Deserialize, Document)]
struct User {
    id: u32,
    #[doc(unique, ignore_case)]
    name: String,
    #[doc(fts)]
    about: String,
}

fn user(name: &str, about: &str) -> User {
    User { id: 0, name: name.into(), about: about.into() }
}

fn read_only(file: &TempFile) -> Db {
    Db::options().read_only(true).open(&file.path).unwrap()
}

fn outdate(file: &TempFile, collection: &str) {
    file.replace_in_catalog(collection, ", case ", ", case 9");
}

/// Two users, under keys and words that this build would not look for.
fn foreign_file() -> TempFile {
    let file = TempFile::new();
    file.add([user("Åsa", "likes Wi-Fi"), user("Bo", "likes C++")]);
    for (table, place) in [("docstore.2", 1), ("docstore.3", 5)] {
        file.tamper(table, |table| {
            let rows = table.iter().unwrap().map(Result::unwrap);
            let rows = Vec::from_iter(rows.map(|(k, v)| (k.value().to_vec(), v.value().to_vec())));
            for (mut key, value) in rows.into_iter().filter(|(key, _)| key[0] > 3) {
                table.remove(&key[..]).unwrap();
                key.insert(place, b'~');
                table.insert(&key[..], &value[..]).unwrap();
            }
        });
    }
    outdate(&file, "user");
    file
}

#[test]
fn a_reader_gets_right_answers_without_them_and_changes_nothing() {
    let file = foreign_file();
    let before = file.bytes();
    let db = read_only(&file);
    let (users, name) = (db.register::<User>().unwrap(), User::fields().name());
    assert_eq!(matching(&users, name.ignore_case().eq("åSA")), [1]);
    assert_eq!(matching(&users, name.eq("Bo")), [2]);
    assert_eq!(ids(users.query().sort(name.ignore_case().asc())), [2, 1]);
    assert_eq!(ids(users.query().search("wifi")), [1]);
    let plan = users.query().search("wifi").explain().unwrap();
    assert!(plan.index().is_none() && plan.to_string().contains("fts_user is outdated"), "{plan}");
    assert_sound(&db);
    assert!(file.bytes() == before);
}

#[test]
fn a_writer_without_the_struct_rebuilds_them() {
    let file = foreign_file();
    let db = file.open();
    let users = db.raw("user").unwrap();
    refused(users.insert(&mut json!({"name": "BO", "about": ""})), &["idx_user_name"]);
    users.insert(&mut json!({"name": "Cy", "about": "likes c++ too"})).unwrap();
    let query = users.query().search("C++");
    assert_eq!((query.count().unwrap(), query.explain().unwrap().index()), (2, Some("fts_user")));
    assert_sound(&db);
}

#[test]
fn a_search_by_scanning_has_the_hits_and_scores_of_the_index() {
    let (random, file) = (&mut fastrand::Rng::with_seed(4), TempFile::new());
    file.add((0..120).map(|id| Note { folder: id % 40, ..note(awkward_text(random, 20)) }));
    let search = NewIndex::search(["a"]);
    let search = if cfg!(feature = "stemming") { search.stem("english") } else { search };
    let raw = file.open().raw("raw").unwrap();
    raw.create_index(search).unwrap();
    raw.insert(&mut json!({"a": "e-mailing"})).unwrap();
    drop(raw);
    let searches = Vec::from_iter((0..60).map(|round| {
        let search = [Search::all, Search::any, Search::phrase, Search::prefix][round % 4];
        search(awkward_text(random, 3)).without(if round % 5 == 0 { "ab" } else { "" })
    }));
    let answers = || {
        let db = read_only(&file);
        let (notes, raw) = (db.register::<Note>().unwrap(), db.raw("raw").unwrap());
        let stemmed = ["emails", "emai"].map(|text| raw.query().search(Search::prefix(text)));
        let queries = searches.iter().map(|search| notes.query().search(search.clone()));
        let queries =
            queries.flat_map(|all| [all.clone().filter(Note::fields().folder().eq(1)), all]);
        let hits = Vec::from_iter(queries.map(|query| query.hits().all().unwrap()));
        (hits, stemmed.map(|query| query.hits().all().unwrap()))
    };
    let indexed = answers();
    assert!(indexed.0.iter().flatten().count() > 500);
    outdate(&file, "note");
    outdate(&file, "raw");
    assert!(answers() == indexed);
}

/// Gives the last document a name that the other build took for different from all the others.
fn rename_last(file: &TempFile, table: &str, from: &[u8; 2], to: &[u8; 2]) {
    file.tamper(table, |documents| {
        let last = documents.pop_last().unwrap();
        let (key, mut record) =
            last.map(|(k, v)| (k.value().to_vec(), v.value().to_vec())).unwrap();
        let place = record.windows(2).position(|pair| pair == from).unwrap();
        record[place..place + 2].copy_from_slice(to);
        documents.insert(&key[..], &record[..]).unwrap();
    });
}

#[test]
fn a_cascade_does_without_the_index_of_its_reference() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(unique(fields("owner", "name"), ignore_case))]
    struct Pet {
        id: u32,
        #[doc(references = "User", on_delete = "cascade")]
        owner: u32,
        name: String,
    }
    let (file, pet) =
        (TempFile::new(), |owner, name: &str| Pet { id: 0, owner, name: name.into() });
    file.add([user("Al", ""), user("Bo", "")]);
    file.add([pet(1, "Ro"), pet(1, "Zu")]);
    rename_last(&file, "docstore.4", b"Zu", b"RO");
    outdate(&file, "pet");
    let db = file.open();
    let pets = db.register::<Pet>().unwrap();
    pets.insert(&mut pet(2, "Ro")).unwrap();
    db.register::<User>().unwrap().delete(2).unwrap();
    assert_eq!(ids(pets.query()), [1, 2]);
}

#[test]
fn a_unique_index_that_cannot_be_rebuilt_is_enforced_on_the_documents() {
    let file = TempFile::new();
    file.add([user("Al", "one"), user("Bo", "two"), user("Cy", "three")]);
    rename_last(&file, "docstore.1", b"Cy", b"BO");
    outdate(&file, "user");

    let db = file.open();
    let (users, name) = (db.register::<User>().unwrap(), User::fields().name());
    assert_eq!(users.query().search("two").explain().unwrap().index(), Some("fts_user"));
    users.insert(&mut user("Di", "")).unwrap();
    for taken in ["bo", "AL", "di"] {
        refused(users.insert(&mut user(taken, "")), &["idx_user_name"]);
    }
    users.upsert(name.clone(), &mut user("DI", "again")).unwrap();
    users.update(&mut User { id: 2, ..user("Bo", "still here") }).unwrap();
    users
        .update_many(&mut [User { id: 1, ..user("di", "") }, User { id: 4, ..user("al", "") }])
        .unwrap();
    assert_eq!(matching(&users, name.ignore_case().eq("bo")), [2, 3]);
    let report = db.check().unwrap().to_string();
    assert!(report.contains("document \"3\": its unique value is held by \"2\""), "{report}");

    users.delete(3).unwrap();
    assert_sound(&db);
    drop((users, db));
    // The other build must not trust the index that these writes have passed by.
    file.replace_in_catalog("user", ", case 9", ", case ");
    assert_eq!(matching(&read_only(&file).register::<User>().unwrap(), name.eq("di")), [1]);
    let users = file.open().register::<User>().unwrap();
    let query = users.query().filter(name.ignore_case().eq("DI"));
    assert_eq!(query.explain().unwrap().index(), Some("idx_user_name"));
    assert_eq!(ids(query), [1]);
}

#[test]
fn a_malformed_document_does_not_stop_the_rebuild() {
    let file = foreign_file();
    file.tamper("docstore.1", |documents| {
        let key = documents.first().unwrap().unwrap().0.value().to_vec();
        documents.insert(&key[..], &[9, 9][..]).unwrap();
    });
    assert_eq!(ids(read_only(&file).register::<User>().unwrap().query().search("likes")), [2]);
    let db = file.open();
    let users = db.register::<User>().unwrap();
    assert_eq!(users.query().search("likes").explain().unwrap().index(), Some("fts_user"));
    assert!(users.delete(1).unwrap());
    assert_sound(&db);
}

#[cfg(feature = "stemming")]
#[test]
fn a_file_of_format_1_is_searched_without_a_write() {
    use crate::format::sample;

    let (file, bytes) = (TempFile::new(), include_bytes!("format/1.db"));
    std::fs::write(&file.path, bytes).unwrap();
    let db = read_only(&file);
    let orders = db.register::<sample::Order>().unwrap();
    assert_eq!(orders.query().search(Search::phrase("creme brulee 1")).count().unwrap(), 1);
    assert_eq!(db.raw("events").unwrap().query().search("run").count().unwrap(), 1);
    let by_email = docstore::path("email").ignore_case().eq("åSA@example.com");
    let plan = db.raw("people").unwrap().query().filter(by_email).explain().unwrap();
    assert_eq!(plan.index(), Some("idx_people_email"));
    assert_sound(&db);
    assert!(file.bytes() == bytes);
}
