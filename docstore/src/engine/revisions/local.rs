//! Creates the revisions of local writes, each named by a hash of its parent and its content.

use sha2::{Digest, Sha256};

use super::apply::{NewRevision, TreeUpdate};
use super::read;
use crate::engine::CollectionReader;
use crate::engine::attachments::{
    EntriesByName, MAX_NAME_LEN, entries_of, leaf_prefix, owner_prefix,
};
use crate::engine::catalog::Collection;
use crate::engine::feed::{FeedReader, FeedState};
use crate::error::Result;
use crate::hex;
use crate::model::codec::{Value, push_canonical, push_part};
use crate::model::revision_tree::RevisionState;
use crate::revision::Revision;

/// Computes the revision of a record and its attachments, or of a tombstone if there is no content.
/// `docs/file-format.md` specifies the bytes that are hashed.
pub(crate) fn digest(
    collection: &Collection,
    FeedState { id, key, status, .. }: &FeedState,
    parent: Option<Revision>,
    content: Option<(&[u8], &EntriesByName)>,
) -> Result<Revision> {
    let parent = parent.unwrap_or_default();
    let mut bytes = [id.bytes(), &parent.to_bytes()].concat();
    // A write after a purge must differ from the same write by a replica that has not had the purge.
    if status.purges > 0 {
        bytes.push(2);
        bytes.extend(status.purges.to_be_bytes());
    }
    bytes.push(content.is_none().into());
    if let Some((record, attached)) = content {
        collection.read(key, record, |doc| {
            let mut fields = read::content(collection, doc)?;
            // Null optional fields are left out, so that adding an `Option` field changes no revision.
            let optional = collection.schema.fields().iter().filter(|field| field.serde.optional);
            let is_omitted = |&(key, value): &(Value<'_>, Value<'_>)| {
                matches!(value, Value::Null(0)) && optional.clone().any(|it| key.is_named(&it.name))
            };
            fields.entries.retain(|entry| !is_omitted(entry));
            push_canonical(&mut bytes, &fields, 0)
        })?;
        for (name, entry) in attached {
            for part in [name.as_bytes(), &entry.to_bytes()] {
                push_part(&mut bytes, part);
            }
        }
    }
    Ok(Revision::hashed(parent.generation().saturating_add(1), Sha256::digest(bytes).into()))
}

/// Returns a new revision followed by its parent. Without content, the revision is a tombstone.
pub(super) fn child_line(
    feed: &FeedReader<'_>,
    state: &FeedState,
    parent: Option<RevisionState>,
    content: Option<(&[u8], &EntriesByName)>,
) -> Result<Vec<RevisionState>> {
    let mut revision = digest(&feed.collection, state, parent.map(|it| it.revision), content)?;
    // The ancestry of an orphan or an evicted leaf may contain the same edit. The new one must differ.
    while feed.knows(state, revision)? {
        revision = Revision::hashed(revision.generation(), Sha256::digest(revision.tag()).into());
    }
    let child = RevisionState { revision, is_deleted: content.is_none() };
    Ok([child].into_iter().chain(parent).collect())
}

impl TreeUpdate {
    /// Returns the update for a local write, whose first new revision makes `record` the document. If the
    /// write resolves a conflict, the losing leaves get tombstones and their attachments are kept.
    pub(crate) fn for_write(
        reader: &CollectionReader<'_>,
        key: &[u8],
        record: &[u8],
        resolves: bool,
    ) -> Result<Self> {
        let feed = FeedReader::of(reader)?;
        let mut update = Self::of(feed.by_key(key)?);
        let before = &update.before;
        let parent = before.tree.leaves().first().copied();
        let mut attached = entries_of(reader, &owner_prefix(reader.collection.table, key))?;
        let losers = if resolves { before.tree.losers() } else { Vec::new() };
        for &loser in &losers {
            let others = entries_of(reader, &leaf_prefix(before, reader, loser))?;
            merge_attachments(&mut attached, others, loser);
        }
        update.add_child(&feed, parent, Some((record, attached)))?;
        losers.into_iter().try_for_each(|loser| update.add_tombstone(&feed, loser))?;
        Ok(update)
    }

    /// Adds a child of `parent`. Without content, the child is a tombstone.
    pub(crate) fn add_child(
        &mut self,
        feed: &FeedReader<'_>,
        parent: Option<RevisionState>,
        content: Option<(&[u8], EntriesByName)>,
    ) -> Result<()> {
        let borrowed = content.as_ref().map(|(record, attached)| (*record, attached));
        let line = child_line(feed, &self.before, parent, borrowed)?;
        let record = borrowed.map(|(record, _)| record.to_vec());
        let attached = content.map(|(_, attached)| attached).unwrap_or_default();
        self.new_revisions.push(NewRevision { line, record, attached });
        Ok(())
    }

    /// Adds a tombstone as the child of a live leaf.
    pub(crate) fn add_tombstone(&mut self, feed: &FeedReader<'_>, leaf: Revision) -> Result<()> {
        self.add_child(feed, Some(RevisionState { revision: leaf, is_deleted: false }), None)
    }
}

/// Keeps all of a loser's attachments, since the app merges only documents. A clash is renamed.
fn merge_attachments(attached: &mut EntriesByName, others: EntriesByName, loser: Revision) {
    for (mut name, entry) in others {
        if attached.get(&name).is_some_and(|own| own.sha256 != entry.sha256) {
            name = format!("conflict-{}-{name}", hex::encode(&loser.tag()[..4]));
            while name.len() > MAX_NAME_LEN {
                name.pop();
            }
        }
        attached.entry(name).or_insert(entry);
    }
}
