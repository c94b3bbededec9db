//! Makes the revisions of local writes.

use sha2::{Digest, Sha256};

use super::apply::{NewRevision, TreeUpdate};
use super::read;
use crate::engine::CollectionReader;
use crate::engine::attachments::{Attached, MAX_NAME_LEN, leaf_prefix, owned_by, owner_prefix};
use crate::engine::catalog::Collection;
use crate::engine::feed::{FeedReader, FeedState};
use crate::error::Result;
use crate::hex;
use crate::model::codec::{Value, push_canonical, push_part};
use crate::model::revision_tree::RevisionState;
use crate::revision::Revision;

/// The revision of this record and these attachments, or of a tombstone. `docs/file-format.md` gives
/// the bytes that are hashed.
pub(crate) fn digest(
    collection: &Collection,
    FeedState { id, key, status, .. }: &FeedState,
    parent: Option<Revision>,
    content: Option<(&[u8], &Attached)>,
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
            // So a build whose struct has one more `Option` gives the same edit the same revision.
            let optional = collection.schema.fields().iter().filter(|field| field.serde.optional);
            let is_optional =
                |key: Value<'_>| optional.clone().any(|field| key.is_named(&field.name));
            fields
                .entries
                .retain(|&(key, value)| !(matches!(value, Value::Null(0)) && is_optional(key)));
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

/// A new revision, followed by its parent. Without content, it is a tombstone.
pub(super) fn child_line(
    log: &FeedReader<'_>,
    lineage: &FeedState,
    parent: Option<RevisionState>,
    content: Option<(&[u8], &Attached)>,
) -> Result<Vec<RevisionState>> {
    let mut revision = digest(&log.collection, lineage, parent.map(|it| it.revision), content)?;
    // The past of an orphan or an evicted leaf may have this very edit, and must not swallow it.
    while log.knows(lineage, revision)? {
        revision = Revision::hashed(revision.generation(), Sha256::digest(revision.tag()).into());
    }
    Ok([RevisionState { revision, is_deleted: content.is_none() }]
        .into_iter()
        .chain(parent)
        .collect())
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
        let log = FeedReader::of(reader)?;
        let mut update = Self::of(log.by_key(key)?);
        let before = &update.before;
        let parent = before.tree.leaves().first().copied();
        let mut attached = owned_by(reader, &owner_prefix(reader.collection.table, key))?;
        let losers = if resolves { before.tree.losers() } else { Vec::new() };
        for &loser in &losers {
            merge(&mut attached, owned_by(reader, &leaf_prefix(before, reader, loser))?, loser);
        }
        update.add_child(&log, parent, Some((record, attached)))?;
        losers.into_iter().try_for_each(|loser| update.add_tombstone(&log, loser))?;
        Ok(update)
    }

    /// Without content, the child is a tombstone.
    pub(crate) fn add_child(
        &mut self,
        log: &FeedReader<'_>,
        parent: Option<RevisionState>,
        content: Option<(&[u8], Attached)>,
    ) -> Result<()> {
        let borrowed = content.as_ref().map(|(record, attached)| (*record, attached));
        let line = child_line(log, &self.before, parent, borrowed)?;
        let (record, attached) =
            content.map(|(record, attached)| (record.to_vec(), attached)).unzip();
        self.new_revisions.push(NewRevision {
            line,
            record,
            attached: attached.unwrap_or_default(),
        });
        Ok(())
    }

    /// Ends a live leaf.
    pub(crate) fn add_tombstone(&mut self, log: &FeedReader<'_>, revision: Revision) -> Result<()> {
        self.add_child(log, Some(RevisionState { revision, is_deleted: false }), None)
    }
}

/// The app merges only the documents, so no attachment of a loser may get lost.
fn merge(attached: &mut Attached, others: Attached, loser: Revision) {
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
