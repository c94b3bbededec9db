//! Finds the documents that a delete or a restore affects, and checks that references allow it. Nothing
//! here writes. Cascades are followed with a work list and not by recursion, so a chain may have any
//! length.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::engine::catalog::Collection;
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

pub(super) type Keys = BTreeSet<Vec<u8>>;

/// The documents that a removal changes.
#[derive(Default)]
pub(crate) struct Cascade {
    /// The requested documents come first. Every other one follows the document that cascaded to it.
    pub(crate) documents: Vec<(Arc<Collection>, Vec<u8>)>,
    /// The number of requested documents that were found, including those in `malformed`.
    pub(crate) root_count: usize,
    pub(super) by_collection: BTreeMap<String, Keys>,
    /// The requested documents of a soft delete that cannot be marked as deleted, and so are
    /// hard-deleted.
    pub(super) malformed: Option<Box<Cascade>>,
}

impl Cascade {
    fn add(&mut self, collection: &Arc<Collection>, key: &[u8]) {
        let keys = match self.by_collection.get_mut(collection.name()) {
            Some(keys) => keys,
            None => self.by_collection.entry(collection.name().to_owned()).or_default(),
        };
        if keys.insert(key.to_vec()) {
            self.documents.push((Arc::clone(collection), key.to_vec()));
        }
    }

    pub(super) fn contains(&self, collection: &str, key: &[u8]) -> bool {
        self.by_collection.get(collection).is_some_and(|keys| keys.contains(key))
    }
}

/// Returns the documents under these keys, and all those that the removal cascades to.
pub(crate) fn find_cascade(
    writer: &mut Writer<'_>,
    collection: &str,
    keys: &[Vec<u8>],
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
    for key in keys {
        let Some(record) = reader.get(key, removal.applies_to())? else { continue };
        match removal {
            Removal::Soft(_) if collection.is_malformed(&record) => &mut malformed,
            _ => &mut cascade,
        }
        .add(&collection, key);
    }
    cascade.root_count = cascade.documents.len() + malformed.documents.len();
    cascade.malformed = (!malformed.documents.is_empty()).then(|| Box::new(malformed));

    let mut referring = open_referring(writer, &cascade)?;
    // A soft delete must be undoable, so it skips the collections that have only hard deletes.
    referring.retain(|collection| is_hard || collection.schema.managed.soft_delete.is_some());
    let readers = Vec::from_iter(referring.iter().map(|collection| writer.reader_of(collection)));
    let fields = reference_fields(&readers, OnDelete::Cascade)?;
    let mut next = 0;
    while let Some((target, key)) =
        cascade.documents.get(next).filter(|_| !fields.is_empty()).cloned()
    {
        next += 1;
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
                if is_affected {
                    cascade.add(&reader.collection, referrer);
                }
                Ok(())
            })?;
        }
    }
    Ok(cascade)
}

/// Opens every collection that has references, or none if nothing can refer to the cascade. A delete in a
/// collection that nothing refers to therefore does not pay for the references of others.
fn open_referring(writer: &mut Writer<'_>, cascade: &Cascade) -> Result<Vec<Arc<Collection>>> {
    let catalog = Arc::clone(&writer.catalog);
    let mut references = catalog.collections().flat_map(|collection| &collection.schema.references);
    if !references.any(|reference| cascade.by_collection.contains_key(&reference.collection)) {
        return Ok(Vec::new());
    }
    let referring = catalog.collections().filter(|other| !other.schema.references.is_empty());
    referring.map(|collection| writer.open(collection.name())).collect()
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
            let documents = cascade.documents.iter();
            for (target, key) in documents.filter(|(target, _)| target.name() == reference.target) {
                let target = &target.id(key)?;
                each_referrer(reader, reference, target, &mut |key| match cascade
                    .contains(reader.collection.name(), key)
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
) -> Result<BTreeMap<String, Keys>> {
    let actions: &[_] = match removal {
        Removal::Hard => &[OnDelete::Restrict, OnDelete::SetNull],
        _ => &[OnDelete::Restrict],
    };
    let mut to_clear = BTreeMap::<_, Keys>::new();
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
            to_clear.entry(reader.collection.name().to_owned()).or_default().insert(key.to_vec());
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
    for (collection, keys) in &cascade.by_collection {
        let reader = writer.reader(collection)?;
        let mut fields = ReferenceField::all(&reader)?;
        fields.retain(|field| field.reference.on_delete == OnDelete::Restrict);
        for (field, key) in fields.iter().flat_map(|field| keys.iter().map(move |key| (field, key)))
        {
            let restored = |target: &[u8]| cascade.contains(&field.reference.target, target);
            let record = reader.require(key, Visibility::All)?;
            if let Some(found) = field.find_dangling(key, &record, Visibility::Live, &restored)? {
                let id = Some(reader.collection.id_text(key));
                return Err(found.into_error(&reader.collection, id));
            }
        }
    }
    Ok(())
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
