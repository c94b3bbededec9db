//! Finds the documents that a delete or a restore affects, and checks that references allow it. Nothing
//! here writes. Cascades are followed with a work list and not by recursion, so a chain may have any
//! length.

use std::collections::HashSet;
use std::sync::Arc;

use super::document_set::DocumentSet;
use super::spill::{KeyList, ListCursor, SpillList};
use crate::engine::catalog::{Catalog, Collection};
use crate::engine::{CollectionReader, ReferenceField, Visibility, Writer, each_referrer};
use crate::error::{Error, Result};
use crate::model::codec::Literal;
use crate::model::document::DocId;
use crate::model::rules::Reference;
use crate::model::schema::OnDelete;

pub(crate) enum Removal {
    Hard,
    /// Holds the value to store in the `soft_delete` field.
    Soft(Literal),
    Restore,
}

impl Removal {
    /// Returns which documents this kind of removal can change.
    pub(crate) fn applies_to(&self) -> Visibility {
        match self {
            Self::Hard => Visibility::All,
            Self::Soft(_) => Visibility::Live,
            Self::Restore => Visibility::Deleted,
        }
    }
}

/// The documents that a removal changes.
#[derive(Default)]
pub(crate) struct Cascade {
    pub(crate) members: DocumentSet,
    /// The table and the key of each member, in the order of `documents`.
    order: SpillList<2>,
    /// The number of requested documents that were found, including those in `malformed`.
    pub(crate) root_count: usize,
    /// The requested documents of a soft delete that cannot be marked as deleted, and so are
    /// hard-deleted.
    pub(super) malformed: Option<Box<Cascade>>,
}

impl Cascade {
    /// Returns the collection and the key of each document. The requested documents come first. Every
    /// other one follows the document that cascaded to it.
    pub(crate) fn documents(&self) -> impl Iterator<Item = Result<(&Arc<Collection>, Vec<u8>)>> {
        self.order.iter().map(|row| row.map(|[table, key]| (self.collection_of(&table), key)))
    }

    fn add(&mut self, collection: &Arc<Collection>, key: &[u8]) -> Result<()> {
        match self.members.insert(collection, key)? {
            true => self.order.push([&collection.table.to_le_bytes(), key]),
            false => Ok(()),
        }
    }

    fn collection_of(&self, table: &[u8]) -> &Arc<Collection> {
        let found = self.members.collections().find(|one| one.table.to_le_bytes() == table);
        found.expect("`add` recorded the collection")
    }
}

/// Returns the documents under these keys, and all those that the removal cascades to.
pub(crate) fn find_cascade(
    writer: &mut Writer<'_>,
    collection: &str,
    keys: &KeyList,
    removal: &Removal,
) -> Result<Cascade> {
    let collection = writer.open(collection)?;
    let is_hard = matches!(removal, Removal::Hard);
    if !is_hard && collection.schema.managed.soft_delete.is_none() {
        let reason = "it has no soft deletes; add a field marked #[doc(soft_delete)]";
        return Err(collection.bad_query(reason.to_owned()));
    }
    let (mut cascade, mut malformed) = (Cascade::default(), Cascade::default());
    let reader = writer.reader_of(&collection);
    for row in keys.iter() {
        let [key] = &row?;
        let Some(record) = reader.get(key, removal.applies_to())? else { continue };
        match removal {
            Removal::Soft(_) if collection.is_malformed(&record) => &mut malformed,
            _ => &mut cascade,
        }
        .add(&collection, key)?;
    }
    cascade.root_count = cascade.order.len() + malformed.order.len();
    cascade.malformed = (malformed.order.len() > 0).then(|| Box::new(malformed));

    let mut referring = open_referring(writer, &cascade)?;
    // A soft delete must be undoable, so it skips the collections that have only hard deletes.
    referring.retain(|collection| is_hard || collection.schema.managed.soft_delete.is_some());
    let readers = Vec::from_iter(referring.iter().map(|collection| writer.reader_of(collection)));
    let fields = reference_fields(&readers, OnDelete::Cascade)?;
    let mut work_list = ListCursor::default();
    while !fields.is_empty()
        && let Some([table, key]) = work_list.next(&cascade.order)?
    {
        let target = Arc::clone(cascade.collection_of(&table));
        // A restore brings back only what was deleted together with the target.
        let deleted_at = match removal {
            Removal::Restore => Some(deletion_time(&writer.reader_of(&target), &key)?),
            _ => None,
        };
        for (reader, reference) in fields.iter().filter(|field| field.1.target == target.name()) {
            each_referrer(reader, reference, &target.id(&key)?, &mut |referrer| {
                // Only a hard delete can change a malformed document.
                let is_affected = match (is_hard, &deleted_at) {
                    (true, _) => reader.get(referrer, Visibility::All)?.is_some(),
                    _ if reader.get_well_formed(referrer, removal.applies_to())?.is_none() => false,
                    (_, Some(deleted_at)) => deletion_time(reader, referrer)? == *deleted_at,
                    (_, None) => true,
                };
                if is_affected { cascade.add(&reader.collection, referrer) } else { Ok(()) }
            })?;
        }
    }
    Ok(cascade)
}

/// Opens every collection that has references, or none if nothing can refer to the cascade. A delete in a
/// collection that nothing refers to therefore does not pay for the references of others.
fn open_referring(writer: &mut Writer<'_>, cascade: &Cascade) -> Result<Vec<Arc<Collection>>> {
    let catalog = Arc::clone(&writer.catalog);
    if !cascade.members.collections().any(|member| is_referred_to(&catalog, member.name())) {
        return Ok(Vec::new());
    }
    let referring = catalog.collections().filter(|other| !other.schema.references.is_empty());
    referring.map(|collection| writer.open(collection.name())).collect()
}

/// Returns whether any collection has a reference to this one.
pub(super) fn is_referred_to(catalog: &Catalog, name: &str) -> bool {
    let mut references = catalog.collections().flat_map(|collection| &collection.schema.references);
    references.any(|reference| reference.collection == name)
}

/// A document outside a cascade that refers to `target`, a document inside it.
struct Referrer<'a> {
    reader: &'a CollectionReader<'a>,
    reference: &'a Reference,
    key: &'a [u8],
    target: &'a DocId<'a>,
}

impl Referrer<'_> {
    #[cold]
    fn blocks_delete(&self, advice: &str) -> Error {
        let (id, collection) = (self.target.to_string(), &self.reference.target);
        Error::Reference {
            collection: self.reader.collection.name().to_owned(),
            id: Some(self.reader.collection.id_text(self.key)),
            field: self.reference.selector.path().to_string(),
            reason: format!(
                "keeps document {id:?} of collection {collection} from being deleted; {advice}"
            ),
            blocks_delete: true,
            refusal: None,
        }
    }
}

/// Visits the referrers whose field has one of these actions, in the order of `actions`.
fn each_outside_referrer(
    writer: &mut Writer<'_>,
    cascade: &Cascade,
    actions: &[OnDelete],
    visit: &mut dyn FnMut(Referrer<'_>) -> Result<()>,
) -> Result<()> {
    let referring = open_referring(writer, cascade)?;
    let readers = Vec::from_iter(referring.iter().map(|collection| writer.reader_of(collection)));
    for &action in actions {
        for (reader, reference) in reference_fields(&readers, action)? {
            if !cascade.members.has_any_of(&reference.target) {
                continue;
            }
            for document in cascade.documents() {
                let (target, key) = document?;
                if target.name() != reference.target {
                    continue;
                }
                let (target, name) = (&target.id(&key)?, reader.collection.name());
                each_referrer(reader, reference, target, &mut |key| match cascade
                    .members
                    .contains(name, key)?
                {
                    true => Ok(()),
                    false => visit(Referrer { reader, reference, key, target }),
                })?;
            }
        }
    }
    Ok(())
}

/// Returns the documents that stay but lose a reference. Fails if one that stays restricts the delete.
pub(super) fn referrers_to_clear(
    writer: &mut Writer<'_>,
    cascade: &Cascade,
    removal: &Removal,
) -> Result<DocumentSet> {
    let actions: &[_] = match removal {
        Removal::Hard => &[OnDelete::Restrict, OnDelete::SetNull],
        _ => &[OnDelete::Restrict],
    };
    let mut to_clear = DocumentSet::default();
    each_outside_referrer(writer, cascade, actions, &mut |referrer| {
        let Referrer { reader, reference, key, .. } = referrer;
        if reader.get(key, removal.applies_to())?.is_none() {
            return Ok(());
        }
        if reference.on_delete == OnDelete::Restrict {
            return Err(referrer.blocks_delete(match reader.get(key, Visibility::Deleted)? {
                Some(_) => "the former is soft-deleted, so hard-delete it first",
                None => "change or delete the former first, or declare `on_delete`",
            }));
        }
        // A malformed document cannot be edited, and no reader sees its reference.
        if reader.get_well_formed(key, Visibility::All)?.is_some() {
            to_clear.insert(&reader.collection, key)?;
        }
        Ok(())
    })?;
    Ok(to_clear)
}

/// Fails if hard-deleting these malformed documents would cascade. The app asked for a soft delete, and
/// expects to be able to restore the documents that it cascades to.
pub(super) fn refuse_cascades(writer: &mut Writer<'_>, malformed: &Cascade) -> Result<()> {
    let advice = "the latter is malformed and cannot be soft-deleted, so replace it, or \
                  hard-delete it together with its cascade";
    let refuse = &mut |referrer: Referrer<'_>| Err(referrer.blocks_delete(advice));
    each_outside_referrer(writer, malformed, &[OnDelete::Cascade], refuse)
}

/// Fails if a restored document has a `Restrict` reference whose target would not be live afterwards.
pub(super) fn require_restored_targets(writer: &mut Writer<'_>, cascade: &Cascade) -> Result<()> {
    cascade.members.each_collection(|collection, keys| {
        let reader = writer.reader(collection)?;
        let mut fields = ReferenceField::all(&reader)?;
        fields.retain(|field| field.reference.on_delete == OnDelete::Restrict);
        for (field, row) in fields.iter().flat_map(|field| keys.iter().map(move |row| (field, row)))
        {
            let [key] = &row?;
            let (record, mut restored) = (reader.require(key, Visibility::All)?, HashSet::new());
            for target in field.target_keys(key, &record)? {
                let is_restored = cascade.members.contains(&field.reference.target, &target)?;
                restored.extend(is_restored.then_some(target));
            }
            let is_exempt = &|target: &[u8]| restored.contains(target);
            if let Some(found) = field.find_dangling(key, &record, Visibility::Live, is_exempt)? {
                let id = Some(reader.collection.id_text(key));
                return Err(found.into_error(&reader.collection, id));
            }
        }
        Ok(())
    })
}

/// Returns the reference fields with this `on_delete` action, each with the reader of its collection.
pub(super) fn reference_fields<'v, 'a>(
    readers: &'v [CollectionReader<'a>],
    on_delete: OnDelete,
) -> Result<Vec<(&'v CollectionReader<'a>, &'v Reference)>> {
    let mut found = Vec::new();
    for reader in readers {
        let all = reader.collection.rules()?.references.iter();
        found.extend(all.filter(|field| field.on_delete == on_delete).map(|field| (reader, field)));
    }
    Ok(found)
}

/// Returns the value of a document's `soft_delete` field.
fn deletion_time(reader: &CollectionReader<'_>, key: &[u8]) -> Result<Literal> {
    let field = reader.collection.schema.managed.soft_delete.as_deref().unwrap_or_default();
    let record = reader.require(key, Visibility::All)?;
    reader.collection.read(key, &record, |doc| Literal::copy_of(doc.field(field)?, doc.names))
}
