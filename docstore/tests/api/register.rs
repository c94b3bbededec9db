//! One collection, as successive versions of an app declare it.

use docstore::{Db, Document, Error};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

macro_rules! user {
    ($name:ident, [$($email:tt)*], [$($age:tt)*] $(, $on_struct:meta)?) => {
        #[derive(Debug, Serialize, Deserialize, Document)]
        #[doc(collection = "users" $(, $on_struct)?)]
        struct $name {
            id: u32,
            #[docstore($($email)*)]
            email: String,
            #[docstore($($age)*)]
            age: u32,
        }
    };
}

user!(Bare, [], []);
user!(Indexed, [index], [index]);
user!(Unique, [unique], [index]);
user!(ByAge, [], [], index(name = "main", fields("age")));
user!(ByEmail, [], [], index(name = "main", fields("email", "age")));

fn bare(email: &str, age: u32) -> Bare {
    Bare { id: 0, email: email.into(), age }
}

fn stale_names(db: &Db) -> Vec<String> {
    db.stale_indexes().unwrap().iter().map(ToString::to_string).collect()
}

#[test]
fn new_indexes_are_built_over_existing_documents() {
    let file = TempFile::new();
    file.add([bare("a", 30), bare("b", 20), bare("c", 30)]);
    let db = file.open();
    let thirty = db.register::<Unique>().unwrap().query().filter(Unique::fields().age().eq(30));
    assert_eq!(thirty.explain().unwrap().index(), Some("idx_users_age"));
    assert_eq!(ids(thirty), [1, 3]);
    assert_eq!(db.check().unwrap().index_entries, 6);
    assert_sound(&db);
}

#[test]
fn a_unique_index_that_the_data_breaks_is_refused_and_nothing_changes() {
    let file = TempFile::new();
    file.add([bare("a", 1), bare("b", 2), bare("a", 3)]);
    let db = file.open();
    let error =
        refused(db.register::<Unique>(), &["idx_users_email", "\"1\" and \"3\"", "email \"a\""]);
    assert!(matches!(error, Error::UniqueViolation { .. }));

    let users = db.register::<Bare>().unwrap();
    assert_eq!(stale_names(&db), [""; 0]);
    assert_eq!(db.check().unwrap().index_entries, 0);
    users.delete(3).unwrap();
    drop((db, users));
    file.open().register::<Unique>().unwrap();
}

#[test]
fn an_index_whose_definition_changed_is_rebuilt_or_kept_as_it_was() {
    let file = TempFile::new();
    file.add([("b", 1), ("a", 2), ("a", 3)].map(|(email, age)| ByAge {
        id: 0,
        email: email.into(),
        age,
    }));
    let db = file.open();
    let sorted = db.register::<ByEmail>().unwrap().query().sort(ByEmail::fields().email().asc());
    assert_eq!(sorted.explain().unwrap().index(), Some("main"));
    assert_eq!(ids(sorted), [2, 3, 1]);
    drop(db);

    file.open().register::<Indexed>().unwrap();
    let db = file.open();
    db.register::<Unique>().unwrap_err();
    assert_eq!(db.check().unwrap().index_entries, 9);
    assert_sound(&db);
}

#[test]
fn registering_an_unchanged_type_writes_nothing() {
    let file = TempFile::new();
    file.add([product("A", "x", 1.0)]);
    let db = file.open();
    let before = file.bytes();
    db.register::<Product>().unwrap();
    assert!(db.drop_stale_indexes().unwrap().is_empty());
    assert!(before == file.bytes());
}

#[test]
fn a_stale_index_is_kept_up_and_enforced_until_it_is_dropped() {
    let file = TempFile::new();
    file.add([Unique { id: 0, email: "a".into(), age: 1 }]);
    file.add([product("A", "x", 1.0)]);
    let db = file.open();
    assert_eq!(stale_names(&db), [""; 0]);

    let users = db.register::<Bare>().unwrap();
    let stale = db.stale_indexes().unwrap();
    assert_eq!(
        stale_names(&db),
        ["idx_users_email of collection users", "idx_users_age of collection users"]
    );
    users.insert(&mut bare("b", 2)).unwrap();
    refused(users.insert(&mut bare("b", 3)), &["idx_users_email"]);
    assert_sound(&db);

    assert_eq!(db.drop_stale_indexes().unwrap(), stale);
    assert_eq!(stale_names(&db), [""; 0]);
    users.insert(&mut bare("b", 3)).unwrap();
    assert_eq!(db.check().unwrap().index_entries, 4, "those of the unregistered products");
    drop((db, users));

    let db = file.open();
    db.register::<Indexed>().unwrap();
    assert_sound(&db);
}

#[test]
fn a_stale_index_follows_a_field_that_became_a_list() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "users")]
    struct Listed {
        id: u32,
        email: Vec<String>,
    }
    let file = TempFile::new();
    file.open().register::<Indexed>().unwrap();
    file.add([Listed { id: 0, email: vec!["a".into(), "b".into()] }]);
    let db = file.open();
    assert_eq!(matching(&db.register().unwrap(), Listed::fields().email().contains("b")), [1]);
    assert_sound(&db);
}

#[test]
fn two_types_cannot_claim_one_collection() {
    let (db, _) = fresh::<Bare>();
    db.register::<Bare>().unwrap();
    assert!(matches!(
        refused(db.register::<Unique>(), &["users", "Bare", "Unique"]),
        Error::Schema { .. }
    ));
    assert!(db.read(|tx| tx.collection::<Unique>().map(drop)).is_err());
}

#[test]
fn a_document_that_no_longer_fits_names_its_field_and_spares_the_others() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    #[doc(collection = "users")]
    struct User<A: 'static> {
        id: u32,
        age: A,
    }
    let file = TempFile::new();
    let ages = [Loose::Text("1".into()), Loose::Number(300), Loose::Text("3".into())];
    file.add(ages.map(|age| User { id: 0, age }));
    let users = file.open().register::<User<Strict>>().unwrap();
    let before = file.bytes();
    let error = refused(users.get(2), &["\"2\"", "users", "field `age`", "Strict"]);
    assert!(matches!(error, Error::Decode { .. }));
    let ids: Vec<_> = users.query().iter().unwrap().map(|user| user.ok().map(|u| u.id)).collect();
    assert_eq!(ids, [Some(1), None, Some(3)]);
    assert!(before == file.bytes());
}

#[test]
fn a_build_too_large_for_one_sort_is_whole_and_still_finds_a_clash() {
    macro_rules! listing {
        ($name:ident, $($key:tt)*) => {
            #[derive(Debug, Serialize, Deserialize, Document)]
            #[doc(collection = "lists")]
            struct $name {
                id: u32,
                #[docstore($($key)*)]
                words: Vec<String>,
            }
        };
    }
    listing!(Before,);
    listing!(After, unique);
    // 18 MiB of entries, and the last document repeats a word of the first.
    let words =
        |from: u32, count| (from..from + count).map(|word| format!("{word:0120}")).collect();
    let file = TempFile::new();
    file.add((0..13).map(|list| Before { id: 0, words: words(list * 10_000, 10_000) }));
    file.add([Before { id: 0, words: words(7, 1) }]);
    refused(file.open().register::<After>(), &["\"1\" and \"14\""]);

    file.open().register::<Before>().unwrap().delete(14).unwrap();
    let lists = file.open().register::<After>().unwrap();
    for (id, word) in (1..).zip((9_999..130_000).step_by(10_000)) {
        let holder = After::fields().words().contains(format!("{word:0120}"));
        assert_eq!(matching(&lists, holder), [id]);
    }
}
