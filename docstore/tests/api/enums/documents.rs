//! An enum as a document.

use docstore::replication::Replication;
use docstore::{Deletion, Error, Revision, Timestamp};

use super::*;

macro_rules! representations {
    ($($test:ident: [$($serde:tt)*] => $json:tt;)*) => {$(
        #[test]
        fn $test() {
            #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document, Embedded)]
            struct Firm {
                id: u32,
                #[doc(unique)]
                number: u64,
            }
            #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
            #[serde($($serde)*)]
            enum Account {
                Person { #[doc(unique)] email: String, id: u32 },
                Firm(Firm),
            }
            let person = |id, email: &str| Account::Person { id, email: email.into() };
            let ((db, accounts), f) = (fresh::<Account>(), Account::fields());
            let mut all = [person(0, "a"), Account::Firm(Firm { id: 0, number: 7 })];
            accounts.insert_many(&mut all).unwrap();
            assert_eq!(all, [person(1, "a"), Account::Firm(Firm { id: 2, number: 7 })]);
            assert_eq!(accounts.query().sort(f.id().asc()).all().unwrap(), all);
            assert_eq!(matching(&accounts, f.is_firm()), [2]);
            assert_eq!(matching(&accounts, f.as_person().email().eq("a").or(f.as_firm().number().eq(7))), [1, 2]);
            refused(accounts.insert(&mut person(0, "a")), &["email"]);

            let raw = db.raw("account").unwrap();
            assert_eq!(raw.get(1).unwrap(), Some(json!($json)));
            accounts.update(&mut Account::Firm(Firm { id: 1, number: 8 })).unwrap();
            refused(accounts.insert(&mut Account::Firm(Firm { id: 0, number: 8 })), &["number"]);
            raw.update(&mut json!($json)).unwrap();
            assert_eq!(accounts.patch(1, &Patch::new().set(f.as_person().email(), "b")).unwrap(), person(1, "b"));

            let mut tracked = accounts.get_tracked(1).unwrap().unwrap();
            *tracked = person(1, "c");
            assert!(tracked.changes().unwrap()[0].path.ends_with("email"));
            tracked.revert().unwrap();
            assert_eq!(*tracked, person(1, "b"));
            assert_sound(&db);
        }
    )*};
}

representations! {
    stored_under_its_variant: [] => {"id": 1, "Person": {"email": "a"}};
    internally_tagged: [tag = "kind"] => {"id": 1, "kind": "Person", "email": "a"};
    adjacently_tagged: [tag = "kind", content = "data"] => {"id": 1, "kind": "Person", "data": {"email": "a"}};
    untagged: [untagged] => {"id": 1, "email": "a"};
}

#[test]
fn managed_fields_that_every_variant_has_are_the_documents_own() {
    #[derive(Clone, Debug, Serialize, Deserialize, Document)]
    #[serde(tag = "kind")]
    #[doc(replicated, index(fields("title")))]
    enum Card {
        Note {
            id: String,
            title: String,
            #[doc(updated_at)]
            updated: Timestamp,
            #[doc(revision)]
            revision: Revision,
            #[doc(soft_delete)]
            deleted: Option<Deletion>,
        },
        Todo {
            #[doc(soft_delete)]
            deleted: Option<Deletion>,
            #[doc(revision)]
            revision: Revision,
            #[doc(updated_at)]
            updated: Timestamp,
            id: String,
            title: String,
            done: bool,
        },
    }
    let ((db, cards), (_, copy), f) = (fresh::<Card>(), fresh::<Card>(), Card::fields());
    let (updated, revision, deleted) = Default::default();
    let mut card = Card::Todo {
        id: "a".into(),
        title: "milk".into(),
        done: false,
        updated,
        revision,
        deleted,
    };
    cards.insert(&mut card).unwrap();
    let mut stale = card.clone();
    cards.update(&mut card).unwrap();
    assert!(matches!(cards.update(&mut stale), Err(Error::Conflict { .. })));
    assert!(matches!(card, Card::Todo { updated, .. } if updated > Timestamp::UNIX_EPOCH));

    Replication::new(&cards, &copy).run().unwrap();
    let milk = copy.query().filter(f.title().eq("milk"));
    assert_eq!(
        (milk.explain().unwrap().index(), milk.count().unwrap()),
        (Some("idx_card_title"), 1)
    );
    assert_eq!(milk.select(f.title()).all().unwrap(), ["milk"]);
    refused(cards.query().select(f.as_todo().done()).all(), &["or_none"]);
    cards.delete("a").unwrap();
    assert_eq!(cards.query().only_deleted().filter(f.is_todo()).count().unwrap(), 1);
    assert_sound(&db);
}

#[test]
fn a_managed_field_that_some_variant_lacks_is_refused() {
    #[derive(Serialize, Deserialize, Document)]
    #[serde(tag = "kind")]
    enum Card {
        Note {
            id: u32,
            #[doc(revision)]
            revision: Revision,
        },
        Todo {
            id: u32,
        },
    }
    assert_unregistrable::<Card>(&["variant Todo", "managed fields"]);
}
