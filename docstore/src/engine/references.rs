//! Follows references: forward to check that a target exists, and backward through the field's index to
//! find the *referrers* of a document, which are the documents that refer to it.

use std::collections::HashSet;

use super::catalog::Collection;
use super::index::secondary;
use super::reader::{CollectionReader, Visibility};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, describe};
use crate::model::document::{DocId, push_key};
use crate::model::key::{self, KeyRange};
use crate::model::rules::Reference;

/// A reference whose target is missing or soft-deleted.
pub(super) struct DanglingReference {
    pub(super) field: String,
    pub(super) reason: String,
}

impl DanglingReference {
    pub(super) fn into_error(self, collection: &Collection, id: Option<String>) -> Error {
        let (Self { field, reason }, collection) = (self, collection.name().to_owned());
        Error::Reference { collection, id, field, reason, blocks_delete: false, refusal: None }
    }
}

/// One reference field of a collection, with a reader of its target collection if that exists.
pub(crate) struct ReferenceField<'v, 'a> {
    reader: &'v CollectionReader<'a>,
    pub(super) reference: &'v Reference,
    target: Option<CollectionReader<'a>>,
}

impl<'v, 'a> ReferenceField<'v, 'a> {
    pub(super) fn all(reader: &'v CollectionReader<'a>) -> Result<Vec<Self>> {
        let references = reader.collection.rules()?.references.iter();
        Ok(references.map(|reference| Self::new(reader, reference)).collect())
    }

    fn new(reader: &'v CollectionReader<'a>, reference: &'v Reference) -> Self {
        Self { reader, reference, target: reader.target(&reference.target) }
    }

    /// Returns the key of each id in the field, or `None` where the target collection cannot have that
    /// id.
    fn id_keys(&self, key: &[u8], record: &[u8]) -> Result<Vec<Option<Vec<u8>>>> {
        let kind = self.target.as_ref().map(|target| target.collection.schema.id.kind);
        let mut keys = Vec::new();
        self.reader.collection.read(key, record, |doc| {
            self.reference.each_id(doc, &mut |id, _| {
                keys.push(kind.and_then(|kind| Some(DocId::from_value(kind, id)?.to_key(kind))));
            })
        })?;
        Ok(keys)
    }

    pub(super) fn target_keys(&self, key: &[u8], record: &[u8]) -> Result<HashSet<Vec<u8>>> {
        Ok(self.id_keys(key, record)?.into_iter().flatten().collect())
    }

    /// Returns the document's first reference whose target is neither visible nor exempt from the check.
    pub(super) fn find_dangling(
        &self,
        key: &[u8],
        record: &[u8],
        visible: Visibility,
        is_exempt: &dyn Fn(&[u8]) -> bool,
    ) -> Result<Option<DanglingReference>> {
        for (position, id_key) in self.id_keys(key, record)?.into_iter().enumerate() {
            let fault = match self.target.as_ref().zip(id_key) {
                Some((_, id_key)) if is_exempt(&id_key) => continue,
                Some((target, id_key)) if target.get(&id_key, visible)?.is_some() => continue,
                Some((target, id_key)) if target.get(&id_key, Visibility::All)?.is_some() => {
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
            return Ok(Some(DanglingReference { field, reason }));
        }
        Ok(None)
    }
}

/// Calls `visit` with the key of each document that refers to `target`, possibly more than once.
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
        // The index is outdated, so scan the documents.
        let field = ReferenceField::new(reader, reference);
        let id_key = field.target.as_ref().map(|reader| reader.collection.key(target));
        return reader.each_well_formed(|key, record| {
            if field.id_keys(key, record)?.contains(&id_key) { visit(key) } else { Ok(()) }
        });
    }
    let mut prefix = Vec::new();
    push_key(&mut prefix, target.value(), &selector.collation, &collection.names)
        .map_err(|Damaged| Error::corrupt("an id has no key"))?;
    key::shorten(&mut prefix, 0);
    let mut entries = reader.entries(index)?.scan(vec![KeyRange::prefix(prefix)], false);
    entries.find(|key, value| visit(secondary::split(index, key, value)?[1]).map(|()| false))?;
    Ok(())
}
