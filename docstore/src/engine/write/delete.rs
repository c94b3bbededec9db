//! Deletes and restores documents, with all that their references call for.
//!
//! Cascades are followed with a list and not by recursion, so a chain may have any length.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::apply::Change;
use super::batch::Mode;
use super::writer::Writer;
use crate::engine::catalog::Collection;
use crate::engine::codec::Literal;
use crate::engine::document::DocId;
use crate::engine::patch::{Edit, Patch, Program};
use crate::engine::path::FieldPath;
use crate::engine::references::{Follower, each_referrer};
use crate::engine::rules::Reference;
use crate::engine::schema::OnDelete;
use crate::engine::view::{View, Visible};
use crate::error::{Error, Result};

pub(crate) enum Removal {
    Hard,
    /// With the value for the `soft_delete` field.
    Soft(Literal),
    Restore,
}

impl Removal {
    /// The documents that it can change.
    pub(crate) fn applies_to(&self) -> Visible {
        match self {
            Self::Hard => Visible::All,
            Self::Soft(_) => Visible::Live,
            Self::Restore => Visible::Deleted,
        }
    }
}

type Keys = BTreeSet<Vec<u8>>;

/// The documents that a removal changes.
pub(crate) struct Reach {
    /// Those that were asked for come first, and each other one after the one that led to it.
    pub(crate) documents: Vec<(Arc<Collection>, Vec<u8>)>,
    /// How many were asked for and found.
    pub(crate) roots: usize,
    by_collection: BTreeMap<String, Keys>,
}

impl Reach {
    fn add(&mut self, collection: &Arc<Collection>, key: &[u8]) {
        if self.by_collection.entry(collection.name().to_owned()).or_default().insert(key.to_vec())
        {
            self.documents.push((Arc::clone(collection), key.to_vec()));
        }
    }

    fn has(&self, collection: &str, key: &[u8]) -> bool {
        self.by_collection.get(collection).is_some_and(|keys| keys.contains(key))
    }
}

impl Writer<'_> {
    /// Finds the documents under these keys, and those that a cascade leads to. Changes nothing.
    pub(crate) fn reach(
        &mut self,
        collection: &str,
        keys: &[Vec<u8>],
        removal: &Removal,
    ) -> Result<Reach> {
        let (referring, collection) = (self.open_referring()?, self.open(collection)?);
        let is_hard = matches!(removal, Removal::Hard);
        if !is_hard && collection.schema.managed.soft_delete.is_none() {
            let reason = "it has no soft deletes; add a field marked #[doc(soft_delete)]";
            return Err(collection.bad_query(reason.to_owned()));
        }
        let mut reach = Reach { documents: Vec::new(), roots: 0, by_collection: BTreeMap::new() };
        let view = self.view_of(&collection);
        for key in keys {
            if view.get(key, removal.applies_to())?.is_some() {
                reach.add(&collection, key);
            }
        }
        reach.roots = reach.documents.len();

        // A soft delete must be undoable, so it leaves the documents that it could only remove.
        let follows = |one: &&Arc<Collection>| is_hard || one.schema.managed.soft_delete.is_some();
        let views: Vec<_> = referring.iter().filter(follows).map(|one| self.view_of(one)).collect();
        let cascades = fields(&views, OnDelete::Cascade)?;
        let mut next = 0;
        while let Some((target, key)) =
            reach.documents.get(next).filter(|_| !cascades.is_empty()).cloned()
        {
            next += 1;
            // A restore brings back only what was deleted together with the target.
            let together = match removal {
                Removal::Restore => Some(deletion(&self.view_of(&target), &key)?),
                _ => None,
            };
            for (view, reference) in cascades.iter().filter(|(_, one)| one.target == target.name())
            {
                each_referrer(view, reference, &target.id(&key)?, &mut |referrer| {
                    let goes = match &together {
                        Some(together) => deletion(view, referrer)? == *together,
                        None => view.get(referrer, removal.applies_to())?.is_some(),
                    };
                    if goes {
                        reach.add(&view.collection, referrer);
                    }
                    Ok(false)
                })?;
            }
        }
        Ok(reach)
    }

    /// Carries out a removal, all or none. Nothing may have been written since `reach`.
    pub(crate) fn remove(&mut self, reach: &Reach, removal: &Removal) -> Result<()> {
        let Some((first, _)) = reach.documents.first() else { return Ok(()) };
        let bereft = match removal {
            Removal::Restore => self.require_restored_targets(reach).map(|()| BTreeMap::new())?,
            _ => self.bereft(reach, removal)?,
        };
        let is_one_step =
            reach.by_collection.len() + bereft.len() == 1 && self.catalog.attachments.is_none();
        let mark = (!is_one_step).then(|| self.mark(first.name())).transpose()?;
        let mut steps = || {
            for (collection, keys) in &reach.by_collection {
                match removal {
                    Removal::Hard => self.erase(collection, keys)?,
                    Removal::Soft(deletion) => self.set_deletion(collection, keys, deletion)?,
                    Removal::Restore => self.set_deletion(collection, keys, &Literal::null())?,
                }
            }
            bereft.iter().try_for_each(|(collection, keys)| self.set_null(collection, keys, reach))
        };
        let outcome = steps();
        mark.into_iter().for_each(|mark| self.end(mark, outcome.is_ok()));
        outcome
    }

    /// Every collection that has references.
    fn open_referring(&mut self) -> Result<Vec<Arc<Collection>>> {
        let catalog = Arc::clone(&self.catalog);
        let referring = catalog.collections().filter(|one| !one.schema.references.is_empty());
        referring.map(|one| self.open(one.name())).collect()
    }

    /// The documents that stay and lose a reference. Fails if one that stays forbids the delete.
    fn bereft(&mut self, reach: &Reach, removal: &Removal) -> Result<BTreeMap<String, Keys>> {
        let views: Vec<_> = self.open_referring()?.iter().map(|one| self.view_of(one)).collect();
        let mut fields_met = fields(&views, OnDelete::Restrict)?;
        if let Removal::Hard = removal {
            fields_met.extend(fields(&views, OnDelete::SetNull)?);
        }
        let mut bereft = BTreeMap::<_, Keys>::new();
        for (view, reference) in fields_met {
            let name = view.collection.name();
            for (target, key) in
                reach.documents.iter().filter(|(one, _)| one.name() == reference.target)
            {
                let target = target.id(key)?;
                each_referrer(view, reference, &target, &mut |referrer| {
                    if reach.has(name, referrer)
                        || view.get(referrer, removal.applies_to())?.is_none()
                    {
                        return Ok(false);
                    }
                    if reference.on_delete == OnDelete::Restrict {
                        return Err(restricted(view, reference, referrer, &target)?);
                    }
                    bereft.entry(name.to_owned()).or_default().insert(referrer.to_vec());
                    Ok(false)
                })?;
            }
        }
        Ok(bereft)
    }

    /// A reference that would have kept its target from being deleted needs it back.
    fn require_restored_targets(&mut self, reach: &Reach) -> Result<()> {
        for (collection, keys) in &reach.by_collection {
            let view = self.view(collection)?;
            let mut fields = Follower::all(&view)?;
            fields.retain(|field| field.reference.on_delete == OnDelete::Restrict);
            for (field, key) in
                fields.iter().flat_map(|field| keys.iter().map(move |key| (field, key)))
            {
                let comes_too = |target: &[u8]| reach.has(&field.reference.target, target);
                let record = view.require(key, Visible::All)?;
                if let Some(dangling) = field.dangling(key, &record, Visible::Live, &comes_too)? {
                    let id = Some(view.collection.id_text(key));
                    return Err(dangling.into_error(&view.collection, id));
                }
            }
        }
        Ok(())
    }

    fn erase(&mut self, collection: &str, keys: &Keys) -> Result<()> {
        let view = self.view(collection)?;
        let change = |key: &Vec<u8>| {
            let old = Some(view.require(key, Visible::All)?.to_vec());
            Ok(Change { key: key.clone(), old, new: None })
        };
        let changes = keys.iter().map(change).collect::<Result<Vec<_>>>()?;
        let collection = Arc::clone(&view.collection);
        self.apply(&collection, &changes)?;
        keys.iter().try_for_each(|key| self.detach_all(&collection, key))
    }

    fn set_deletion(&mut self, collection: &str, keys: &Keys, value: &Literal) -> Result<()> {
        self.edit(collection, keys, &mut |view, _, _| {
            let field = view.collection.schema.managed.soft_delete.clone();
            Ok(Patch(vec![(FieldPath::default().join(field), Edit::Set(value.clone()))]))
        })
    }

    fn set_null(&mut self, collection: &str, keys: &Keys, reach: &Reach) -> Result<()> {
        self.edit(collection, keys, &mut |view, key, record| {
            let mut edits = Vec::new();
            for (_, reference) in fields(std::slice::from_ref(view), OnDelete::SetNull)? {
                let Some(target) = view.target(&reference.target) else { continue };
                let kind = target.collection.schema.id.kind;
                let edit =
                    if reference.takes_null { Edit::Set(Literal::null()) } else { Edit::Unset };
                view.collection.read(key, record, |doc| {
                    reference.each_id(doc, &mut |id, path| {
                        let id = DocId::from_value(kind, id);
                        if id.is_some_and(|id| reach.has(&reference.target, &id.to_key())) {
                            edits.push((path(), edit.clone()));
                        }
                    })
                })?;
            }
            // Removing an element moves those after it.
            edits.reverse();
            Ok(Patch(edits))
        })
    }

    /// Gives each document the patch that is made from its key and record.
    fn edit(&mut self, collection: &str, keys: &Keys, patch: &mut MakePatch<'_>) -> Result<()> {
        let mut batch = self.batch(collection)?;
        let view = self.view_of(&batch.collection);
        for key in keys {
            let record = view.require(key, Visible::All)?;
            let patch = patch(&view, key, &record)?;
            batch.push_patched(key, &record, &Program::compile(&patch, &view.collection)?)?;
        }
        self.put(&batch, Mode::Edit, &mut |_, _| Ok(())).map(drop)
    }
}

type MakePatch<'a> = dyn FnMut(&View<'_>, &[u8], &[u8]) -> Result<Patch> + 'a;

/// The reference fields of one kind.
fn fields<'v, 'a>(
    views: &'v [View<'a>],
    on_delete: OnDelete,
) -> Result<Vec<(&'v View<'a>, &'v Reference)>> {
    let mut found = Vec::new();
    for view in views {
        let references = view.collection.rules()?.references.iter();
        found.extend(references.filter(|one| one.on_delete == on_delete).map(|one| (view, one)));
    }
    Ok(found)
}

/// The value of a document's `soft_delete` field.
fn deletion(view: &View<'_>, key: &[u8]) -> Result<Literal> {
    let field = view.collection.schema.managed.soft_delete.as_deref().unwrap_or_default();
    let record = view.require(key, Visible::All)?;
    view.collection.read(key, &record, |doc| Literal::copy_of(doc.field(field)?, doc.names))
}

#[cold]
fn restricted(
    view: &View<'_>,
    reference: &Reference,
    referrer: &[u8],
    target: &DocId<'_>,
) -> Result<Error> {
    let way_out = match view.get(referrer, Visible::Deleted)? {
        Some(_) => "the former is soft-deleted, so hard-delete it first",
        None => "change or delete the former first, or declare `on_delete`",
    };
    Ok(Error::Reference {
        collection: view.collection.name().to_owned(),
        id: Some(view.collection.id_text(referrer)),
        field: reference.selector.path().to_string(),
        reason: format!(
            "keeps document {:?} of collection {} from being deleted; {way_out}",
            target.to_string(),
            reference.target
        ),
        blocks_delete: true,
    })
}
