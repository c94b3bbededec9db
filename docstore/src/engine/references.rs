//! Follows references in the file: forward to see that a target is there, and backward through
//! the field's index to find who refers to a document.

use std::collections::HashSet;

use super::catalog::Collection;
use super::index::secondary;
use super::reader::{CollectionReader, Visibility};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, describe};
use crate::model::document::{DocId, push_key};
use crate::model::key::{self, KeyRange};
use crate::model::rules::Reference;

/// A reference whose target is not to be had.
pub(super) struct Dangling {
    pub(super) field: String,
    pub(super) reason: String,
}

impl Dangling {
    pub(super) fn into_error(self, collection: &Collection, id: Option<String>) -> Error {
        let (Self { field, reason }, collection) = (self, collection.name().to_owned());
        Error::Reference { collection, id, field, reason, blocks_delete: false, refusal: None }
    }
}

/// One reference field of the collection in view.
pub(crate) struct ReferenceField<'v, 'a> {
    reader: &'v CollectionReader<'a>,
    pub(super) reference: &'v Reference,
    target: Option<CollectionReader<'a>>,
}

impl<'v, 'a> ReferenceField<'v, 'a> {
    pub(super) fn all(reader: &'v CollectionReader<'a>) -> Result<Vec<Self>> {
        let references = reader.collection.rules()?.references.iter();
        let follower = |reference: &'v Reference| Self {
            reader,
            reference,
            target: reader.target(&reference.target),
        };
        Ok(references.map(follower).collect())
    }

    /// For each id in the field, the target's key, unless it cannot be an id of that collection.
    fn held(&self, key: &[u8], record: &[u8]) -> Result<Vec<Option<Vec<u8>>>> {
        let kind = self.target.as_ref().map(|target| target.collection.schema.id.kind);
        let mut held = Vec::new();
        self.reader.collection.read(key, record, |doc| {
            self.reference.each_id(doc, &mut |id, _| {
                held.push(kind.and_then(|kind| Some(DocId::from_value(kind, id)?.to_key(kind))));
            })
        })?;
        Ok(held)
    }

    pub(super) fn target_keys(&self, key: &[u8], record: &[u8]) -> Result<HashSet<Vec<u8>>> {
        Ok(self.held(key, record)?.into_iter().flatten().collect())
    }

    /// The document's first id whose target is not visible, passing over those that are `known`.
    pub(super) fn dangling(
        &self,
        key: &[u8],
        record: &[u8],
        visible: Visibility,
        known: &dyn Fn(&[u8]) -> bool,
    ) -> Result<Option<Dangling>> {
        for (position, wanted) in self.held(key, record)?.into_iter().enumerate() {
            let fault = match self.target.as_ref().zip(wanted) {
                Some((_, wanted)) if known(&wanted) => continue,
                Some((target, wanted)) if target.get(&wanted, visible)?.is_some() => continue,
                Some((target, wanted)) if target.get(&wanted, Visibility::All)?.is_some() => {
                    "is soft-deleted; restore that first"
                }
                _ => "does not exist; insert that first",
            };
            let mut described = Vec::new();
            self.reader.collection.read(key, record, |doc| {
                self.reference.each_id(doc, &mut |id, path| {
                    described.push((path().to_string(), describe(id, doc.names)));
                })
            })?;
            let ((field, id), target) = (described.swap_remove(position), &self.reference.target);
            let reason = format!("refers to document {id} of collection {target}, which {fault}");
            return Ok(Some(Dangling { field, reason }));
        }
        Ok(None)
    }
}

/// Gives `visit` the key of each document in view that refers to `target`. A document may
/// come more than once.
pub(crate) fn each_referrer(
    reader: &CollectionReader<'_>,
    reference: &Reference,
    target: &DocId<'_>,
    visit: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let (collection, selector) = (&*reader.collection, &reference.selector);
    if selector.is_id {
        let key = collection.key(target);
        return reader.get(&key, Visibility::All)?.map_or(Ok(()), |_| visit(&key));
    }
    // A stale index may have the same path and yet take a list as one value.
    let declared = |name: &str| collection.schema.indexes.iter().any(|index| index.name == name);
    let mut indexes = collection.indexes.iter().filter(|index| declared(&index.name));
    let index = indexes.find(|index| index.columns[0].selector == *selector).ok_or_else(|| {
        Error::corrupt(format!("`{}` of {} has no index", selector.path(), collection.name()))
    })?;
    if !index.is_current() {
        return each_referrer_in_documents(reader, reference, target, visit);
    }
    let mut prefix = Vec::new();
    push_key(&mut prefix, target.value(), &selector.collation, &collection.names)
        .map_err(|Damaged| Error::corrupt("an id has no key"))?;
    key::shorten(&mut prefix, 0);
    let mut entries = reader.entries(index)?.scan(vec![KeyRange::prefix(prefix)], false);
    entries
        .find(|key, value| visit(secondary::split(index, key, value)?[1]).map(|()| false))
        .map(drop)
}

/// The same without the field's index, which is outdated.
fn each_referrer_in_documents(
    reader: &CollectionReader<'_>,
    reference: &Reference,
    target: &DocId<'_>,
    visit: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let field = ReferenceField { reader, reference, target: reader.target(&reference.target) };
    let wanted = field.target.as_ref().map(|reader| reader.collection.key(target));
    reader.each_well_formed(|key, record| {
        if field.held(key, record)?.contains(&wanted) { visit(key) } else { Ok(()) }
    })
}
