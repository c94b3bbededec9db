//! Makes the revisions of local writes.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::apply::{NewRevision, TreeUpdate};
use super::read;
use crate::engine::attachments::{Attached, MAX_NAME_LEN, leaf_prefix, owned_by, owner_prefix};
use crate::engine::catalog::Collection;
use crate::engine::feed::{FeedReader, FeedState};
use crate::engine::write::PutMode;
use crate::engine::{Visibility, Writer};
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
    pub(crate) fn bury(&mut self, log: &FeedReader<'_>, revision: Revision) -> Result<()> {
        self.add_child(log, Some(RevisionState { revision, is_deleted: false }), None)
    }
}

impl Writer<'_> {
    /// Its first arrival makes this record the document.
    pub(crate) fn revised(
        &self,
        collection: &Arc<Collection>,
        key: &[u8],
        record: &[u8],
        mode: PutMode,
    ) -> Result<TreeUpdate> {
        let reader = self.reader_of(collection);
        let log = FeedReader::of(&reader)?;
        let mut update = TreeUpdate::of(log.by_key(key)?);
        let before = &update.before;
        let parent = before.tree.leaves().first().copied();
        let mut attached = owned_by(&reader, &owner_prefix(collection.table, key))?;
        let losers = if mode == PutMode::Resolve { before.tree.losers() } else { Vec::new() };
        for &loser in &losers {
            merge(&mut attached, owned_by(&reader, &leaf_prefix(before, &reader, loser))?, loser);
        }
        update.add_child(&log, parent, Some((record, attached)))?;
        losers.into_iter().try_for_each(|loser| update.bury(&log, loser))?;
        Ok(update)
    }

    /// Gives each winner a tombstone. The best of its conflicts then takes its place.
    pub(crate) fn bury_all<'k>(
        &mut self,
        collection: &Arc<Collection>,
        keys: impl Iterator<Item = &'k Vec<u8>>,
    ) -> Result<()> {
        let log = FeedReader::of(&self.reader_of(collection))?;
        let updates = keys.map(|key| {
            let mut update = TreeUpdate::of(log.by_key(key)?);
            let winner = update.before.tree.live_winner().ok_or_else(|| collection.damaged(key))?;
            update.bury(&log, winner).map(|()| update)
        });
        let updates = updates.collect::<Result<_>>()?;
        drop(log);
        self.plant(collection, updates)
    }

    /// Records that a document's attachments have changed.
    pub(crate) fn touch(&mut self, name: &str, key: &[u8]) -> Result<()> {
        let collection = self.open(name)?;
        if !collection.is_replicated() {
            let logged = self.logged(&collection, [key].into_iter())?;
            return logged.map_or(Ok(()), |logger| self.write_feed(&collection, &logger));
        }
        let record = self.reader_of(&collection).require(key, Visibility::All)?.to_vec();
        let update = self.revised(&collection, key, &record, PutMode::Edit)?;
        self.plant(&collection, vec![update])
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
