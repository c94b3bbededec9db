//! The revisions of a replicated document, as the app and other replicas read them.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::engine::catalog::Collection;
use crate::engine::feed::FeedReader;
use crate::engine::{CollectionReader, PatchProgram};
use crate::error::Result;
use crate::model::codec::{Damaged, Literal, MapEntries, Value};
use crate::model::document::Doc;
use crate::model::patch::{Edit, Patch};
use crate::model::path::FieldPath;
use crate::revision::Revision;

/// One revision in a document's [history](crate::Collection::history).
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct RevisionInfo {
    /// The revision.
    pub revision: Revision,
    /// The one that it was made from, unless it is a first one or that has been pruned.
    pub parent: Option<Revision>,
    /// Whether it is a tombstone.
    pub deleted: bool,
    /// Whether nothing has been made from it.
    pub is_leaf: bool,
    /// Whether its content is here. Replication brings only that of leaves.
    pub is_available: bool,
}

/// The winning revision, be it a tombstone.
pub(crate) fn winner(reader: &CollectionReader<'_>, key: &[u8]) -> Result<Option<Revision>> {
    Ok(FeedReader::with_trees(reader)?.by_key(key)?.tree.leaves().first().map(|leaf| leaf.revision))
}

/// The winner and its ancestors, and then the other branches. Each is newest first.
pub(crate) fn history(reader: &CollectionReader<'_>, key: &[u8]) -> Result<Vec<RevisionInfo>> {
    let log = FeedReader::with_trees(reader)?;
    let (lineage, mut met, mut all) = (log.by_key(key)?, HashSet::new(), Vec::new());
    for leaf in lineage.tree.leaves() {
        let mut line = lineage.tree.ancestry(leaf.revision).peekable();
        while let Some(mark) = line.next().filter(|mark| met.insert(mark.revision)) {
            all.push(RevisionInfo {
                revision: mark.revision,
                parent: line.peek().map(|parent| parent.revision),
                deleted: mark.is_deleted,
                is_leaf: mark == *leaf,
                is_available: log.record(&lineage, mark.revision)?.is_some(),
            });
        }
    }
    Ok(all)
}

/// The record of any revision whose content is kept.
pub(crate) fn body(
    reader: &CollectionReader<'_>,
    key: &[u8],
    revision: Revision,
) -> Result<Option<Vec<u8>>> {
    let log = FeedReader::with_trees(reader)?;
    let Some(record) = log.record(&log.by_key(key)?, revision)? else { return Ok(None) };
    Ok(Some(with_revision(&reader.collection, key, &record, revision)?.into_owned()))
}

/// The losing leaves with their records, best first.
pub(crate) fn conflicts(
    reader: &CollectionReader<'_>,
    key: &[u8],
) -> Result<Vec<(Revision, Vec<u8>)>> {
    let log = FeedReader::with_trees(reader)?;
    let lineage = log.by_key(key)?;
    let read = |leaf| {
        let record = log.leaf_record(&lineage, leaf)?;
        Ok((leaf, with_revision(&reader.collection, key, &record, leaf)?.into_owned()))
    };
    lineage.tree.losers().into_iter().map(read).collect()
}

/// The keys of the documents that have conflicts.
pub(crate) fn conflicted(reader: &CollectionReader<'_>) -> Result<Vec<Vec<u8>>> {
    let log = FeedReader::with_trees(reader)?;
    let keys = log.conflicted()?.into_iter().map(|id| id.key(&reader.collection)?.ok_or(Damaged));
    keys.collect::<Result<_, _>>().map_err(|fault| log.damaged(fault))
}

/// The record with this in its `revision` field, if the collection has one.
pub(crate) fn with_revision<'r>(
    collection: &Collection,
    key: &[u8],
    record: &'r [u8],
    revision: Revision,
) -> Result<Cow<'r, [u8]>> {
    let Some(name) = &collection.schema.managed.revision else { return Ok(record.into()) };
    let text = revision.to_string();
    if collection.read(key, record, |doc| Ok(doc.field(name)?.is_named(&text)))? {
        return Ok(record.into());
    }
    let edit = Edit::Set(Literal::of(&text).expect("it is text"));
    let patch = Patch(vec![(FieldPath::default().join([name.clone()]), edit)]);
    let mut stamped = Vec::with_capacity(record.len() + text.len());
    PatchProgram::compile(&patch, collection)?.run(key, record, &mut stamped)?;
    Ok(stamped.into())
}

/// The fields that a revision is made of: all but the id and the `revision` field.
pub(crate) fn content<'d>(
    collection: &Collection,
    doc: &Doc<'d>,
) -> Result<MapEntries<'d>, Damaged> {
    let (mut fields, own) =
        (MapEntries::of(doc.fields, doc.names)?, &collection.schema.managed.revision);
    let is_own = |key: Value<'_>| own.as_ref().is_some_and(|name| key.is_named(name));
    fields.entries.retain(|&(key, _)| !is_own(key));
    Ok(fields)
}
