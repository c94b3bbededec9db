use docstore::{Collection, Db, Deletion, Document, Error, Link, Patch, Revision, Timestamp};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Post {
    id: u32,
    #[doc(unique, fts)]
    slug: String,
    #[doc(on_delete = "cascade")]
    parent: Link<Post>,
    quotes: Link<Post>,
    #[doc(on_delete = "set_null")]
    next: Option<Link<Post>>,
    #[doc(revision)]
    revision: Revision,
    #[doc(soft_delete)]
    #[serde(skip_serializing_if = "Option::is_none")]
    deleted: Option<Deletion>,
}

fn post(slug: &str) -> Post {
    Post { slug: slug.into(), ..Post::default() }
}

fn child(slug: &str, parent: u32) -> Post {
    Post { parent: Link::new(parent), ..post(slug) }
}

/// Three posts, of which the second is soft-deleted.
fn with_bin() -> (Db, Collection<Post>) {
    let (db, posts) = holding(["word a", "word b", "word c"].map(post));
    assert!(posts.delete(2).unwrap());
    (db, posts)
}

#[test]
fn a_soft_deleted_document_is_hidden_from_every_read_unless_asked_for() {
    let ((db, posts), f) = (with_bin(), Post::fields());
    assert_eq!((posts.get(2).unwrap(), posts.exists(2).unwrap()), (None, false));
    assert!(posts.get_tracked(2).unwrap().is_none());
    assert_eq!(Link::<Post>::new(2).load(&db).unwrap(), None);
    assert!(posts.get_with_deleted(2).unwrap().unwrap().deleted.is_some());
    let queries = [
        posts.query(),
        posts.query().filter(f.slug().starts_with("w")).sort(f.slug().asc()),
        posts.query().filter(f.id().one_of([1, 2, 3])),
        posts.query().search("word"),
    ];
    for query in queries {
        assert_eq!(ids(query.clone()), [1, 3]);
        assert_eq!((query.sum(f.id()).unwrap(), query.iter().unwrap().count()), (4, 2));
        let second = query.page(1, query.page(1, None).unwrap().next.as_deref()).unwrap();
        assert_eq!((second.items[0].id, second.next), (3, None));
        assert!(query.explain().unwrap().to_string().contains("leave out soft-deleted"));
        assert_eq!(ids(query.clone().with_deleted()), [1, 2, 3]);
        assert_eq!(ids(query.only_deleted()), [2]);
    }
    assert_sound(&db);
}

#[test]
fn a_deletion_records_when_and_by_whom_and_why() {
    let ((_, posts), f, start) = (with_bin(), Post::fields(), Timestamp::now());
    assert!(posts.delete_with(1, Deletion::now().by("admin").reason("spam")).unwrap());
    assert!(!posts.delete(1).unwrap());
    let deletion = posts.get_with_deleted(1).unwrap().unwrap().deleted.unwrap();
    assert!(deletion.at >= start);
    assert_eq!((deletion.by.as_deref(), deletion.reason.as_deref()), (Some("admin"), Some("spam")));
    assert_eq!(ids(posts.query().only_deleted().filter(f.deleted().at().lt(deletion.at))), [2]);
}

#[test]
fn restore_and_hard_delete_work_by_id_and_by_query() {
    let (db, posts) = with_bin();
    assert_eq!([2, 2, 9].map(|id| posts.restore(id).unwrap()), [true, false, false]);
    assert_eq!(posts.get(2).unwrap().unwrap().revision.generation(), 3);
    assert_eq!(posts.query().delete().unwrap(), 3);
    assert_eq!(posts.query().limit(2).restore().unwrap(), 2);
    assert_eq!(posts.query().only_deleted().hard_delete().unwrap(), 1);
    assert!(posts.hard_delete(1).unwrap());
    assert_eq!(ids(posts.query().with_deleted()), [2]);
    assert_sound(&db);
}

#[test]
fn a_soft_deleted_document_keeps_its_unique_values_and_its_id() {
    let ((_, posts), f) = (with_bin(), Post::fields());
    for result in
        [posts.insert(&mut post("word b")), posts.upsert(f.slug(), &mut post("word b")).map(drop)]
    {
        let error = refused(result, &["\"2\"", "soft-deleted and keeps its unique values"]);
        assert!(matches!(error, Error::UniqueViolation { deleted: true, .. }));
    }
    let live = posts.insert(&mut post("word a")).unwrap_err().to_string();
    assert!(!live.contains("soft"), "{live}");
    let taken = refused(posts.insert(&mut Post { id: 2, ..post("x") }), &["soft-deleted"]);
    assert!(matches!(taken, Error::AlreadyExists { deleted: true, .. }));

    let free = Patch::new().set(f.slug(), "");
    assert_eq!(posts.query().only_deleted().patch(&free).unwrap(), 1);
    posts.insert(&mut post("word b")).unwrap();
    assert_eq!(ids(posts.query().only_deleted()), [2]);
}

#[test]
fn no_write_but_delete_and_restore_hides_or_revives_a_document() {
    let (_, posts) = with_bin();
    let mut revived = Post { deleted: None, ..posts.get_with_deleted(2).unwrap().unwrap() };
    for result in [
        posts.update(&mut revived),
        posts.save(&mut revived),
        posts.patch(2, &Patch::new()).map(drop),
    ] {
        let error = refused(result, &["soft-deleted; restore it"]);
        assert!(matches!(error, Error::NotFound { deleted: true, .. }));
    }
    let mut hidden = Post { deleted: Some(Deletion::now()), ..posts.get(1).unwrap().unwrap() };
    assert_eq!(
        violations(posts.update(&mut hidden)),
        ["deleted must be None, since only a delete sets it"]
    );
    refused(
        posts.query().with_deleted().patch(&Patch::new().unset(Post::fields().deleted())),
        &["managed"],
    );
    assert_eq!(ids(posts.query()), [1, 3]);
}

#[test]
fn a_type_without_soft_deletes_refuses_them_and_keeps_its_document() {
    let (_, notes) = holding([note("a")]);
    refused(notes.delete_with(1, Deletion::now()), &["note", "soft_delete"]);
    refused(notes.restore(1), &["soft_delete"]);
    assert_eq!(notes.query().only_deleted().hard_delete().unwrap(), 0);
    assert_eq!(ids(notes.query().with_deleted()), [1]);
}

#[test]
fn a_restore_brings_back_what_the_cascade_hid_and_no_more() {
    #[derive(Serialize, Deserialize, Document)]
    struct Like {
        id: u32,
        #[doc(on_delete = "cascade")]
        post: Link<Post>,
    }
    let next = Post { next: Some(Link::new(1)), ..post("e") };
    let (db, posts) = holding([post("a"), child("b", 1), child("c", 2), child("d", 1), next]);
    let likes = db.register().unwrap();
    likes.insert(&mut Like { id: 0, post: Link::new(3) }).unwrap();
    let next = || posts.get(5).unwrap().unwrap().next;

    assert!(posts.delete(4).unwrap() && posts.delete(1).unwrap());
    assert_eq!(
        (ids(posts.query()), ids(likes.query()), next()),
        (vec![5], vec![1], Some(Link::new(1)))
    );
    assert_sound(&db);
    posts.restore(1).unwrap();
    assert_eq!(ids(posts.query()), [1, 2, 3, 5]);
    posts.hard_delete(1).unwrap();
    assert_eq!(
        (ids(posts.query().with_deleted()), ids(likes.query()), next()),
        (vec![5], vec![], None)
    );
    assert_sound(&db);
}

#[test]
fn restrict_keeps_a_live_document_from_pointing_at_a_hidden_one() {
    let (db, posts) = holding([post("a"), Post { quotes: Link::new(1), ..post("b") }]);
    refused(posts.delete(1), &["`quotes` of document \"2\""]);
    assert!(posts.delete(2).unwrap() && posts.delete(1).unwrap());
    refused(posts.hard_delete(1), &["soft-deleted, so hard-delete it first"]);
    refused(posts.restore(2), &["`quotes`", "is soft-deleted; restore that first"]);
    refused(posts.insert(&mut child("c", 1)), &["`parent`", "is soft-deleted"]);
    assert_eq!(posts.query().restore().unwrap(), 2);
    assert_sound(&db);
}

#[test]
fn a_document_can_be_updated_while_an_older_target_is_hidden() {
    let (_, posts) = holding([post("a"), Post { next: Some(Link::new(1)), ..post("b") }]);
    posts.delete(1).unwrap();
    let mut second = posts.query().load(Post::fields().next()).first().unwrap().unwrap();
    assert_eq!(second.next.as_ref().unwrap().get(), None);
    posts.update(&mut second).unwrap();
}
