//! Works out what a delete or a restore would change, and whether references allow it. It only
//! reads.
//!
//! Cascades are followed with a list and not by recursion, so a chain may have any length.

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
    /// With the value for the `soft_delete` field.
    Soft(Literal),
    Restore,
}

impl Removal {
    /// The documents that it can change.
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
    /// Those that were asked for come first, and each other one after the one that led to it.
    pub(crate) documents: Vec<(Arc<Collection>, Vec<u8>)>,
    /// How many were asked for and found.
    pub(crate) roots: usize,
    pub(super) by_collection: BTreeMap<String, Keys>,
    /// The malformed documents that a soft delete was asked for. They cannot be marked as deleted,
    /// so they are removed for good. `roots` counts them too.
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

    pub(super) fn has(&self, collection: &str, key: &[u8]) -> bool {
        self.by_collection.get(collection).is_some_and(|keys| keys.contains(key))
    }
}

/// Finds the documents under these keys, and those that a cascade leads to. Changes nothing.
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
    let (mut reach, mut malformed) = (Cascade::default(), Cascade::default());
    let reader = writer.reader_of(&collection);
    for key in keys {
        let Some(record) = reader.get(key, removal.applies_to())? else { continue };
        match removal {
            Removal::Soft(_) if collection.is_malformed(&record) => &mut malformed,
            _ => &mut reach,
        }
        .add(&collection, key);
    }
    reach.roots = reach.documents.len() + malformed.documents.len();
    reach.malformed = (!malformed.documents.is_empty()).then(|| Box::new(malformed));

    let referring = open_referring(writer, &reach)?;
    // A soft delete must be undoable, so it leaves the documents that it could only remove.
    let follows = |one: &&Arc<Collection>| is_hard || one.schema.managed.soft_delete.is_some();
    let readers: Vec<_> =
        referring.iter().filter(follows).map(|one| writer.reader_of(one)).collect();
    let cascades = fields(&readers, OnDelete::Cascade)?;
    let mut next = 0;
    while let Some((target, key)) =
        reach.documents.get(next).filter(|_| !cascades.is_empty()).cloned()
    {
        next += 1;
        // A restore brings back only what was deleted together with the target.
        let together = match removal {
            Removal::Restore => Some(deletion(&writer.reader_of(&target), &key)?),
            _ => None,
        };
        for (reader, reference) in cascades.iter().filter(|(_, one)| one.target == target.name()) {
            each_referrer(reader, reference, &target.id(&key)?, &mut |referrer| {
                // Only a hard delete can change a malformed document.
                let goes = match (is_hard, &together) {
                    (true, _) => reader.get(referrer, Visibility::All)?.is_some(),
                    _ if reader.get_well_formed(referrer, removal.applies_to())?.is_none() => false,
                    (_, Some(together)) => deletion(reader, referrer)? == *together,
                    (_, None) => true,
                };
                if goes {
                    reach.add(&reader.collection, referrer);
                }
                Ok(())
            })?;
        }
    }
    Ok(reach)
}

/// Every collection that has references, or none if no reference leads into the reach. So
/// a collection that nothing refers to does not pay for the others.
fn open_referring(writer: &mut Writer<'_>, reach: &Cascade) -> Result<Vec<Arc<Collection>>> {
    let catalog = Arc::clone(&writer.catalog);
    let mut references = catalog.collections().flat_map(|one| &one.schema.references);
    if !references.any(|one| reach.by_collection.contains_key(&one.collection)) {
        return Ok(Vec::new());
    }
    let referring = catalog.collections().filter(|one| !one.schema.references.is_empty());
    referring.map(|one| writer.open(one.name())).collect()
}

/// The documents that stay and lose a reference. Fails if one that stays forbids the delete.
pub(super) fn referrers_to_clear(
    writer: &mut Writer<'_>,
    reach: &Cascade,
    removal: &Removal,
) -> Result<BTreeMap<String, Keys>> {
    let readers: Vec<_> =
        open_referring(writer, reach)?.iter().map(|one| writer.reader_of(one)).collect();
    let mut fields_met = fields(&readers, OnDelete::Restrict)?;
    if let Removal::Hard = removal {
        fields_met.extend(fields(&readers, OnDelete::SetNull)?);
    }
    let mut bereft = BTreeMap::<_, Keys>::new();
    for (reader, reference) in fields_met {
        let name = reader.collection.name();
        for (target, key) in
            reach.documents.iter().filter(|(one, _)| one.name() == reference.target)
        {
            let target = target.id(key)?;
            each_referrer(reader, reference, &target, &mut |referrer| {
                if reach.has(name, referrer)
                    || reader.get(referrer, removal.applies_to())?.is_none()
                {
                    return Ok(());
                }
                if reference.on_delete == OnDelete::Restrict {
                    return Err(restricted(reader, reference, referrer, &target)?);
                }
                // A malformed document cannot be edited, and no reader sees its reference.
                if reader.get_well_formed(referrer, Visibility::All)?.is_some() {
                    bereft.entry(name.to_owned()).or_default().insert(referrer.to_vec());
                }
                Ok(())
            })?;
        }
    }
    Ok(bereft)
}

/// Fails if removing these malformed documents for good would cascade. The app asked for a soft
/// delete, and expects to be able to restore what that reaches.
pub(super) fn refuse_cascades(writer: &mut Writer<'_>, malformed: &Cascade) -> Result<()> {
    let readers: Vec<_> =
        open_referring(writer, malformed)?.iter().map(|one| writer.reader_of(one)).collect();
    for (reader, reference) in fields(&readers, OnDelete::Cascade)? {
        let targets = malformed.documents.iter();
        for (target, key) in targets.filter(|(one, _)| one.name() == reference.target) {
            let target = target.id(key)?;
            each_referrer(reader, reference, &target, &mut |referrer| {
                let way_out = "the latter is malformed and cannot be soft-deleted, so replace \
                               it, or hard-delete it together with its cascade";
                match malformed.has(reader.collection.name(), referrer) {
                    true => Ok(()),
                    false => Err(blocked(reader, reference, referrer, &target, way_out)),
                }
            })?;
        }
    }
    Ok(())
}

/// A reference that would have kept its target from being deleted needs it back.
pub(super) fn require_restored_targets(writer: &mut Writer<'_>, reach: &Cascade) -> Result<()> {
    for (collection, keys) in &reach.by_collection {
        let reader = writer.reader(collection)?;
        let mut fields = ReferenceField::all(&reader)?;
        fields.retain(|field| field.reference.on_delete == OnDelete::Restrict);
        for (field, key) in fields.iter().flat_map(|field| keys.iter().map(move |key| (field, key)))
        {
            let comes_too = |target: &[u8]| reach.has(&field.reference.target, target);
            let record = reader.require(key, Visibility::All)?;
            if let Some(dangling) = field.dangling(key, &record, Visibility::Live, &comes_too)? {
                let id = Some(reader.collection.id_text(key));
                return Err(dangling.into_error(&reader.collection, id));
            }
        }
    }
    Ok(())
}

/// The reference fields of one kind.
pub(super) fn fields<'v, 'a>(
    readers: &'v [CollectionReader<'a>],
    on_delete: OnDelete,
) -> Result<Vec<(&'v CollectionReader<'a>, &'v Reference)>> {
    let mut found = Vec::new();
    for reader in readers {
        let references = reader.collection.rules()?.references.iter();
        found.extend(references.filter(|one| one.on_delete == on_delete).map(|one| (reader, one)));
    }
    Ok(found)
}

/// The value of a document's `soft_delete` field.
fn deletion(reader: &CollectionReader<'_>, key: &[u8]) -> Result<Literal> {
    let field = reader.collection.schema.managed.soft_delete.as_deref().unwrap_or_default();
    let record = reader.require(key, Visibility::All)?;
    reader.collection.read(key, &record, |doc| Literal::copy_of(doc.field(field)?, doc.names))
}

#[cold]
fn restricted(
    reader: &CollectionReader<'_>,
    reference: &Reference,
    referrer: &[u8],
    target: &DocId<'_>,
) -> Result<Error> {
    let way_out = match reader.get(referrer, Visibility::Deleted)? {
        Some(_) => "the former is soft-deleted, so hard-delete it first",
        None => "change or delete the former first, or declare `on_delete`",
    };
    Ok(blocked(reader, reference, referrer, target, way_out))
}

#[cold]
fn blocked(
    reader: &CollectionReader<'_>,
    reference: &Reference,
    referrer: &[u8],
    target: &DocId<'_>,
    way_out: &str,
) -> Error {
    Error::Reference {
        collection: reader.collection.name().to_owned(),
        id: Some(reader.collection.id_text(referrer)),
        field: reference.selector.path().to_string(),
        reason: format!(
            "keeps document {:?} of collection {} from being deleted; {way_out}",
            target.to_string(),
            reference.target
        ),
        blocks_delete: true,
        refusal: None,
    }
}
