//! Random writes to two collections that refer to each other in every way, with soft deletes,
//! attachments, and hooks that fail.

use std::collections::{BTreeMap, BTreeSet};
use std::io::read_to_string;

use docstore::{
    Collection, DeleteKind, Deletion, Document, Embedded, Error, HookResult, Hooks, Scope,
    WriteScope, WriteTx,
};
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::checkpoints::Checkpointed;
use crate::fixtures::*;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Embedded)]
struct Body {
    #[doc(references = "Soft")]
    needs_soft: Option<u8>,
    #[doc(references = "Hard")]
    needs_hard: Option<u8>,
    #[doc(references = "Soft", on_delete = "cascade")]
    under_soft: Vec<u8>,
    #[doc(references = "Hard", on_delete = "cascade")]
    under_hard: Option<u8>,
    #[doc(references = "Soft", on_delete = "set_null")]
    likes_soft: Option<u8>,
    #[doc(references = "Hard", on_delete = "set_null")]
    likes_hard: Vec<u8>,
    /// In `Hard`, it makes the hooks after an update and a delete fail.
    stubborn: bool,
}

#[derive(Debug, Serialize, Deserialize, Document)]
struct Soft {
    id: u8,
    body: Body,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

#[derive(Clone, Debug, Serialize, Deserialize, Document)]
#[doc(hooks)]
struct Hard {
    id: u8,
    body: Body,
}

impl Hooks for Hard {
    fn after_update(&self, _: &Self, _: &WriteTx<'_>) -> HookResult {
        if self.body.stubborn { Err("no".into()) } else { Ok(()) }
    }

    fn after_delete(&self, _: DeleteKind, tx: &WriteTx<'_>) -> HookResult {
        self.after_update(self, tx)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Soft(u8),
    Hard(u8),
}

#[derive(Clone, Copy, PartialEq)]
enum Action {
    Restrict,
    Cascade,
    SetNull,
}

impl Body {
    fn random(random: &mut Rng) -> Self {
        let mut id = |odds| (random.u8(..odds) == 0).then(|| random.u8(IDS));
        Self {
            needs_soft: id(10),
            needs_hard: id(10),
            under_soft: id(2).into_iter().chain(id(8)).collect(),
            under_hard: id(6),
            likes_soft: id(4),
            likes_hard: id(4).into_iter().chain(id(4)).collect(),
            stubborn: id(12).is_some(),
        }
    }

    fn references(&self) -> Vec<(Action, Key)> {
        let fields = [
            (Action::Restrict, Key::Soft as fn(u8) -> Key, self.needs_soft.as_slice()),
            (Action::Restrict, Key::Hard, self.needs_hard.as_slice()),
            (Action::Cascade, Key::Soft, &self.under_soft),
            (Action::Cascade, Key::Hard, self.under_hard.as_slice()),
            (Action::SetNull, Key::Soft, self.likes_soft.as_slice()),
            (Action::SetNull, Key::Hard, &self.likes_hard),
        ];
        let each = fields
            .iter()
            .flat_map(|&(action, key, ids)| ids.iter().map(move |&id| (action, key(id))));
        each.collect()
    }

    fn refers(&self, action: Action, to: &BTreeSet<Key>) -> bool {
        self.references().iter().any(|(other, key)| *other == action && to.contains(key))
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
struct Row {
    body: Body,
    /// The reason of its deletion, which differs for each write.
    deleted: Option<String>,
    attachments: BTreeMap<String, String>,
}

type Model = BTreeMap<Key, Row>;

const IDS: std::ops::Range<u8> = 1..9;

#[derive(Debug)]
enum Write {
    Save(Body),
    Delete(String),
    HardDelete,
    Restore,
    Attach(String, String),
    Detach(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Done(bool),
    Missing,
    NoTarget,
    Restricted,
    HookFailed,
}

impl Write {
    fn random(random: &mut Rng) -> (Key, Self) {
        let (id, name) = (random.u8(IDS), random.char('a'..='b').to_string());
        let write = match random.u8(..20) {
            0..10 => Self::Save(Body::random(random)),
            10..12 => Self::Delete(random.u64(..).to_string()),
            12 => Self::HardDelete,
            13..16 => return (Key::Soft(id), Self::Restore),
            16..19 => Self::Attach(name, "x".repeat(random.usize(..4))),
            _ => Self::Detach(name),
        };
        (if random.bool() { Key::Soft(id) } else { Key::Hard(id) }, write)
    }

    /// It may leave the model half changed when it is refused.
    fn on_model(&self, key: Key, model: &mut Model) -> Outcome {
        let (old, is_live) = (model.get(&key).cloned(), is_live(model, key));
        match (self, key) {
            (Self::Save(_), _) if old.is_some() && !is_live => Outcome::Missing,
            (Self::Save(body), _) => {
                model.entry(key).or_default().body = body.clone();
                let held = old.as_ref().map(|old| old.body.references()).unwrap_or_default();
                let mut added = body.references().into_iter().filter(|one| !held.contains(one));
                match added.all(|(_, target)| self::is_live(model, target)) {
                    false => Outcome::NoTarget,
                    true if matches!(key, Key::Hard(_)) && old.is_some() && body.stubborn => {
                        Outcome::HookFailed
                    }
                    true => Outcome::Done(true),
                }
            }
            (Self::Delete(reason), Key::Soft(_)) if is_live => soft_delete(model, key, reason),
            (Self::Delete(_), Key::Hard(_)) | (Self::HardDelete, _) if old.is_some() => {
                hard_delete(model, key)
            }
            (Self::Restore, _) if old.is_some() && !is_live => restore(model, key),
            (Self::Attach(..), _) if !is_live => Outcome::Missing,
            (Self::Attach(name, text), _) => {
                model.get_mut(&key).unwrap().attachments.insert(name.clone(), text.clone());
                Outcome::Done(true)
            }
            (Self::Detach(name), _) if is_live => {
                Outcome::Done(model.get_mut(&key).unwrap().attachments.remove(name).is_some())
            }
            _ => Outcome::Done(false),
        }
    }

    fn on_store<T: Document<Id = u8>>(
        &self,
        id: u8,
        collection: &Collection<T, impl WriteScope>,
        new: impl Fn(Body) -> T,
    ) -> Outcome {
        let outcome = match self {
            Self::Save(body) => collection.save(&mut new(body.clone())).map(|()| true),
            Self::Delete(_) if T::COLLECTION == Hard::COLLECTION => collection.delete(id),
            Self::Delete(reason) => collection.delete_with(id, Deletion::now().reason(reason)),
            Self::HardDelete => collection.hard_delete(id),
            Self::Restore => collection.restore(id),
            Self::Attach(name, text) => {
                collection.attach(id, name, "text/plain", text.as_bytes()).map(|_| true)
            }
            Self::Detach(name) => collection.detach(id, name),
        };
        match outcome {
            Ok(done) => Outcome::Done(done),
            Err(Error::NotFound { .. }) => Outcome::Missing,
            Err(Error::Reference { blocks_delete: false, .. }) => Outcome::NoTarget,
            Err(Error::Reference { .. }) => Outcome::Restricted,
            Err(Error::Hook { .. }) => Outcome::HookFailed,
            Err(other) => panic!("{other}"),
        }
    }
}

fn is_live(model: &Model, key: Key) -> bool {
    model.get(&key).is_some_and(|row| row.deleted.is_none())
}

/// The key, and all the rows that `follows` admits and that a cascade leads to from it.
fn cascade(model: &Model, key: Key, follows: impl Fn(Key, &Row) -> bool) -> BTreeSet<Key> {
    let mut reached = BTreeSet::from([key]);
    for _ in 0..model.len() {
        for (&key, row) in model {
            if follows(key, row) && row.body.refers(Action::Cascade, &reached) {
                reached.insert(key);
            }
        }
    }
    reached
}

fn soft_delete(model: &mut Model, key: Key, reason: &str) -> Outcome {
    let hidden =
        cascade(model, key, |key, row| matches!(key, Key::Soft(_)) && row.deleted.is_none());
    hidden.iter().for_each(|key| model.get_mut(key).unwrap().deleted = Some(reason.into()));
    let objects = |row: &Row| row.deleted.is_none() && row.body.refers(Action::Restrict, &hidden);
    if model.values().any(objects) { Outcome::Restricted } else { Outcome::Done(true) }
}

fn restore(model: &mut Model, key: Key) -> Outcome {
    let back = cascade(model, key, |_, row| row.deleted == model[&key].deleted);
    back.iter().for_each(|key| model.get_mut(key).unwrap().deleted = None);
    let hidden = model.keys().copied().filter(|&key| !is_live(model, key)).collect();
    let lacks = |key| model[key].body.refers(Action::Restrict, &hidden);
    if back.iter().any(lacks) { Outcome::NoTarget } else { Outcome::Done(true) }
}

fn hard_delete(model: &mut Model, key: Key) -> Outcome {
    let gone = cascade(model, key, |_, _| true);
    let fails = gone.iter().any(|key| matches!(key, Key::Hard(_)) && model[key].body.stubborn);
    model.retain(|key, _| !gone.contains(key));
    for Row { body, .. } in model.values_mut() {
        body.likes_soft.take_if(|id| gone.contains(&Key::Soft(*id)));
        body.likes_hard.retain(|id| !gone.contains(&Key::Hard(*id)));
    }
    match model.values().any(|row| row.body.refers(Action::Restrict, &gone)) {
        true => Outcome::Restricted,
        false if fails => Outcome::HookFailed,
        false => Outcome::Done(true),
    }
}

fn attachments<T: Document<Id = u8>>(
    of: &Collection<T, impl Scope>,
    id: u8,
) -> BTreeMap<String, String> {
    let text = |name: &str| read_to_string(of.attachment(id, name).unwrap().unwrap()).unwrap();
    of.attachments(id).unwrap().into_iter().map(|one| (one.name.clone(), text(&one.name))).collect()
}

/// Makes one random write, and compares all that is stored with the model.
fn step<S: WriteScope>(
    random: &mut Rng,
    model: &mut Model,
    (softs, hards): (&Collection<Soft, S>, &Collection<Hard, S>),
) -> Outcome {
    let ((key, write), mut next) = (Write::random(random), model.clone());
    let outcome = match key {
        Key::Soft(id) => write.on_store(id, softs, |body| Soft { id, body, deleted: None }),
        Key::Hard(id) => write.on_store(id, hards, |body| Hard { id, body }),
    };
    assert_eq!(outcome, write.on_model(key, &mut next), "{key:?} {write:?}");
    if let Outcome::Done(_) = outcome {
        *model = next;
    }

    let mut stored = Model::new();
    for Soft { id, body, deleted } in softs.query().with_deleted().all().unwrap() {
        let deleted = deleted.and_then(|deletion| deletion.reason);
        stored.insert(Key::Soft(id), Row { body, deleted, attachments: attachments(softs, id) });
    }
    for Hard { id, body } in hards.query().all().unwrap() {
        stored.insert(
            Key::Hard(id),
            Row { body, deleted: None, attachments: attachments(hards, id) },
        );
    }
    let mut visible = model.clone();
    visible
        .values_mut()
        .filter(|row| row.deleted.is_some())
        .for_each(|row| row.attachments.clear());
    assert_eq!(stored, visible, "{key:?} {write:?}");
    outcome
}

#[test]
fn references_soft_deletes_and_attachments_agree_with_the_model() {
    let mut outcomes = BTreeSet::new();
    for seed in 0..super::seeds() {
        println!("seed {seed}");
        let mut checkpoints = Checkpointed::new(seed);
        let (random, db, mut model) =
            (&mut Rng::with_seed(seed), checkpoints.db.clone(), Model::new());
        let (softs, hards) = (db.register().unwrap(), db.register().unwrap());
        for _ in 0..150 {
            outcomes.extend((0..3).map(|_| step(random, &mut model, (&softs, &hards))));
            let mut pending = model.clone();
            let committed: Result<(), Box<dyn std::error::Error>> = db.write(|tx| {
                let (softs, hards) = (tx.collection()?, tx.collection()?);
                outcomes.extend((0..5).map(|_| step(random, &mut pending, (&softs, &hards))));
                if random.u8(..4) == 0 { Err("rolled back".into()) } else { Ok(()) }
            });
            if committed.is_ok() {
                model = pending;
            }
            checkpoints.sometimes(2);
        }
        assert_sound(&db);
    }
    assert_eq!(outcomes.len(), 6, "only {outcomes:?} came up");
}
