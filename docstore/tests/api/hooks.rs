use std::panic::{AssertUnwindSafe, catch_unwind};

use docstore::{
    Collection, Db, DeleteKind, Deletion, Document, Error, HookResult, Hooks, Link, Patch,
    Revision, WriteTx,
};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

/// Each hook leaves a `Note`, and then does what the title tells it to.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
#[doc(hooks)]
struct Topic {
    id: u32,
    #[doc(unique, fts)]
    title: String,
    #[doc(length(max = 30))]
    #[serde(default, skip_serializing_if = "String::is_empty")]
    shout: String,
    #[doc(on_delete = "cascade")]
    parent: Link<Topic>,
    #[doc(revision)]
    revision: Revision,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
    #[serde(skip)]
    secret: Option<String>,
}

#[derive(Serialize, Deserialize, Document)]
struct Pin {
    id: u32,
    topic: Link<Topic>,
}

impl Topic {
    fn log(&self, hook: &str, detail: &str, tx: &WriteTx<'_>) -> HookResult {
        let (notes, mut entry) = (tx.collection()?, note(format!("{hook} {}{detail}", self.id)));
        notes.insert(&mut entry)?;
        notes.attach(entry.id, "copy", "text/plain", entry.text.as_bytes())?;
        match self.title.strip_suffix(hook) {
            Some("fail ") => Err("not today".into()),
            Some("panic ") => panic!("the hook gave up"),
            Some("repeat ") => Ok(tx.collection()?.update(&mut self.clone())?),
            Some("survive ") => {
                assert!(tx.collection()?.insert(&mut topic("fail after_insert")).is_err());
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

impl Hooks for Topic {
    fn before_insert(&mut self, tx: &WriteTx<'_>) -> HookResult {
        self.shout = self.secret.take().unwrap_or_else(|| self.title.to_uppercase());
        self.log("before_insert", "", tx)
    }

    fn after_insert(&self, tx: &WriteTx<'_>) -> HookResult {
        assert_eq!(tx.collection()?.get(self.id)?.as_ref(), Some(self));
        self.log("after_insert", "", tx)
    }

    fn before_update(&mut self, old: &Self, tx: &WriteTx<'_>) -> HookResult {
        self.shout = self.title.to_uppercase();
        self.id += u32::from(self.title == "move");
        self.log("before_update", &format!(" from {}", old.title), tx)
    }

    fn after_update(&self, old: &Self, tx: &WriteTx<'_>) -> HookResult {
        assert_eq!(self.revision.generation(), old.revision.generation() + 1);
        self.log("after_update", &format!(" to {}", self.shout), tx)
    }

    fn before_delete(&self, kind: DeleteKind, tx: &WriteTx<'_>) -> HookResult {
        tx.collection::<Pin>()?.query().filter(Pin::fields().topic().links_to(self.id)).delete()?;
        self.log("before_delete", &format!(" {kind:?}"), tx)
    }

    fn after_delete(&self, kind: DeleteKind, tx: &WriteTx<'_>) -> HookResult {
        assert!(!tx.collection::<Self>()?.exists(self.id)?);
        self.log("after_delete", &format!(" {kind:?}"), tx)
    }

    fn before_restore(&self, tx: &WriteTx<'_>) -> HookResult {
        assert!(self.deleted.is_some());
        self.log("before_restore", "", tx)
    }

    fn after_restore(&self, tx: &WriteTx<'_>) -> HookResult {
        assert!(self.deleted.is_none());
        self.log("after_restore", "", tx)
    }
}

fn topic(title: &str) -> Topic {
    Topic { title: title.into(), ..Topic::default() }
}

fn forum(db: Db) -> (Db, Collection<Topic>) {
    db.register::<Note>().unwrap();
    db.register::<Pin>().unwrap();
    (db.clone(), db.register().unwrap())
}

/// Takes the notes that the hooks have left.
fn log(db: &Db) -> Vec<String> {
    let notes = db.register::<Note>().unwrap().query();
    let texts = notes.clone().select(Note::fields().text()).all().unwrap();
    notes.delete().unwrap();
    texts
}

#[test]
fn every_insert_and_update_runs_its_hooks_and_stores_their_changes() {
    let ((db, topics), f) = (forum(Db::in_memory().unwrap()), Topic::fields());
    let mut pair = [topic("a"), Topic { secret: Some("hush".into()), ..topic("b") }];
    topics.insert_many(&mut pair).unwrap();
    assert_eq!(
        log(&db),
        ["before_insert 0", "before_insert 0", "after_insert 1", "after_insert 2"]
    );
    assert_eq!((&*pair[0].shout, &*pair[1].shout, &pair[1].secret), ("A", "hush", &None));
    topics.save(&mut topic("c")).unwrap();
    assert_eq!(log(&db), ["before_insert 0", "after_insert 3"]);

    pair[0].title = "d".into();
    topics.save(&mut pair[0]).unwrap();
    assert_eq!(log(&db), ["before_update 1 from a", "after_update 1 to D"]);
    topics.upsert(f.title(), &mut topic("b")).unwrap();
    assert_eq!(log(&db), ["before_update 2 from b", "after_update 2 to B"]);
    assert_eq!(topics.patch(1, &Patch::new().set(f.title(), "e")).unwrap().shout, "E");
    assert_eq!(log(&db), ["before_update 1 from d", "after_update 1 to E"]);
    topics.query().limit(1).patch(&Patch::new().set(f.title(), "")).unwrap();
    assert_eq!(log(&db), ["before_update 1 from e", "after_update 1 to "]);
    assert_sound(&db);
}

#[test]
fn deletes_and_restores_run_their_hooks_through_a_cascade() {
    let (db, topics) = forum(Db::in_memory().unwrap());
    topics.insert(&mut Topic { parent: Link::to_new(topic("parent")), ..topic("child") }).unwrap();
    assert_eq!(
        log(&db),
        ["before_insert 0", "after_insert 1", "before_insert 0", "after_insert 2"]
    );
    // It would forbid the delete, but a hook removes it first.
    db.register().unwrap().insert(&mut Pin { id: 0, topic: Link::new(2) }).unwrap();
    let both = |verb: &str, kind: &str| {
        [("before", 1), ("before", 2), ("after", 1), ("after", 2)]
            .map(|(when, id)| format!("{when}_{verb} {id}{kind}"))
    };
    assert!(topics.delete(1).unwrap());
    assert_eq!(log(&db), both("delete", " Soft"));
    assert_eq!(topics.query().limit(1).restore().unwrap(), 1);
    assert_eq!(log(&db), both("restore", ""));
    assert_eq!(topics.query().limit(1).hard_delete().unwrap(), 1);
    assert_eq!(log(&db), both("delete", " Hard"));
    assert!(!topics.delete(1).unwrap() && log(&db).is_empty());
}

#[test]
fn an_error_in_any_hook_undoes_the_write_even_if_the_transaction_commits() {
    for hook in ["insert", "update", "delete", "restore"]
        .map(|verb| ["before_", "after_"].map(|when| when.to_owned() + verb))
        .concat()
    {
        let (db, topics) = forum(Db::in_memory().unwrap());
        let mut doomed = topic(&format!("fail {hook}"));
        if !hook.ends_with("insert") {
            topics.insert(&mut doomed).unwrap();
        }
        if hook.ends_with("restore") {
            topics.delete(1).unwrap();
        }
        log(&db);
        let (stored, before) = (topics.query().with_deleted().all().unwrap(), doomed.clone());
        let mut attempt =
            |topics: Collection<Topic, WriteTx<'_>>| match hook.split_once('_').unwrap().1 {
                "delete" => vec![topics.delete(1).map(drop), topics.hard_delete(1).map(drop)],
                "restore" => vec![topics.restore(1).map(drop)],
                "update" => {
                    vec![topics.update(&mut doomed), topics.patch(1, &Patch::new()).map(drop)]
                }
                _ => vec![topics.insert(&mut doomed)],
            };
        db.write(|tx| {
            tx.collection()?.insert(&mut note("before"))?;
            for result in attempt(tx.collection()?) {
                let error = refused(result, &[&hook, "topic", "not today"]);
                assert!(matches!(error, Error::Hook { .. }));
            }
            tx.collection()?.insert(&mut note("after"))
        })
        .unwrap();
        assert_eq!((topics.query().with_deleted().all().unwrap(), doomed), (stored, before));
        assert_sound(&db);
        assert_eq!(log(&db), ["before", "after"]);
    }
}

#[test]
fn a_refused_write_leaves_the_file_and_the_id_sequence_as_they_were() {
    let file = TempFile::new();
    let (db, topics) = forum(file.open());
    let mut doomed = Topic { secret: Some("hush".into()), ..topic("fail after_insert") };
    let before = doomed.clone();
    assert!(topics.insert(&mut doomed).is_err());
    db.write(|tx| tx.collection().map(|topics| assert!(topics.insert(&mut doomed).is_err())))
        .unwrap();
    let report = db.check().unwrap();
    assert_eq!(
        (report.is_ok(), report.documents, report.attachments, doomed),
        (true, 0, 0, before)
    );
    topics.insert(&mut topic("first")).unwrap();
    assert_eq!(ids(topics.query()), [1]);
}

#[test]
fn a_rule_that_a_hook_breaks_undoes_what_the_hook_did() {
    let (db, topics) = forum(Db::in_memory().unwrap());
    let mut long = topic(&"x".repeat(31));
    db.write(|tx| {
        tx.collection().map(|topics| assert_eq!(violations(topics.insert(&mut long)).len(), 1))
    })
    .unwrap();
    assert_eq!((&*long.shout, log(&db).len(), topics.query().count().unwrap()), ("", 0, 0));
}

#[test]
fn a_panic_in_a_hook_undoes_the_write_even_if_it_is_caught() {
    let (db, topics) = forum(Db::in_memory().unwrap());
    db.write(|tx| {
        let topics = tx.collection()?;
        assert!(
            catch_unwind(AssertUnwindSafe(|| topics.insert(&mut topic("panic after_insert"))))
                .is_err()
        );
        topics.insert(&mut topic("calm"))
    })
    .unwrap();
    assert_eq!((ids(topics.query()), log(&db).len()), (vec![1], 2));
    assert_sound(&db);
}

#[test]
fn a_hook_can_catch_a_refused_write_of_its_own() {
    let (db, topics) = forum(Db::in_memory().unwrap());
    topics.insert(&mut topic("survive after_insert")).unwrap();
    assert_eq!(ids(topics.query()), [1]);
    assert_eq!(log(&db), ["before_insert 0", "after_insert 1"]);
    assert_sound(&db);
}

#[test]
fn a_hook_that_starts_itself_or_changes_the_id_is_an_error() {
    let (db, topics) = forum(Db::in_memory().unwrap());
    let mut pair = [topic("a"), topic("b")];
    topics.insert_many(&mut pair).unwrap();
    log(&db);
    let titled = |title: &str| Topic { title: title.into(), ..pair[0].clone() };
    let endless = refused(topics.update(&mut titled("repeat after_update")), &["32 deep", "hook"]);
    assert!(matches!(endless, Error::Limit { .. }));
    assert!(matches!(topics.update(&mut titled("move")), Err(Error::InvalidId { .. })));
    assert_eq!((topics.query().all().unwrap(), log(&db).len()), (pair.into(), 0));
}

#[test]
fn a_patch_with_hooks_keeps_unknown_fields_and_what_the_hooks_write() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "counter")]
    struct Wide {
        id: u32,
        count: u32,
        double: u32,
        extra: u32,
    }
    #[derive(Clone, Serialize, Deserialize, Document)]
    #[doc(hooks)]
    struct Counter {
        id: u32,
        count: u32,
        double: u32,
    }
    impl Hooks for Counter {
        fn before_update(&mut self, _: &Self, tx: &WriteTx<'_>) -> HookResult {
            self.double = 2 * self.count;
            if self.id == 2 {
                tx.collection()?.patch(1, &Patch::new().increment(Self::fields().count(), 10))?;
            }
            Ok(())
        }
    }
    let file = TempFile::new();
    file.add([(); 2].map(|()| Wide { id: 0, count: 0, double: 0, extra: 7 }));
    let counters = file.open().register::<Counter>().unwrap();
    counters.query().patch(&Patch::new().increment(Counter::fields().count(), 1)).unwrap();
    drop(counters);
    let [first, second] =
        [1, 2].map(|id| file.open().register::<Wide>().unwrap().get(id).unwrap().unwrap());
    assert_eq!((first.count, first.extra, second.double, second.extra), (11, 7, 2, 7));
}
