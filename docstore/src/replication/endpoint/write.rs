//! Carries out the steps of a replication that write.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::ancestors::{put_ancestors, whole_line};
use super::checkpoint::save_checkpoint;
use super::evict::{evict, mark_leaving};
use crate::engine::attachments::{self, Attached, Entry};
use crate::engine::catalog::Collection;
use crate::engine::feed::{self, FeedId, FeedReader, staged_ancestors_of};
use crate::engine::revisions::{Erasure, NewRevision, TreeUpdate};
use crate::engine::write::{self, Batch, CheckCandidate, IdAssigner};
use crate::engine::{Writer, ddl};
use crate::error::{Error, Result};
use crate::model::codec::{Names, Value, to_json};
use crate::replication::incoming::IncomingCheck;
use crate::replication::message::{Answer, Operation, Outcome, Piece, Revised, WireId};
use crate::replication::validate::malformed;
use crate::replication::wire::Sha;

/// The step has been validated, and the collection is replicated. The transaction must be rolled
/// back if this fails.
pub(crate) fn apply_operation(
    writer: &mut Writer<'_>,
    name: &str,
    step: &Operation,
    accept: &mut CheckCandidate<'_>,
) -> Result<Answer> {
    match step {
        Operation::BulkPut { schema, revisions } => {
            return bulk_put(writer, name, schema, revisions, accept).map(Answer::Stored);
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
    revisions: &[Revised],
    accept: &mut CheckCandidate<'_>,
) -> Result<Vec<Outcome>> {
    if writer.open(name)?.schema.is_schemaless() {
        let bodies = revisions.iter().filter_map(body);
        let bodies = Vec::from_iter(bodies.filter_map(|it| to_json(it, Names::none()).ok()));
        write::prepared_collection(&writer.catalog, name, &bodies)
            .map_or(Ok(()), |collection| ddl::build_and_store(writer, collection))?;
    }
    let batch = Batch::new(writer, name)?;
    let (gate, mut updates, mut outcomes) =
        (IncomingCheck::new(&batch, schema), BTreeMap::new(), Vec::new());
    for revised in revisions {
        outcomes.push(
            match accept_revision(writer, &batch.collection, &gate, revised, &mut updates, accept) {
                Err(
                    error @ (Error::Validation { .. }
                    | Error::InvalidId { .. }
                    | Error::Limit { .. }
                    | Error::Encode { .. }),
                ) => Outcome::Refused(error.to_string()),
                outcome => outcome?,
            },
        );
    }
    write::store_revisions(writer, &batch.collection, updates.into_values().collect())?;
    for (revised, outcome) in revisions.iter().zip(&outcomes) {
        if revised.has_more && matches!(outcome, Outcome::Stored) {
            let staged = staged_ancestors_of(&revised.id.in_feed());
            let edits = FeedReader::of(&writer.reader_of(&batch.collection))?.removal(staged)?;
            feed::write(&mut writer.transaction, &batch.collection, &edits)?;
        }
    }
    Ok(outcomes)
}

/// Adds the revision to the growths, if it can be stored.
fn accept_revision(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    gate: &IncomingCheck<'_>,
    revised @ Revised { id, line, attachments, purges, .. }: &Revised,
    updates: &mut BTreeMap<FeedId, TreeUpdate>,
    accept: &mut CheckCandidate<'_>,
) -> Result<Outcome> {
    let log = FeedReader::of(&writer.reader_of(collection))?;
    let lineage = log.by_id(id.in_feed())?.ok_or_else(|| Error::InvalidId {
        collection: collection.name().to_owned(),
        id: id.id().to_string(),
        reason: format!("it is no id of type {}", collection.schema.id.kind),
    })?;
    let (revision, id) = (line[0].revision, collection.id(&lineage.key)?);
    if *purges < lineage.status.purges || !log.lacks(&lineage, revision)? {
        return Ok(Outcome::Known);
    }
    let line = whole_line(&log, &lineage, line, revised.has_more)?;
    drop(log);
    let ids = IdAssigner::new(writer, collection, [&id].into_iter())?;
    let record = match body(revised) {
        Some(Value::Map(body)) => Some(gate.record((&lineage.key, revision), body, accept)?),
        _ => None,
    };
    let line = match line {
        Ok(line) => line,
        Err(oldest) => return Ok(Outcome::LacksAncestors(oldest)),
    };

    let (mut attached, mut lacking) = (Attached::new(), Vec::new());
    for stub in attachments {
        let entry =
            Entry { sha256: stub.sha256.0, size: stub.size, media_type: stub.media_type.clone() };
        match attachments::received_len(writer, &entry)? {
            (len, false) => lacking.push((stub.name.clone(), len)),
            (len, true) if len == entry.size => {}
            _ => return Err(malformed("an attachment's size is not that of its content")),
        }
        attached.insert(stub.name.clone(), entry);
    }
    if !lacking.is_empty() {
        return Ok(Outcome::Lacks(lacking));
    }
    ids.commit(writer)?;
    let update = updates.entry(lineage.id.clone()).or_insert_with(|| TreeUpdate::of(lineage));
    if *purges > update.before.status.purges {
        update.erasure = Some(Erasure::ReplicatedPurge(*purges));
    }
    update.new_revisions.push(NewRevision { line, record, attached });
    Ok(Outcome::Stored)
}

fn body(revised: &Revised) -> Option<Value<'_>> {
    Value::whole(&revised.body.as_ref()?.0).ok()
}

/// Brings each document up to another replica's count of purges. One that was never here gets an
/// entry too, so that this replica passes the purge on, and refuses the old content.
fn receive_purges(writer: &mut Writer<'_>, name: &str, all: &[(WireId, u64)]) -> Result<()> {
    let collection = writer.open(name)?;
    let (log, mut updates) = (FeedReader::of(&writer.reader_of(&collection))?, BTreeMap::new());
    for (id, purges) in all {
        if let Some(lineage) = log.by_id(id.in_feed())?
            && lineage.status.purges < *purges
        {
            let erasure = Some(Erasure::ReplicatedPurge(*purges));
            updates.insert(lineage.id.clone(), TreeUpdate { erasure, ..TreeUpdate::of(lineage) });
        }
    }
    drop(log);
    write::store_revisions(writer, &collection, updates.into_values().collect())
}

/// Stages pieces of attachments' content until a revision takes them.
fn put_content(writer: &mut Writer<'_>, name: &str, pieces: &[Piece]) -> Result<()> {
    let table = attachments::ensure_table(writer, name)?;
    let collection = writer.open(name)?;
    for Piece { id, purges, sha256, offset, bytes } in pieces {
        let state = FeedReader::of(&writer.reader_of(&collection))?.by_id(id.in_feed())?;
        // A late piece must not bring back what a purge has erased.
        if let Some(state) = state.filter(|state| state.status.purges <= *purges) {
            let piece = (&sha256.0, *offset, &bytes.0[..]);
            attachments::stage(&mut writer.transaction, table, (&collection, &state.id), piece)?;
        }
    }
    Ok(())
}
