use docstore::Db;
use docstore::{Document, Error, Patch, Upserted};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Debug, Default, Serialize, Deserialize, Document)]
#[doc(unique(name = "handle", fields("team", "handle"), ignore_case))]
struct User {
    id: u32,
    #[doc(unique, ignore_case)]
    email: String,
    team: u32,
    handle: Option<String>,
    #[doc(index, ignore_case)]
    roles: Vec<String>,
}

fn user(email: &str) -> User {
    User { email: email.into(), ..User::default() }
}

#[test]
fn a_unique_value_is_taken_in_every_case_and_stored_as_written() {
    let (db, users) = holding([user("Åsa@Example.com"), user("asa@example.com")]);
    for twin in ["åsa@example.com", "A\u{30A}SA@EXAMPLE.COM"] {
        let error = refused(users.insert(&mut user(twin)), &["email (ignoring case)", "\"1\""]);
        assert!(matches!(error, Error::UniqueViolation { .. }));
    }
    assert_eq!(users.get(1).unwrap().unwrap().email, "Åsa@Example.com");

    let f = User::fields();
    users
        .patch(1, &Patch::new().set(f.email(), "ÅSA@example.com").set(f.handle(), "Root"))
        .unwrap();
    refused(users.patch(2, &Patch::new().set(f.handle(), "rOOT")), &["index handle"]);
    assert_eq!(users.upsert(f.email(), &mut user("ASA@example.com")).unwrap(), Upserted::Updated);
    assert_sound(&db);
}

#[test]
fn only_a_condition_that_says_so_ignores_case_and_the_index_serves_both() {
    let admin = User { roles: vec!["Admin".into()], ..user("Bo@example.com") };
    let (_, users) = holding([admin, user("al@example.com"), user("Cy@example.com")]);
    let (f, email) = (User::fields(), User::fields().email().ignore_case());
    for (filter, expected, index) in [
        (email.eq("BO@EXAMPLE.COM"), &[1][..], "idx_user_email"),
        (email.starts_with("cY"), &[3], "idx_user_email"),
        (email.lt("C"), &[1, 2], "idx_user_email"),
        (f.email().eq("Bo@example.com"), &[1], "idx_user_email"),
        (f.email().eq("bo@example.com"), &[], "idx_user_email"),
        (f.roles().elements().ignore_case().eq("ADMIN"), &[1], "idx_user_roles"),
        (f.roles().contains("admin"), &[], "idx_user_roles"),
        (f.team().eq(0).and(f.handle().is_null()), &[1, 2, 3], "handle"),
    ] {
        let query = users.query().filter(filter);
        assert_eq!(query.explain().unwrap().index(), Some(index), "{query:?}");
        assert_eq!(ids(query), expected);
    }
    assert_eq!(ids(users.query().sort(f.email().asc())), [1, 3, 2]);
    assert!(!users.query().sort(email.asc()).explain().unwrap().sorts());
    assert_eq!(ids(users.query().sort(email.asc())), [2, 1, 3]);
}

#[test]
fn ignoring_case_rebuilds_an_index_and_is_refused_if_two_documents_clash() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "user")]
    struct Exact {
        id: u32,
        #[doc(unique)]
        email: String,
        team: u32,
        roles: Vec<String>,
    }
    let file = TempFile::new();
    let exact = |email: &str| Exact { id: 0, email: email.into(), team: 0, roles: Vec::new() };
    file.add(["a@example.com", "A@example.com"].map(exact));
    refused(file.open().register::<User>(), &["idx_user_email", "\"1\" and \"2\""]);
    file.open().register::<Exact>().unwrap().delete(1).unwrap();
    let users = file.open().register::<User>().unwrap();
    refused(users.insert(&mut user("a@example.com")), &["idx_user_email"]);
}

#[test]
fn another_version_of_case_folding_rebuilds_the_index() {
    let file = TempFile::new();
    file.add([user("a@example.com")]);
    file.tamper("docstore.2", |index| index.retain(|_, _| false).unwrap());
    file.replace_in_catalog("user", "\"rules ", "\"older rules ");
    let db = file.open();
    assert!(!db.check().unwrap().is_ok());
    db.register::<User>().unwrap();
    assert_sound(&db);
}

#[test]
fn an_index_without_text_cannot_ignore_case() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    #[doc(index(fields("age"), ignore_case))]
    struct Person {
        id: u32,
        age: u8,
    }
    refused(
        docstore::Db::in_memory().unwrap().register::<Person>(),
        &["idx_person_age", "no text"],
    );
}

#[test]
fn keys_of_another_version_are_never_mixed_with_ours() {
    let file = TempFile::new();
    file.add([user("a@example.com")]);
    let raw = file.open().raw("raw").unwrap();
    raw.create_index(docstore::NewIndex::on(["a"]).ignore_case()).unwrap();
    raw.create_index(docstore::NewIndex::search(["a"])).unwrap();
    drop(raw);
    for name in ["user", "raw"] {
        file.replace_in_catalog(name, "\"rules ", "\"older rules ");
    }
    let db = file.open();
    // With no struct to register, it was rebuilt on opening.
    db.raw("raw").unwrap().insert(&mut serde_json::json!({"a": "B"})).unwrap();
    let users = db.raw("user").unwrap();
    let mut twin = serde_json::json!({"email": "A@example.com", "team": 0, "roles": []});
    refused(users.insert(&mut twin), &["idx_user_email"]);
    assert!(users.delete(1).unwrap());
    assert_sound(&db);
}

#[test]
fn it_holds_for_the_elements_and_keys_below_a_path() {
    let things = Db::in_memory().unwrap().raw("things").unwrap();
    things.insert(&mut serde_json::json!({"tags": ["a"], "map": {"key": "b"}})).unwrap();
    let caseless = |name| docstore::path(name).ignore_case();
    let filter = caseless("tags").contains("A").and(caseless("map").at("key").eq("B"));
    assert!(things.query().filter(filter).exists().unwrap());
}
