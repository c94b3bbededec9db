//! Carries out the operations that write.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::ancestors::{complete_line, put_ancestors};
use super::checkpoint::save_checkpoint;
use super::evict::{evict, mark_leaving};
use crate::engine::attachments::{self, EntriesByName, Entry};
use crate::engine::catalog::Collection;
use crate::engine::feed::{self, FeedId, FeedReader, staged_ancestors_of};
use crate::engine::revisions::{Erasure, NewRevision, TreeUpdate};
use crate::engine::write::{self, Batch, CheckCandidate, IdAssigner};
use crate::engine::{Writer, ddl};
use crate::error::{Error, Result};
use crate::model::codec::{Names, Value, to_json};
use crate::replication::incoming::IncomingCheck;
use crate::replication::message::{
    Answer, AttachmentStub, ContentPiece, Operation, PutOutcome, WireId, WireRevision,
};
use crate::replication::validate::malformed;
use crate::replication::wire::Sha;

/// The operation must have been validated, and the collection must be replicated. The caller must roll
/// back the transaction if this fails.
pub(super) fn apply_operation(
    writer: &mut Writer<'_>,
    name: &str,
    operation: &Operation,
    validate: &mut CheckCandidate<'_>,
) -> Result<Answer> {
    match operation {
        Operation::BulkPut { schema, revisions } => {
            return bulk_put(writer, name, schema, revisions, validate).map(Answer::Stored);
        }
        Operation::PutContent(pieces) => put_content(writer, name, pieces)?,
        Operation::PutAncestors(all) => {
            return put_ancestors(writer, name, all).map(Answer::LacksAncestors);
        }
        Operation::Purge(all) => receive_purges(writer, name, all)?,
        Operation::MarkLeaving(all) => mark_leaving(writer, name, all)?,
        Operation::Evict { filter, documents } => {
            return evict(writer, name, filter, documents).map(Answer::Evicted);
        }
        Operation::SaveCheckpoint { filter, checkpoint, replaces, began, evicts } => {
            save_checkpoint(writer, name, (filter, *evicts), checkpoint, *replaces, *began)?;
            attachments::drop_abandoned_content(writer)?;
        }
        _ => unreachable!("a step that only reads goes to a snapshot"),
    }
    Ok(Answer::Done)
}

fn bulk_put(
    writer: &mut Writer<'_>,
    name: &str,
    schema: &Sha,
    revisions: &[WireRevision],
    validate: &mut CheckCandidate<'_>,
) -> Result<Vec<PutOutcome>> {
    if writer.open(name)?.schema.is_schemaless() {
        let bodies = revisions.iter().filter_map(body);
        let bodies = Vec::from_iter(bodies.filter_map(|it| to_json(it, Names::none()).ok()));
        write::prepared_collection(&writer.catalog, name, &bodies)
            .map_or(Ok(()), |collection| ddl::build_and_store(writer, collection))?;
    }
    let batch = Batch::new(writer, name)?;
    let (collection, check) = (&batch.collection, IncomingCheck::new(&batch, schema));
    let (mut updates, mut outcomes) = (BTreeMap::new(), Vec::new());
    for revision in revisions {
        let outcome = accept_revision(writer, collection, &check, revision, &mut updates, validate);
        outcomes.push(match outcome {
            Err(
                error @ (Error::Validation { .. }
                | Error::InvalidId { .. }
                | Error::Limit { .. }
                | Error::Encode { .. }),
            ) => PutOutcome::Refused(error.to_string()),
            outcome => outcome?,
        });
    }
    write::store_revisions(writer, collection, updates.into_values().collect())?;
    for (revision, outcome) in revisions.iter().zip(&outcomes) {
        if revision.has_more && matches!(outcome, PutOutcome::Stored) {
            let staged = staged_ancestors_of(&revision.id.feed_id());
            let edits = FeedReader::of(&writer.reader_of(collection))?.removal(staged)?;
            feed::write(&mut writer.transaction, collection, &edits)?;
        }
    }
    Ok(outcomes)
}

/// Adds the revision to `updates`, if it can be stored.
fn accept_revision(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    check: &IncomingCheck<'_>,
    incoming @ WireRevision { id, line, attachments, purges, .. }: &WireRevision,
    updates: &mut BTreeMap<FeedId, TreeUpdate>,
    validate: &mut CheckCandidate<'_>,
) -> Result<PutOutcome> {
    let feed = FeedReader::of(&writer.reader_of(collection))?;
    let state = feed.by_id(id.feed_id())?.ok_or_else(|| Error::InvalidId {
        collection: collection.name().to_owned(),
        id: id.id().to_string(),
        reason: format!("it is no id of type {}", collection.schema.id.kind),
    })?;
    let (revision, id) = (line[0].revision, collection.id(&state.key)?);
    if *purges < state.status.purges || !feed.lacks(&state, revision)? {
        return Ok(PutOutcome::Known);
    }
    let line = complete_line(&feed, &state, line, incoming.has_more)?;
    drop(feed);
    let ids = IdAssigner::new(writer, collection, [&id].into_iter())?;
    let record = match body(incoming) {
        Some(Value::Map(body)) => Some(check.record((&state.key, revision), body, validate)?),
        _ => None,
    };
    let line = match line {
        Ok(line) => line,
        Err(oldest) => return Ok(PutOutcome::LacksAncestors(oldest)),
    };

    let (mut attached, mut lacking) = (EntriesByName::new(), Vec::new());
    for AttachmentStub { name, media_type, size, sha256 } in attachments {
        let entry = Entry { sha256: sha256.0, size: *size, media_type: media_type.clone() };
        match attachments::received_len(writer, &entry)? {
            (len, false) => lacking.push((name.clone(), len)),
            (len, true) if len == entry.size => {}
            _ => return Err(malformed("an attachment's size is not that of its content")),
        }
        attached.insert(name.clone(), entry);
    }
    if !lacking.is_empty() {
        return Ok(PutOutcome::Lacks(lacking));
    }
    ids.commit(writer)?;
    let update = updates.entry(state.id.clone()).or_insert_with(|| TreeUpdate::of(state));
    if *purges > update.before.status.purges {
        update.erasure = Some(Erasure::ReplicatedPurge(*purges));
    }
    update.new_revisions.push(NewRevision { line, record, attached });
    Ok(PutOutcome::Stored)
}

fn body(incoming: &WireRevision) -> Option<Value<'_>> {
    Value::whole(&incoming.body.as_ref()?.0).ok()
}

/// Raises each document's purge count to another replica's. A document that was never here gets a feed
/// entry too, so that this replica passes the purge on and refuses the old content.
fn receive_purges(writer: &mut Writer<'_>, name: &str, all: &[(WireId, u64)]) -> Result<()> {
    let collection = writer.open(name)?;
    let (feed, mut updates) = (FeedReader::of(&writer.reader_of(&collection))?, BTreeMap::new());
    for (id, purges) in all {
        if let Some(state) = feed.by_id(id.feed_id())?
            && state.status.purges < *purges
        {
            let erasure = Some(Erasure::ReplicatedPurge(*purges));
            updates.insert(state.id.clone(), TreeUpdate { erasure, ..TreeUpdate::of(state) });
        }
    }
    drop(feed);
    write::store_revisions(writer, &collection, updates.into_values().collect())
}

/// Stages pieces of attachment content until a revision that uses the content is stored.
fn put_content(writer: &mut Writer<'_>, name: &str, pieces: &[ContentPiece]) -> Result<()> {
    let table = attachments::ensure_table(writer, name)?;
    let collection = writer.open(name)?;
    for ContentPiece { id, purges, sha256, offset, bytes } in pieces {
        let state = FeedReader::of(&writer.reader_of(&collection))?.by_id(id.feed_id())?;
        // A late piece must not bring back what a purge has erased.
        if let Some(state) = state.filter(|state| state.status.purges <= *purges) {
            let piece = (&sha256.0, *offset, &bytes.0[..]);
            attachments::stage(&mut writer.transaction, table, (&collection, &state.id), piece)?;
        }
    }
    Ok(())
}
