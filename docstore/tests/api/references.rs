use std::collections::{BTreeMap, HashSet};

use docstore::{Collection, Db, Document, Embedded, Error, Id, Link, Patch, Revision};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct User {
    id: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Task {
    id: u32,
    #[doc(references = "User")]
    creator: u32,
    #[doc(references = "User", on_delete = "cascade")]
    owner: Option<u32>,
    #[doc(references = "User", on_delete = "set_null")]
    helper: Option<u32>,
    #[doc(references = "User", on_delete = "set_null")]
    watchers: Vec<u32>,
    shifts: Vec<Shift>,
    #[doc(revision)]
    revision: Revision,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
struct Shift {
    #[doc(on_delete = "set_null")]
    worker: Option<Link<User>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Node {
    id: u32,
    #[doc(references = "Self", on_delete = "cascade")]
    parent: u32,
    #[doc(references = "Node")]
    friend: u32,
}

fn with_users(count: usize) -> (Db, Collection<User>, Collection<Task>) {
    let (db, users) = holding(vec![User::default(); count]);
    let tasks = db.register().unwrap();
    (db, users, tasks)
}

fn shift(worker: u32) -> Shift {
    Shift { worker: Some(Link::new(worker)) }
}

#[test]
fn a_target_must_exist_wherever_the_reference_lies() {
    let (_, _, tasks) = with_users(1);
    tasks.insert(&mut Task { owner: Some(0), watchers: vec![0, 1], ..Task::default() }).unwrap();
    let cases = [
        (Task { creator: 9, ..Task::default() }, "`creator`"),
        (Task { owner: Some(9), ..Task::default() }, "`owner`"),
        (Task { watchers: vec![1, 0, 9], ..Task::default() }, "`watchers[2]`"),
        (Task { shifts: vec![shift(1), shift(9)], ..Task::default() }, "`shifts[1].worker`"),
    ];
    for (mut task, field) in cases {
        let parts = [field, "a new document", "document 9 of collection user", "does not exist"];
        let error = refused(tasks.insert(&mut task), &parts);
        assert!(matches!(error, Error::Reference { blocks_delete: false, .. }));
        assert_eq!((task.id, task.revision), (0, Revision::default()));
    }
    let patch = Patch::new().append(Task::fields().watchers(), 9);
    refused(tasks.patch(1, &patch), &["`watchers[2]` of document \"1\""]);
    assert_eq!(tasks.query().count().unwrap(), 1);
}

#[test]
fn a_reference_is_indexed_unless_an_index_starts_with_it() {
    #[derive(Serialize, Deserialize, Document)]
    struct Vote {
        id: u32,
        #[doc(references = "User", unique_together = "once")]
        voter: u32,
        #[doc(references = "Task", unique_together = "once")]
        task: u32,
    }
    assert_eq!(indexes_of::<Vote>(), ["unique idx_vote_once: voter task", "idx_vote_task: task"]);
    let (db, users, tasks) = with_users(1);
    tasks.insert(&mut Task::default()).unwrap();
    db.register().unwrap().insert(&mut Vote { id: 0, voter: 1, task: 1 }).unwrap();
    refused(users.delete(1), &["`voter`"]);
    let watched = tasks.query().filter(Task::fields().watchers().contains(1));
    assert_eq!(watched.explain().unwrap().index(), Some("idx_task_watchers"));
}

#[test]
fn by_default_a_target_cannot_be_deleted_and_nothing_else_is() {
    let (db, users, tasks) = with_users(2);
    let mut all = [
        Task { owner: Some(1), ..Task::default() },
        Task { creator: 2, helper: Some(1), ..Task::default() },
    ];
    tasks.insert_many(&mut all).unwrap();
    let parts = ["task", "`creator` of document \"2\"", "document \"2\" of collection user"];
    let error = refused(users.query().delete(), &parts);
    assert!(matches!(error, Error::Reference { blocks_delete: true, .. }));
    assert_eq!((ids(users.query()), tasks.query().all().unwrap()), (vec![1, 2], all.into()));
    assert_sound(&db);
}

#[test]
fn a_cascade_deletes_and_set_null_clears_with_a_new_revision() {
    let (db, users, tasks) = with_users(2);
    let mut kept = Task {
        helper: Some(1),
        watchers: vec![1, 2, 1, 1],
        shifts: vec![shift(2), shift(1)],
        ..Task::default()
    };
    tasks.insert(&mut kept).unwrap();
    // Its `restrict` does not count, since it goes too.
    tasks
        .insert(&mut Task { creator: 1, owner: Some(1), helper: Some(1), ..Task::default() })
        .unwrap();
    assert!(users.delete(1).unwrap());

    let [after] = tasks.query().all().unwrap().try_into().unwrap();
    assert_eq!((after.helper, after.watchers), (None, vec![2]));
    assert_eq!(after.shifts, [shift(2), Shift { worker: None }]);
    assert!(matches!(tasks.update(&mut kept), Err(Error::Conflict { .. })));
    assert_sound(&db);
}

#[test]
fn a_delete_that_fails_halfway_leaves_the_rest_of_its_transaction() {
    #[derive(Serialize, Deserialize, Document)]
    struct Team {
        id: u32,
        #[doc(references = "User", on_delete = "set_null", length(min = 1))]
        members: HashSet<u32>,
    }
    let (db, users, tasks) = with_users(2);
    tasks.insert(&mut Task { owner: Some(1), ..Task::default() }).unwrap();
    users.attach(1, "photo", "image/png", &b"face"[..]).unwrap();
    db.register().unwrap().insert(&mut Team { id: 0, members: [1].into() }).unwrap();
    db.write(|tx| {
        let users = tx.collection::<User>()?;
        assert_eq!(
            violations(users.delete(1)),
            ["members must have at least 1 element, and has 0"]
        );
        users.delete(2)
    })
    .unwrap();
    assert_eq!((ids(users.query()), ids(tasks.query())), (vec![1], vec![1]));
    assert_eq!(users.attachments(1).unwrap().len(), 1);
    assert_sound(&db);
}

#[test]
fn documents_of_one_batch_can_form_a_cycle_and_be_deleted_together() {
    let node = |(id, parent, friend)| Node { id, parent, friend };
    let (db, nodes) = holding([(1, 3, 2), (2, 1, 2), (3, 2, 0), (4, 0, 5), (5, 0, 4)].map(node));
    assert!(nodes.delete(2).unwrap());
    refused(nodes.delete(4), &["`friend` of document \"5\""]);
    assert_eq!(nodes.query().delete().unwrap(), 2);
    assert_sound(&db);
}

#[test]
fn a_cascade_100_000_long_needs_little_stack() {
    #[derive(Serialize, Deserialize, Document)]
    struct Ring {
        id: u32,
        #[doc(on_delete = "cascade")]
        next: Link<Ring>,
    }
    const LENGTH: u32 = 100_000;
    let (_, rings) = holding((1..=LENGTH).map(|id| Ring { id, next: Link::new(id % LENGTH + 1) }));
    let delete = move || (rings.delete(1).unwrap(), rings.query().count().unwrap());
    let thread = std::thread::Builder::new().stack_size(512 << 10).spawn(delete);
    assert_eq!(thread.unwrap().join().unwrap(), (true, 0));
}

#[test]
fn types_register_in_any_order_and_an_unregistered_one_still_protects_its_targets() {
    let file = TempFile::new();
    let db = file.open();
    let (tasks, mut task) = (db.register().unwrap(), Task { creator: 1, ..Task::default() });
    refused(tasks.insert(&mut task), &["does not exist"]);
    db.register().unwrap().insert_many(&mut [User::default(), User::default()]).unwrap();
    tasks.insert_many(&mut [task, Task { owner: Some(2), ..Task::default() }]).unwrap();
    db.close().unwrap();

    let db = file.open();
    let users = db.register::<User>().unwrap();
    refused(users.delete(1), &["`creator`"]);
    users.delete(2).unwrap();
    assert_eq!(ids(db.register::<Task>().unwrap().query()), [1]);
}

#[test]
fn every_kind_of_id_can_be_a_target_and_an_id_can_be_a_reference() {
    #[derive(Serialize, Deserialize, Document)]
    struct Word {
        id: String,
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Tiny {
        id: u8,
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
    struct Card {
        #[doc(noauto, references = "Product", on_delete = "cascade")]
        id: Id,
        #[doc(references = "Word", on_delete = "set_null")]
        words: Vec<Option<String>>,
        #[doc(references = "Tiny", on_delete = "set_null")]
        tinies: Vec<u8>,
    }
    let long = |end| "x".repeat(300) + end;
    let (db, words) = holding([long("a"), long("b")].map(|id| Word { id }));
    let (products, tinies, cards) =
        (db.register().unwrap(), db.register().unwrap(), db.register().unwrap());
    let mut saw = product("saw", "tools", 1.0);
    products.insert(&mut saw).unwrap();
    tinies.insert(&mut Tiny { id: 0 }).unwrap();
    cards
        .insert(&mut Card {
            id: saw.id,
            words: vec![Some(long("a")), Some(long("b"))],
            tinies: vec![1],
        })
        .unwrap();
    refused(
        cards.insert(&mut Card { id: Id::generate(), words: vec![], tinies: vec![] }),
        &["`id`"],
    );

    assert!(words.delete(long("a")).unwrap() && tinies.delete(1).unwrap());
    let expected = Card { id: saw.id, words: vec![None, Some(long("b"))], tinies: vec![] };
    assert_eq!(cards.get(saw.id).unwrap(), Some(expected));
    products.delete(saw.id).unwrap();
    assert!(!cards.exists(saw.id).unwrap());
    assert_sound(&db);
}

#[test]
fn a_reference_that_no_index_could_follow_is_refused_at_register() {
    macro_rules! assert_refused {
        ($ty:ty, $parts:expr) => {{
            #[derive(Serialize, Deserialize, Document)]
            struct Holder {
                id: u32,
                x: $ty,
            }
            assert_unregistrable::<Holder>(&$parts);
        }};
    }
    #[derive(Serialize, Deserialize)]
    enum Subject {
        User(Link<User>),
    }
    #[derive(Serialize, Deserialize, Embedded)]
    struct Tree {
        owner: Link<User>,
        children: Vec<Tree>,
    }
    assert_refused!(BTreeMap<String, Link<User>>, ["Link<", "opaque"]);
    assert_refused!(Subject, ["Link<", "opaque"]);
    assert_refused!(Vec<Vec<Link<User>>>, ["`x`", "list of lists"]);
    assert_refused!([Link<User>; 2], ["`x`", "array"]);
    assert_refused!(Tree, ["contains itself at `x.children[]`"]);
}

#[test]
fn a_new_reference_is_refused_while_a_stored_document_lacks_its_target() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "note")]
    struct Filed {
        id: u32,
        folder: Link<User>,
    }
    let file = TempFile::new();
    file.add([Note { folder: 1, ..note("a") }]);
    refused(file.open().register::<Filed>(), &["`folder` of document \"1\"", "does not exist"]);
    file.add([User::default()]);
    assert!(file.open().register::<Filed>().unwrap().exists(1).unwrap());
}

#[test]
fn check_finds_a_reference_without_its_target() {
    let file = TempFile::new();
    file.add([User::default()]);
    file.add([Task { watchers: vec![1], ..Task::default() }]);
    file.tamper("docstore.1", |users| drop(users.pop_first()));
    let [problem] = file.open().check().unwrap().problems.try_into().unwrap();
    let start =
        "collection task, document \"1\": `watchers[0]` refers to document 1 of collection user";
    assert!(problem.to_string().starts_with(start), "{problem}");
}
