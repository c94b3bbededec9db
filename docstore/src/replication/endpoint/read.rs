//! Answers the operations that only read.

use super::checkpoint::find_checkpoint;
use crate::engine::CollectionReader;
use crate::engine::attachments::{
    self, Entry, StoredContent, entries_of, leaf_prefix, missing_content,
};
use crate::engine::feed::{ChangesScan, FeedReader, FeedRow, FeedState, Position};
use crate::engine::revisions::{self, Ancestry};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal};
use crate::model::filter::Filter;
use crate::model::schema::Schema;
use crate::replication::message::{
    ANCESTORS_STRIDE, Answer, AttachmentStub, BYTE_BUDGET, ContentRequest, FetchOutcome,
    LINE_STRIDE, LeafSet, MAX_ITEMS, Operation, RevisionRequest, RevsDiff, Selection, WireChange,
    WireId, WireRevision,
};
use crate::replication::validate::malformed;
use crate::replication::wire::{Blob, Sha};
use crate::revision::Revision;

/// The approximate size of one ancestor in a message, in bytes.
const ANCESTOR_SIZE: usize = 100;

/// Hashes a schema. Schemas with the same fingerprint store a document in the same way.
pub(crate) fn fingerprint(schema: &Schema) -> Sha {
    Sha::of_json(&(&schema.id.field, &schema.managed, &schema.types))
}

/// Opens the feed of a replicated collection, which must be or have been at this position.
pub(super) fn feed_at<'a>(reader: &CollectionReader<'a>, at: Position) -> Result<FeedReader<'a>> {
    let refuse = |reason: &str| Err(Error::replication(reader.collection.name(), reason));
    if !reader.collection.is_replicated() {
        return refuse("the replica has no replicated collection of that name");
    }
    let feed = FeedReader::of(reader)?;
    if !feed.has_passed(at)? {
        return refuse("a replica was restored or replaced meanwhile; run the replication again");
    }
    Ok(feed)
}

pub(super) fn answer(
    reader: &CollectionReader<'_>,
    feed: &FeedReader<'_>,
    operation: &Operation,
) -> Result<Answer> {
    Ok(match operation {
        Operation::FindCheckpoint { filter, epochs } => {
            Answer::Checkpoint(find_checkpoint(feed, filter, epochs)?)
        }
        Operation::Changes { since, limit, filter, with_excluded } => {
            let scan = ChangesScan::since(reader, *since, &filters(filter)?)?;
            changes(feed, scan, *limit as usize, *with_excluded)?
        }
        Operation::ChangesAt { sequences, filter, with_excluded } => {
            let scan = ChangesScan::at(reader, sequences, &filters(filter)?)?;
            changes(feed, scan, MAX_ITEMS, *with_excluded)?
        }
        Operation::RevisionDiff(all) => Answer::Missing(
            all.iter().map(|leaves| revs_diff(feed, leaves)).collect::<Result<_>>()?,
        ),
        Operation::BulkGet(all) => Answer::Revisions {
            schema: fingerprint(&reader.collection.schema),
            found: within_budget(all, |item, room| fetch(reader, feed, item, room))?,
        },
        Operation::GetContent(all) => {
            Answer::Content(within_budget(all, |item, room| content(reader, feed, item, room))?)
        }
        Operation::GetAncestors(all) => {
            Answer::Ancestors(within_budget(all, |item, room| ancestors(feed, item, room))?)
        }
        _ => unreachable!("a step that writes goes to the writer"),
    })
}

/// Answers items in order until `BYTE_BUDGET` is used up. The first item is always answered.
fn within_budget<I, O>(
    items: &[I],
    answer: impl Fn(&I, &mut usize) -> Result<O>,
) -> Result<Vec<O>> {
    let mut room = BYTE_BUDGET;
    items.iter().map_while(|item| (room > 0).then(|| answer(item, &mut room))).collect()
}

fn filters(json: &str) -> Result<Vec<Filter>> {
    let unreadable = |cause| malformed(format!("the filter cannot be read: {cause}"));
    serde_json::from_str(json).map_err(unreadable)
}

fn changes(
    feed: &FeedReader<'_>,
    mut scan: ChangesScan<'_>,
    limit: usize,
    with_excluded: bool,
) -> Result<Answer> {
    let mut entries = Vec::new();
    scan.budget = MAX_ITEMS;
    // The target may hold content from before a purge, whatever the document has become since.
    let is_wanted = |row: &FeedRow<'_>| row.passes || with_excluded || row.state.status.purges > 0;
    while entries.len() < limit
        && let Some(row) = scan.find(is_wanted)?
    {
        let FeedState { id, sequence, tree, status, .. } = row.state;
        let id = WireId::of(&id.id().map_err(|fault| feed.damaged(fault))?);
        let revisions = tree.leaves().iter().map(|leaf| leaf.revision).collect();
        let selection = match row.passes {
            true if status.is_evicted => Selection::Evicted,
            true => Selection::Included,
            false => Selection::Excluded,
        };
        let leaves = LeafSet { id, revisions, purges: status.purges };
        entries.push(WireChange { sequence, leaves, selection });
    }
    Ok(Answer::Changes { entries, reached: scan.reached })
}

fn revs_diff(feed: &FeedReader<'_>, offered: &LeafSet) -> Result<RevsDiff> {
    let LeafSet { id, revisions, purges } = offered;
    let Some(state) = feed.by_id(id.feed_id())? else {
        return Ok(RevsDiff { missing: revisions.clone(), ..RevsDiff::default() });
    };
    let mut missing = Vec::new();
    for &revision in revisions.iter().filter(|_| *purges >= state.status.purges) {
        missing.extend(feed.lacks(&state, revision)?.then_some(revision));
    }
    Ok(RevsDiff {
        missing,
        leaves: state.tree.leaves().to_vec(),
        orphans: feed.orphans(&state)?,
        purges: state.status.purges,
        sequence: state.sequence,
        is_leaving: state.status.is_leaving,
    })
}

fn ancestors(
    feed: &FeedReader<'_>,
    (id, from): &(WireId, Revision),
    room: &mut usize,
) -> Result<Ancestry> {
    let Some(state) = feed.by_id(id.feed_id())? else { return Ok(Ancestry::default()) };
    let is_last = |ancestor: Revision| ancestor.generation().is_multiple_of(ANCESTORS_STRIDE);
    let ancestry = match feed.ancestry(&state, *from, is_last) {
        // The revision that needs these ancestors is then refused, and other documents continue.
        Err(Error::Corrupt { .. }) => Ancestry::default(),
        outcome => outcome?,
    };
    *room = room.saturating_sub(ANCESTOR_SIZE * ancestry.line.len());
    Ok(ancestry)
}

fn with_leaf(feed: &FeedReader<'_>, id: &WireId, leaf: Revision) -> Result<Option<FeedState>> {
    Ok(feed.by_id(id.feed_id())?.filter(|state| state.tree.has_leaf(leaf)))
}

fn fetch(
    reader: &CollectionReader<'_>,
    feed: &FeedReader<'_>,
    request: &RevisionRequest,
    room: &mut usize,
) -> Result<FetchOutcome> {
    let Some(state) = with_leaf(feed, &request.id, request.revision)? else {
        return Ok(FetchOutcome::Superseded);
    };
    match read_revision(reader, feed, &state, request) {
        Err(error @ Error::Corrupt { .. }) => Ok(FetchOutcome::Unreadable(error.to_string())),
        Err(error) => Err(error),
        Ok(found) => {
            let body = found.body.as_ref().map_or(0, |body| body.0.len());
            let stubs = found.attachments.iter().map(|stub| stub.name.len() + 128).sum::<usize>();
            *room = room.saturating_sub(body + stubs + ANCESTOR_SIZE * found.line.len());
            Ok(FetchOutcome::Found(found))
        }
    }
}

fn read_revision(
    reader: &CollectionReader<'_>,
    feed: &FeedReader<'_>,
    state: &FeedState,
    request: &RevisionRequest,
) -> Result<WireRevision> {
    let (collection, RevisionRequest { id, revision, known }) = (&reader.collection, request);
    let is_last = |ancestor: Revision| {
        known.contains(&ancestor) || ancestor.generation().is_multiple_of(LINE_STRIDE)
    };
    let Ancestry { line, has_more } = feed.ancestry(state, *revision, is_last)?;
    let (id, purges) = (id.clone(), state.status.purges);
    let bare = WireRevision { id, line, has_more, purges, body: None, attachments: Vec::new() };
    if bare.line[0].is_deleted {
        return Ok(bare);
    }
    let body = collection.read(&state.key, &feed.leaf_record(state, *revision)?, |doc| {
        Literal::of(&revisions::content(collection, doc)?).map_err(|_| Damaged)
    })?;
    let mut attachments = Vec::new();
    for (name, entry) in entries_of(reader, &leaf_prefix(state, reader, *revision))? {
        let Entry { sha256, size, media_type } = entry;
        attachments.push(AttachmentStub { name, media_type, size, sha256: Sha(sha256) });
    }
    Ok(WireRevision { body: Some(Blob(body.bytes().to_vec())), attachments, ..bare })
}

/// Reads attachment content. It is requested by document and name, never by hash, so that a replica that
/// serves one collection reveals nothing of another.
fn content(
    reader: &CollectionReader<'_>,
    feed: &FeedReader<'_>,
    &ContentRequest { ref id, revision, ref name, offset: start }: &ContentRequest,
    room: &mut usize,
) -> Result<Option<Blob>> {
    let Some(state) = with_leaf(feed, id, revision)? else { return Ok(None) };
    let entry = entries_of(reader, &leaf_prefix(&state, reader, revision))?.remove(name);
    let entry = entry.filter(|entry| start < entry.size);
    let (entry, table) = entry.zip(reader.catalog().attachments).ok_or_else(|| {
        malformed(format!("revision {revision} has no such attachment, or no such offset in it"))
    })?;
    let stored = StoredContent::find(&reader.table(table)?, &entry.sha256)?;
    let number = stored.ok_or_else(missing_content)?.number;
    let (mut bytes, mut chunk, mut offset) = (Vec::new(), Vec::new(), start);
    while offset < entry.size && bytes.len() < *room {
        let first = attachments::read_chunk(reader, number, offset, &mut chunk)?;
        bytes.extend_from_slice(&chunk[(offset - first) as usize..]);
        offset = start + bytes.len() as u64;
    }
    *room = room.saturating_sub(bytes.len());
    Ok(Some(Blob(bytes)))
}
