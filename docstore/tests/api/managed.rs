use docstore::{Document, Embedded, Error, Patch, Revision, Timestamp};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Page {
    id: u32,
    #[doc(unique)]
    slug: String,
    views: u32,
    #[doc(created_at)]
    created: Timestamp,
    #[doc(updated_at, index)]
    updated: Timestamp,
    #[doc(revision)]
    #[serde(rename = "_rev")]
    revision: Revision,
    #[serde(skip)]
    scratch: u8,
}

fn page(slug: &str) -> Page {
    Page { slug: slug.into(), ..Page::default() }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Embedded)]
struct Stamps {
    #[doc(created_at)]
    created: Option<Timestamp>,
    #[doc(revision)]
    revision: Revision,
}

#[test]
fn an_insert_fills_in_the_managed_fields_and_leaves_what_serde_skips() {
    let (_, pages) = fresh::<Page>();
    let (start, mut home) = (Timestamp::now(), Page { scratch: 7, ..page("home") });
    pages.insert(&mut home).unwrap();
    assert!(start <= home.created && home.created == home.updated);
    assert_eq!((home.revision.generation(), home.scratch), (1, 7));
    assert_eq!(pages.get(1).unwrap(), Some(Page { scratch: 0, ..home }));
}

#[test]
fn every_kind_of_update_keeps_created_at_and_moves_the_others() {
    let (db, pages) = holding([page("home")]);
    let (first, f) = (pages.get(1).unwrap().unwrap(), Page::fields());
    let visit = Patch::new().increment(f.views(), 1);
    let updates: [&dyn Fn(&mut Page); 5] = [
        &|page| pages.update(page).unwrap(),
        &|page| pages.save(page).unwrap(),
        &|page| _ = pages.upsert(f.slug(), page).unwrap(),
        &|page| *page = pages.patch(1, &visit).unwrap(),
        &|page| *page = pages.query().patch(&visit).and(pages.get(1)).unwrap().unwrap(),
    ];
    let mut last = first.clone();
    for update in updates {
        let mut next = Page { created: Timestamp::MAX, updated: Timestamp::MIN, ..last.clone() };
        update(&mut next);
        assert_eq!(
            (next.created, next.revision.generation()),
            (first.created, last.revision.generation() + 1)
        );
        assert!(next.updated > last.updated);
        assert_eq!(pages.get(1).unwrap().as_ref(), Some(&next));
        last = next;
    }
    assert_eq!(matching(&pages, f.updated().gt(first.updated)), [1]);
    assert_sound(&db);
}

#[test]
fn an_imported_document_keeps_its_own_creation_time() {
    let created = "2001-02-03T04:05:06Z".parse().unwrap();
    let (_, pages) = holding([Page { created, updated: created, ..page("old") }]);
    let stored = pages.get(1).unwrap().unwrap();
    assert!(stored.created == created && stored.updated > created);
}

#[test]
fn updated_at_does_not_go_back_from_a_time_that_is_still_to_come() {
    let (db, pages) = fresh::<Page>();
    let (mut last, raw) = ("2999-01-01T00:00:00Z".parse().unwrap(), db.raw("page").unwrap());
    let imported = Page { created: last, updated: last, ..page("early") };
    raw.import(&mut [serde_json::json!(imported)]).unwrap();
    let visit = Patch::new().increment(Page::fields().views(), 1);
    let updates: [&dyn Fn(); 3] = [
        &|| pages.update(&mut pages.get(1).unwrap().unwrap()).unwrap(),
        &|| _ = pages.patch(1, &visit).unwrap(),
        &|| raw.update(&mut raw.get(1).unwrap().unwrap()).unwrap(),
    ];
    for update in updates {
        update();
        let updated = pages.get(1).unwrap().unwrap().updated;
        assert!(updated > last, "{updated} is not after {last}");
        last = updated;
    }
}

#[test]
fn a_write_from_a_stale_copy_is_a_conflict_and_changes_nothing() {
    let (_, pages) = holding([page("home")]);
    let mut stale = Page { views: 9, ..pages.get(1).unwrap().unwrap() };
    let current = pages.patch(1, &Patch::new().increment(Page::fields().views(), 1)).unwrap();
    let before = stale.clone();
    let results = [
        pages.update(&mut stale),
        pages.save(&mut stale),
        pages.upsert(Page::fields().slug(), &mut stale).map(drop),
        pages.save(&mut Page { id: 1, ..page("blind") }),
    ];
    for result in results {
        let error = refused(result, &["\"1\"", "page", "get it again"]);
        assert!(
            matches!(error, Error::Conflict { stored, .. } if stored == Some(current.revision))
        );
    }
    assert_eq!((stale, pages.get(1).unwrap()), (before, Some(current)));
}

#[test]
fn an_upsert_without_a_revision_replaces_whatever_is_stored() {
    let (_, pages) = holding([page("home")]);
    let mut imported = Page { views: 3, ..page("home") };
    pages.upsert(Page::fields().slug(), &mut imported).unwrap();
    assert_eq!((imported.id, imported.revision.generation()), (1, 2));
}

#[test]
fn a_copy_stays_stale_after_a_delete_a_reused_id_or_a_rollback() {
    let (db, pages) = holding([page("home")]);
    let mut copy = pages.get(1).unwrap().unwrap();
    pages.delete(1).unwrap();
    let gone = refused(pages.save(&mut copy), &["no longer stored"]);
    assert!(matches!(gone, Error::Conflict { stored: None, .. }));
    pages.insert(&mut Page { id: 1, ..page("another") }).unwrap();
    assert!(matches!(pages.update(&mut copy), Err(Error::Conflict { .. })));

    let [mut lost, mut kept] = [(); 2].map(|()| pages.get(1).unwrap().unwrap());
    let rolled_back: Result<(), Box<dyn std::error::Error>> = db.write(|tx| {
        tx.collection()?.update(&mut lost)?;
        Err("changed my mind".into())
    });
    assert!(rolled_back.is_err());
    pages.update(&mut kept).unwrap();
    assert_eq!(lost.revision.generation(), kept.revision.generation());
    assert!(matches!(pages.update(&mut lost), Err(Error::Conflict { .. })));
}

#[test]
fn threads_that_retry_on_conflict_lose_no_update() {
    let (_, pages) = holding([page("home")]);
    let visit = || loop {
        let mut page = pages.get(1).unwrap().unwrap();
        page.views += 1;
        match pages.update(&mut page) {
            Err(Error::Conflict { .. }) => {}
            outcome => break outcome.unwrap(),
        }
    };
    std::thread::scope(|threads| {
        (0..4).for_each(|_| _ = threads.spawn(|| (0..25).for_each(|_| visit())));
    });
    assert_eq!(pages.get(1).unwrap().unwrap().views, 100);
}

#[test]
fn a_patch_cannot_set_a_managed_field() {
    let (_, pages) = holding([page("home")]);
    let backdate = Patch::new().set(Page::fields().created(), Timestamp::UNIX_EPOCH);
    assert!(matches!(
        refused(pages.patch(1, &backdate), &["`created`", "managed"]),
        Error::Patch { .. }
    ));
}

#[test]
fn a_revision_goes_through_text_and_bad_text_is_refused() {
    let revision = holding([page("home")]).1.get(1).unwrap().unwrap().revision;
    for revision in [revision, Revision::default()] {
        assert_eq!(revision.to_string().parse(), Ok(revision));
        assert_eq!(serde_json::to_value(revision).unwrap(), revision.to_string());
    }
    for bad in ["1", "0-0123456789abcdef", "1-abc", "+1-0123456789abcdef", "1-éééééééé"] {
        assert!(bad.parse::<Revision>().is_err(), "{bad}");
    }
}

#[test]
fn managed_fields_work_in_a_flattened_struct_and_are_refused_deeper_in() {
    #[derive(Debug, Default, Serialize, Deserialize, Document)]
    struct Flat {
        id: u32,
        #[serde(flatten)]
        stamps: Stamps,
    }
    let (mut flat, (_, flats)) = (Flat::default(), fresh::<Flat>());
    flats.insert(&mut flat).unwrap();
    flats.update(&mut flat).unwrap();
    assert!(flat.stamps.created.is_some() && flat.stamps.revision.generation() == 2);

    #[derive(Serialize, Deserialize, Document)]
    struct Deep {
        id: u32,
        stamps: Stamps,
    }
    assert_unregistrable::<Deep>(&["`created`", "created_at", "flatten"]);

    #[derive(Serialize, Deserialize, Document)]
    struct Twice {
        id: u32,
        #[doc(revision)]
        version: Revision,
        #[serde(flatten)]
        stamps: Stamps,
    }
    assert_unregistrable::<Twice>(&["`version` and `revision`"]);
}

#[test]
fn a_document_inside_another_keeps_its_managed_fields_as_they_are() {
    #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document, Embedded)]
    struct Draft {
        id: u32,
        #[doc(revision)]
        revision: Revision,
    }
    #[derive(Serialize, Deserialize, Document)]
    struct History {
        id: u32,
        was: Draft,
    }
    let was = holding([Draft::default()]).1.get(1).unwrap().unwrap();
    let (_, history) = holding([History { id: 0, was: was.clone() }]);
    assert_eq!(history.get(1).unwrap().unwrap().was, was);
}
