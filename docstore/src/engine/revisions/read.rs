//! Reads the revisions of a replicated document, for the app and for other replicas.

use std::borrow::Cow;
use std::collections::HashSet;

use crate::engine::catalog::Collection;
use crate::engine::feed::FeedReader;
use crate::engine::{CollectionReader, PatchProgram};
use crate::error::Result;
use crate::model::codec::{Damaged, Literal, MapEntries};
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
    /// The revision's parent, or `None` if it is a first revision or its parent has been pruned.
    pub parent: Option<Revision>,
    /// Whether the revision is a tombstone.
    pub deleted: bool,
    /// Whether the revision has no child.
    pub is_leaf: bool,
    /// Whether this database has the revision's content. Replication copies only the content of leaves.
    pub is_available: bool,
}

/// Returns the winning revision, even if it is a tombstone.
pub(crate) fn winner(reader: &CollectionReader<'_>, key: &[u8]) -> Result<Option<Revision>> {
    let state = FeedReader::of_replicated(reader)?.by_key(key)?;
    Ok(state.tree.leaves().first().map(|leaf| leaf.revision))
}

/// Returns the winner and its ancestors, and then the other branches, each newest first.
pub(crate) fn history(reader: &CollectionReader<'_>, key: &[u8]) -> Result<Vec<RevisionInfo>> {
    let feed = FeedReader::of_replicated(reader)?;
    let (state, mut seen, mut history) = (feed.by_key(key)?, HashSet::new(), Vec::new());
    for leaf in state.tree.leaves() {
        let mut line = state.tree.ancestry(leaf.revision).peekable();
        while let Some(node) = line.next().filter(|node| seen.insert(node.revision)) {
            history.push(RevisionInfo {
                revision: node.revision,
                parent: line.peek().map(|parent| parent.revision),
                deleted: node.is_deleted,
                is_leaf: node == *leaf,
                is_available: feed.record(&state, node.revision)?.is_some(),
            });
        }
    }
    Ok(history)
}

/// Returns the record of a revision, if its content is kept.
pub(crate) fn body(
    reader: &CollectionReader<'_>,
    key: &[u8],
    revision: Revision,
) -> Result<Option<Vec<u8>>> {
    let feed = FeedReader::of_replicated(reader)?;
    let Some(record) = feed.record(&feed.by_key(key)?, revision)? else { return Ok(None) };
    Ok(Some(with_revision(&reader.collection, key, &record, revision)?.into_owned()))
}

/// Returns the losing leaves with their records, highest rank first.
pub(crate) fn conflicts(
    reader: &CollectionReader<'_>,
    key: &[u8],
) -> Result<Vec<(Revision, Vec<u8>)>> {
    let feed = FeedReader::of_replicated(reader)?;
    let state = feed.by_key(key)?;
    let read = |leaf| {
        let record = feed.leaf_record(&state, leaf)?;
        Ok((leaf, with_revision(&reader.collection, key, &record, leaf)?.into_owned()))
    };
    state.tree.losers().into_iter().map(read).collect()
}

/// Returns the keys of the documents that have conflicts.
pub(crate) fn conflicted(reader: &CollectionReader<'_>) -> Result<Vec<Vec<u8>>> {
    let feed = FeedReader::of_replicated(reader)?;
    let keys = feed.conflicted()?.into_iter().map(|id| id.key(&reader.collection)?.ok_or(Damaged));
    keys.collect::<Result<_, _>>().map_err(|fault| feed.damaged(fault))
}

/// Returns the record with its `revision` field set to this revision, if the collection has that field.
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

/// Returns the fields that make up a revision's content: all but the id and the `revision` field.
pub(crate) fn content<'d>(
    collection: &Collection,
    doc: &Doc<'d>,
) -> Result<MapEntries<'d>, Damaged> {
    let mut fields = MapEntries::of(doc.fields, doc.names)?;
    if let Some(name) = &collection.schema.managed.revision {
        fields.entries.retain(|(key, _)| !key.is_named(name));
    }
    Ok(fields)
}
