use std::collections::{BTreeMap, HashSet};

use docstore::{Collection, Db, Document, Embedded, Error, Id, Link, Patch};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Author {
    id: Id,
    #[doc(unique)]
    name: String,
    mentor: Option<Link<Author>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Book {
    id: u32,
    #[doc(unique)]
    title: String,
    author: Link<Author>,
    editors: HashSet<Link<Author>>,
    reviews: Vec<Review>,
    #[doc(opaque)]
    loose: BTreeMap<u8, Link<Author>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
struct Review {
    by: Option<Link<Author>>,
}

fn author(name: &str) -> Author {
    Author { name: name.into(), ..Author::default() }
}

fn new(name: &str) -> Link<Author> {
    Link::to_new(author(name))
}

fn name(link: &Link<Author>) -> Option<&str> {
    link.get().map(|author| &*author.name)
}

fn library() -> (Db, Collection<Author>, Collection<Book>) {
    let (db, books) = fresh();
    (db.clone(), db.register().unwrap(), books)
}

/// With the author a, the editor b and the reviewer c.
fn stocked() -> (Db, Collection<Author>, Collection<Book>, Book) {
    let (db, authors, books) = library();
    let (editors, reviews) =
        ([new("b")].into(), vec![Review { by: None }, Review { by: Some(new("c")) }]);
    let mut book =
        Book { title: "t".into(), author: new("a"), editors, reviews, ..Book::default() };
    books.insert(&mut book).unwrap();
    (db, authors, books, book)
}

#[test]
fn a_link_is_its_id_to_serde() {
    let id = Id::generate();
    let json = serde_json::to_value(Link::<Author>::new(id)).unwrap();
    assert_eq!(json, id.to_string());
    assert_eq!(*serde_json::from_value::<Link<Author>>(json).unwrap().id(), id);
}

#[test]
fn a_link_loads_on_demand_from_a_database_or_a_transaction() {
    let (db, _, books, _) = stocked();
    let link = books.get(1).unwrap().unwrap().author;
    assert_eq!(link.get(), None);
    assert_eq!(link.load(&db).unwrap().unwrap().name, "a");
    assert_eq!(db.read(|tx| link.load(tx)).unwrap().unwrap().name, "a");
    assert_eq!(db.write(|tx| link.load(tx)).unwrap().unwrap().name, "a");
    assert_eq!(Link::<Author>::default().load(&db).unwrap(), None);
}

#[test]
fn a_query_loads_the_links_that_it_is_asked_for_in_every_way_of_running_it() {
    let ((db, _, books, _), f) = (stocked(), Book::fields());
    let query = books.query().load(f.editors()).load(f.reviews().by());
    let in_transaction = db.write(|tx| {
        tx.collection::<Book>()?.query().load(f.editors()).load(f.reviews().by()).iter()?.collect()
    });
    let runs: [docstore::Result<Vec<_>>; 4] = [
        query.all(),
        query.iter().unwrap().collect(),
        query.page(5, None).map(|page| page.items),
        in_transaction,
    ];
    for run in runs {
        let book = run.unwrap().remove(0);
        assert_eq!(name(&book.author), None);
        assert_eq!(Vec::from_iter(book.editors.iter().map(name)), [Some("b")]);
        assert_eq!(book.reviews[1].by.as_ref().and_then(name), Some("c"));
    }
}

#[test]
fn targets_come_from_the_snapshot_of_the_query() {
    let (_, authors, books, book) = stocked();
    let mut results = books.query().load(Book::fields().author()).iter().unwrap();
    authors.patch(book.author.id(), &Patch::new().set(Author::fields().name(), "later")).unwrap();
    assert_eq!(name(&results.next().unwrap().unwrap().author), Some("a"));
}

#[test]
fn back_links_are_found_through_the_index() {
    let ((_, _, books, book), f) = (stocked(), Book::fields());
    let (writer, editor) = (book.author.id(), book.editors.iter().next().unwrap().id());
    let reviewer = book.reviews[1].by.as_ref().unwrap().id();
    let cases = [
        (f.author().links_to(writer), "idx_book_author", 1),
        (f.author().links_to(editor), "idx_book_author", 0),
        (f.editors().links_to(editor), "idx_book_editors", 1),
        (f.reviews().by().links_to(reviewer), "idx_book_reviews_by", 1),
        (f.author().eq(&book.author), "idx_book_author", 1),
    ];
    for (filter, index, count) in cases {
        let query = books.query().filter(filter);
        assert_eq!(
            (query.explain().unwrap().index(), query.count().unwrap()),
            (Some(index), count)
        );
    }
}

#[test]
fn new_targets_are_inserted_once_with_their_own_new_targets() {
    let (db, authors, books) = library();
    let shared = Link::to_new(Author { mentor: Some(new("mentor")), ..author("shared") });
    let mut pair = ["one", "two"].map(|title| Book {
        title: title.into(),
        author: shared.clone(),
        ..Book::default()
    });
    books.insert_many(&mut pair).unwrap();
    let stored = authors.get(pair[1].author.id()).unwrap().unwrap();
    assert_eq!(pair[0].author.get(), Some(&stored));
    assert_eq!(stored.mentor.unwrap().load(&db).unwrap().unwrap().name, "mentor");

    pair[0].editors.extend([new("x"), new("y")]);
    books.update(&mut pair[0]).unwrap();
    books.upsert(Book::fields().title(), &mut pair[0]).unwrap();
    assert_eq!(authors.query().count().unwrap(), 4);
    assert_eq!(books.get(1).unwrap().as_ref(), Some(&pair[0]));
    assert_sound(&db);
}

#[test]
fn a_refused_parent_leaves_its_targets_new_even_if_the_transaction_commits() {
    let (db, authors, books, _) = stocked();
    let mut twin =
        Book { title: "t".into(), author: new("d"), editors: [new("e")].into(), ..Book::default() };
    let before = twin.clone();
    assert!(matches!(books.insert(&mut twin), Err(Error::UniqueViolation { .. })));
    db.write(|tx| {
        assert!(matches!(tx.collection()?.insert(&mut twin), Err(Error::UniqueViolation { .. })));
        tx.collection()?.insert(&mut author("f"))
    })
    .unwrap();
    assert_eq!((&twin, authors.query().count().unwrap()), (&before, 4));
    twin.title.push('2');
    books.insert(&mut twin).unwrap();
    assert_eq!(authors.query().count().unwrap(), 6);
    assert_sound(&db);
}

#[test]
fn a_new_target_that_cannot_be_inserted_is_an_error_and_never_an_unset_link() {
    let (_, _, books, _) = stocked();
    let hint = ["insert it first"];
    refused(books.patch(1, &Patch::new().set(Book::fields().author(), new("x"))), &hint);
    refused(books.insert(&mut Book { loose: [(1, new("x"))].into(), ..Book::default() }), &hint);
    refused(books.insert(&mut Book { author: new("a"), ..Book::default() }), &["idx_author_name"]);

    let link =
        |mentor, count: u32| Some(Link::to_new(Author { mentor, ..author(&count.to_string()) }));
    let reviews = vec![Review { by: (0..40).fold(None, link) }];
    let error = refused(books.insert(&mut Book { reviews, ..Book::default() }), &["32 deep"]);
    assert!(matches!(error, Error::Limit { .. }));
}

#[test]
fn a_link_to_a_document_without_an_id_is_refused_and_not_stored_as_unset() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Pin {
        id: u32,
        note: Link<Note>,
    }
    let (_, pins) = fresh::<Pin>();
    refused(
        pins.insert(&mut Pin { id: 0, note: Link::to(&note("new")) }),
        &["note", "without an id"],
    );
}
