//! Carries out the steps of a replication that write.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::ancestors::whole_line;
use crate::backend::Edits;
use crate::engine::Writer;
use crate::engine::attachments::{Attached, Entry};
use crate::engine::catalog::Collection;
use crate::engine::feed::{FeedId, FeedReader, staged_ancestors_of};
use crate::engine::revisions::{Erasure, NewRevision, TreeUpdate};
use crate::engine::write::{CheckCandidate, IdAssigner};
use crate::error::{Error, Result};
use crate::model::codec::{Names, Value, to_json};
use crate::replication::incoming::IncomingCheck;
use crate::replication::message::{Answer, Operation, Outcome, Revised};
use crate::replication::wire::Sha;

impl Writer<'_> {
    /// The step has been validated, and the collection is replicated. The transaction must be rolled
    /// back if this fails.
    pub(crate) fn receive(
        &mut self,
        name: &str,
        step: &Operation,
        accept: &mut CheckCandidate<'_>,
    ) -> Result<Answer> {
        match step {
            Operation::BulkPut { schema, revisions } => {
                return self.bulk_put(name, schema, revisions, accept).map(Answer::Stored);
            }
            Operation::PutContent(pieces) => self.stage(name, pieces)?,
            Operation::PutAncestors(all) => {
                return self.put_ancestors(name, all).map(Answer::LacksAncestors);
            }
            Operation::Purge(all) => self.receive_purges(name, all)?,
            Operation::MarkLeaving(all) => self.mark_leaving(name, all)?,
            Operation::Evict { filter, documents } => {
                return self.evict(name, filter, documents).map(Answer::Evicted);
            }
            Operation::SaveCheckpoint { filter, checkpoint, replaces, began, evicts } => {
                self.save_checkpoint(name, (filter, *evicts), checkpoint, *replaces, *began)?;
                self.drop_abandoned_content()?;
            }
            _ => unreachable!("a step that only reads goes to a snapshot"),
        }
        Ok(Answer::Done)
    }

    pub(super) fn edit_feed(&mut self, collection: &Collection, edits: &Edits) -> Result<()> {
        collection.feed.iter().try_for_each(|feed| self.transaction.edit(feed.table, edits))
    }

    fn bulk_put(
        &mut self,
        name: &str,
        schema: &Sha,
        revisions: &[Revised],
        accept: &mut CheckCandidate<'_>,
    ) -> Result<Vec<Outcome>> {
        if self.open(name)?.schema.is_schemaless() {
            let bodies = revisions.iter().filter_map(body);
            let bodies = Vec::from_iter(bodies.filter_map(|it| to_json(it, Names::none()).ok()));
            self.prepared(name, &bodies).map_or(Ok(()), |collection| self.add(collection))?;
        }
        let batch = self.batch(name)?;
        let (gate, mut updates, mut outcomes) =
            (IncomingCheck::new(&batch, schema), BTreeMap::new(), Vec::new());
        for revised in revisions {
            outcomes.push(
                match self.take_in(&batch.collection, &gate, revised, &mut updates, accept) {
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
        self.plant(&batch.collection, updates.into_values().collect())?;
        for (revised, outcome) in revisions.iter().zip(&outcomes) {
            if revised.has_more && matches!(outcome, Outcome::Stored) {
                let staged = staged_ancestors_of(&revised.id.in_feed());
                let edits = FeedReader::of(&self.reader_of(&batch.collection))?.removal(staged)?;
                self.edit_feed(&batch.collection, &edits)?;
            }
        }
        Ok(outcomes)
    }

    /// Adds the revision to the growths, if it can be stored.
    fn take_in(
        &mut self,
        collection: &Arc<Collection>,
        gate: &IncomingCheck<'_>,
        revised @ Revised { id, line, attachments, purges, .. }: &Revised,
        updates: &mut BTreeMap<FeedId, TreeUpdate>,
        accept: &mut CheckCandidate<'_>,
    ) -> Result<Outcome> {
        let log = FeedReader::of(&self.reader_of(collection))?;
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
        let ids = IdAssigner::new(self, collection, [&id].into_iter())?;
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
            let entry = Entry {
                sha256: stub.sha256.0,
                size: stub.size,
                media_type: stub.media_type.clone(),
            };
            lacking.extend(self.lacks(&entry)?.map(|offset| (stub.name.clone(), offset)));
            attached.insert(stub.name.clone(), entry);
        }
        if !lacking.is_empty() {
            return Ok(Outcome::Lacks(lacking));
        }
        ids.commit(self)?;
        let update = updates.entry(lineage.id.clone()).or_insert_with(|| TreeUpdate::of(lineage));
        if *purges > update.before.status.purges {
            update.erasure = Some(Erasure::ReplicatedPurge(*purges));
        }
        update.new_revisions.push(NewRevision { line, record, attached });
        Ok(Outcome::Stored)
    }
}

fn body(revised: &Revised) -> Option<Value<'_>> {
    Value::whole(&revised.body.as_ref()?.0).ok()
}
