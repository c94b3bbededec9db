//! Carries out the steps of a replication that write.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::admit::Gate;
use super::ids::Assigner;
use super::plant::{Arrival, Growth};
use super::put::Accept;
use super::writer::Writer;
use crate::engine::attachments::{Attached, Entry};
use crate::engine::catalog::Collection;
use crate::engine::codec::{Names, Value, to_json};
use crate::engine::feed::{FeedId, Log, Position, checkpoint_key};
use crate::engine::replica::{Answer, Checkpoint, Outcome, Revised, Sha, Step};
use crate::error::{Error, Result};
use crate::storage::Edits;

impl Writer<'_> {
    /// The step has been validated, and the collection is replicated. The transaction must be rolled
    /// back if this fails.
    pub(crate) fn receive(
        &mut self,
        name: &str,
        step: &Step,
        accept: &mut Accept<'_>,
    ) -> Result<Answer> {
        match step {
            Step::BulkPut { schema, revisions } => {
                return self.bulk_put(name, schema, revisions, accept).map(Answer::Stored);
            }
            Step::PutContent(pieces) => self.stage(name, pieces)?,
            Step::SaveCheckpoint { filter, checkpoint, replaces } => {
                self.save_checkpoint(name, filter, checkpoint, *replaces)?;
                self.drop_abandoned_content()?;
            }
            _ => unreachable!("a step that only reads goes to a snapshot"),
        }
        Ok(Answer::Done)
    }

    fn save_checkpoint(
        &mut self,
        name: &str,
        Sha(filter): &Sha,
        checkpoint: &Checkpoint,
        replaces: Option<Position>,
    ) -> Result<()> {
        let mut edits = Edits::from_iter(replaces.map(|old| (checkpoint_key(filter, old), None)));
        let value = serde_json::to_vec(checkpoint).expect("it is plain JSON data");
        edits.insert(checkpoint_key(filter, checkpoint.at), Some(value));
        self.open(name)?.feed.iter().try_for_each(|feed| self.transaction.edit(feed.table, &edits))
    }

    fn bulk_put(
        &mut self,
        name: &str,
        schema: &Sha,
        revisions: &[Revised],
        accept: &mut Accept<'_>,
    ) -> Result<Vec<Outcome>> {
        if self.open(name)?.schema.is_schemaless() {
            let bodies = revisions.iter().filter_map(body);
            let bodies = Vec::from_iter(bodies.filter_map(|it| to_json(it, Names::none()).ok()));
            self.prepared(name, &bodies).map_or(Ok(()), |collection| self.add(collection))?;
        }
        let batch = self.batch(name)?;
        let (gate, mut growths, mut outcomes) =
            (Gate::new(&batch, schema), BTreeMap::new(), Vec::new());
        for revised in revisions {
            outcomes.push(
                match self.take_in(&batch.collection, &gate, revised, &mut growths, accept) {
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
        self.plant(&batch.collection, growths.into_values().collect())?;
        Ok(outcomes)
    }

    /// Adds the revision to the growths, if it can be stored.
    fn take_in(
        &mut self,
        collection: &Arc<Collection>,
        gate: &Gate<'_>,
        revised @ Revised { id, line, attachments, .. }: &Revised,
        growths: &mut BTreeMap<FeedId, Growth>,
        accept: &mut Accept<'_>,
    ) -> Result<Outcome> {
        let lineage = Log::of(&self.view_of(collection))?.by_id(id.in_feed())?;
        let lineage = lineage.ok_or_else(|| Error::InvalidId {
            collection: collection.name().to_owned(),
            id: id.id().to_string(),
            reason: format!("it is no id of type {}", collection.schema.id.kind),
        })?;
        let (revision, id) = (line[0].revision, collection.id(&lineage.key)?);
        if lineage.tree.has(revision) {
            return Ok(Outcome::Known);
        }
        let ids = Assigner::new(self, collection, [&id].into_iter())?;
        let record = match body(revised) {
            Some(Value::Map(body)) => Some(gate.record((&lineage.key, revision), body, accept)?),
            _ => None,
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
        let growth = growths.entry(lineage.id.clone()).or_insert_with(|| Growth::of(lineage));
        growth.arrivals.push(Arrival { line: line.clone(), record, attached });
        Ok(Outcome::Stored)
    }
}

fn body(revised: &Revised) -> Option<Value<'_>> {
    Value::whole(&revised.body.as_ref()?.0).ok()
}
