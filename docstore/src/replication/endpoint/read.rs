//! Answers the steps that only read.

use crate::engine::attachments::{self, Content, Entry, leaf_prefix, missing_content, owned_by};
use crate::engine::feed::{Changed, ChangesScan, FeedReader, FeedState, Position, checkpoint_key};
use crate::engine::revisions::{self, Ancestry};
use crate::engine::{CollectionReader, Snapshot};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal};
use crate::model::filter::Filter;
use crate::model::key::KeyRange;
use crate::model::schema::Schema;
use crate::replication::message::{
    ANCESTORS_STRIDE, Answer, BYTE_BUDGET, Checkpoint, Description, Fetched, LINE_STRIDE, Lack,
    Leaves, Listed, MAX_ITEMS, Operation, Place, Revised, Selection, Stub, Wanted, WireId,
};
use crate::replication::validate::malformed;
use crate::replication::wire::{Blob, Sha};
use crate::revision::Revision;

/// About how many bytes of a message name one ancestor.
const MARK_SIZE: usize = 100;

/// Schemas with the same fingerprint store a document in the same way.
pub(crate) fn fingerprint(schema: &Schema) -> Sha {
    Sha::of_json(&(&schema.id.field, &schema.managed, &schema.types))
}

/// The replicated collections, or the one of this name, in order of name.
pub(crate) fn describe(snapshot: &Snapshot, only: Option<&str>) -> Result<Vec<Description>> {
    let all = snapshot.catalog.collections().filter(|one| one.is_replicated());
    let each = all.filter(|one| only.is_none_or(|name| name == one.name())).map(|collection| {
        let (name, migrations) = (collection.name(), snapshot.catalog.migrations_of(collection));
        let epochs = FeedReader::of(&snapshot.reader(name)?)?.epochs()?;
        Ok(Description { name: name.to_owned(), epochs, migrations })
    });
    each.collect()
}

/// The feed of a replicated collection that has passed this position.
pub(crate) fn log_at<'a>(
    reader: &CollectionReader<'a>,
    expects: Position,
) -> Result<FeedReader<'a>> {
    let refuse = |reason: &str| Err(Error::replication(reader.collection.name(), reason));
    if !reader.collection.is_replicated() {
        return refuse("the replica has no replicated collection of that name");
    }
    let log = FeedReader::of(reader)?;
    if !log.has_passed(expects)? {
        return refuse("a replica was restored or replaced meanwhile; run the replication again");
    }
    Ok(log)
}

pub(crate) fn answer(
    reader: &CollectionReader<'_>,
    log: &FeedReader<'_>,
    step: &Operation,
) -> Result<Answer> {
    Ok(match step {
        Operation::FindCheckpoint { filter, epochs } => {
            Answer::Checkpoint(checkpoint(log, filter, epochs)?)
        }
        Operation::Changes { since, limit, filter, with_excluded } => {
            let scan = ChangesScan::since(reader, *since, &filters(filter)?)?;
            changes(log, scan, *limit as usize, *with_excluded)?
        }
        Operation::ChangesAt { sequences, filter, with_excluded } => {
            let scan = ChangesScan::at(reader, sequences, &filters(filter)?)?;
            changes(log, scan, MAX_ITEMS, *with_excluded)?
        }
        Operation::RevisionDiff(all) => {
            Answer::Missing(all.iter().map(|one| lack(log, one)).collect::<Result<_>>()?)
        }
        Operation::BulkGet(all) => Answer::Revisions {
            schema: fingerprint(&reader.collection.schema),
            found: within_budget(all, |one, room| fetch(reader, log, one, room))?,
        },
        Operation::GetContent(all) => {
            Answer::Content(within_budget(all, |one, room| content(reader, log, one, room))?)
        }
        Operation::GetAncestors(all) => {
            Answer::Ancestors(within_budget(all, |one, room| ancestors(log, one, room))?)
        }
        _ => unreachable!("a step that writes goes to the writer"),
    })
}

/// Answers the first items, until they have used up the room. That is at least one.
fn within_budget<I, O>(
    items: &[I],
    answer: impl Fn(&I, &mut usize) -> Result<O>,
) -> Result<Vec<O>> {
    let mut room = BYTE_BUDGET;
    items.iter().map_while(|item| (room > 0).then(|| answer(item, &mut room))).collect()
}

fn filters(json: &str) -> Result<Vec<Filter>> {
    serde_json::from_str(json)
        .map_err(|cause| malformed(format!("the filter cannot be read: {cause}")))
}

fn checkpoint(
    log: &FeedReader<'_>,
    filter: &Sha,
    epochs: &[Position],
) -> Result<Option<Checkpoint>> {
    for &end in epochs {
        let start = checkpoint_key(&filter.0, Position { sequence: 0, ..end });
        let end = Some([checkpoint_key(&filter.0, end), vec![0]].concat());
        let found = log.table.scan(vec![KeyRange::Span { start, end }], true).next()?;
        // Without one that can be read, the replication only takes longer.
        if let Some(Ok(found)) = found.map(|row| serde_json::from_slice(&row.value)) {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

fn changes(
    log: &FeedReader<'_>,
    mut scan: ChangesScan<'_>,
    limit: usize,
    with_excluded: bool,
) -> Result<Answer> {
    let mut entries = Vec::new();
    scan.budget = MAX_ITEMS;
    // The target may hold content from before a purge, whatever the document has become since.
    let is_wanted = |changed: &Changed<'_>| {
        changed.passes || with_excluded || changed.lineage.status.purges > 0
    };
    while entries.len() < limit
        && let Some(changed) = scan.find(is_wanted)?
    {
        let FeedState { id, sequence, tree, status, .. } = changed.lineage;
        let id = WireId::of(&id.id().map_err(|fault| log.damaged(fault))?);
        let revisions = tree.leaves().iter().map(|leaf| leaf.revision).collect();
        let selection = match changed.passes {
            true if status.is_evicted => Selection::Evicted,
            true => Selection::Included,
            false => Selection::Excluded,
        };
        let leaves = Leaves { id, revisions, purges: status.purges };
        entries.push(Listed { sequence, leaves, selection });
    }
    Ok(Answer::Changes { entries, reached: scan.reached })
}

fn lack(log: &FeedReader<'_>, Leaves { id, revisions, purges }: &Leaves) -> Result<Lack> {
    let Some(lineage) = log.by_id(id.in_feed())? else {
        return Ok(Lack { missing: revisions.clone(), ..Lack::default() });
    };
    let mut missing = Vec::new();
    for &revision in revisions.iter().filter(|_| *purges >= lineage.status.purges) {
        missing.extend(log.lacks(&lineage, revision)?.then_some(revision));
    }
    Ok(Lack {
        missing,
        leaves: lineage.tree.leaves().to_vec(),
        orphans: log.orphans(&lineage)?,
        purges: lineage.status.purges,
        sequence: lineage.sequence,
        is_leaving: lineage.status.is_leaving,
    })
}

fn ancestors(
    log: &FeedReader<'_>,
    (id, from): &(WireId, Revision),
    room: &mut usize,
) -> Result<Ancestry> {
    let Some(lineage) = log.by_id(id.in_feed())? else { return Ok(Ancestry::default()) };
    let is_last = |ancestor: Revision| ancestor.generation().is_multiple_of(ANCESTORS_STRIDE);
    let ancestry = match log.ancestry(&lineage, *from, is_last) {
        // The revision that needs these is then refused, and other documents go on.
        Err(Error::Corrupt { .. }) => Ancestry::default(),
        outcome => outcome?,
    };
    *room = room.saturating_sub(MARK_SIZE * ancestry.line.len());
    Ok(ancestry)
}

fn with_leaf(log: &FeedReader<'_>, id: &WireId, leaf: Revision) -> Result<Option<FeedState>> {
    Ok(log.by_id(id.in_feed())?.filter(|lineage| lineage.tree.has_leaf(leaf)))
}

fn fetch(
    reader: &CollectionReader<'_>,
    log: &FeedReader<'_>,
    wanted: &Wanted,
    room: &mut usize,
) -> Result<Fetched> {
    let Some(lineage) = with_leaf(log, &wanted.id, wanted.revision)? else {
        return Ok(Fetched::Superseded);
    };
    match revised(reader, log, &lineage, wanted) {
        Err(error @ Error::Corrupt { .. }) => Ok(Fetched::Unreadable(error.to_string())),
        Err(error) => Err(error),
        Ok(found) => {
            let body = found.body.as_ref().map_or(0, |body| body.0.len());
            let stubs = found.attachments.iter().map(|stub| stub.name.len() + 128).sum::<usize>();
            *room = room.saturating_sub(body + stubs + MARK_SIZE * found.line.len());
            Ok(Fetched::Found(found))
        }
    }
}

fn revised(
    reader: &CollectionReader<'_>,
    log: &FeedReader<'_>,
    lineage: &FeedState,
    wanted: &Wanted,
) -> Result<Revised> {
    let (collection, Wanted { id, revision, known }) = (&reader.collection, wanted);
    let is_last = |ancestor: Revision| {
        known.contains(&ancestor) || ancestor.generation().is_multiple_of(LINE_STRIDE)
    };
    let Ancestry { line, has_more } = log.ancestry(lineage, *revision, is_last)?;
    let (id, purges) = (id.clone(), lineage.status.purges);
    let bare = Revised { id, line, has_more, purges, body: None, attachments: Vec::new() };
    if bare.line[0].is_deleted {
        return Ok(bare);
    }
    let body = collection.read(&lineage.key, &log.leaf_record(lineage, *revision)?, |doc| {
        Literal::of(&revisions::content(collection, doc)?).map_err(|_| Damaged)
    })?;
    let stub = |(name, Entry { sha256, size, media_type })| Stub {
        name,
        media_type,
        size,
        sha256: Sha(sha256),
    };
    let attachments = owned_by(reader, &leaf_prefix(lineage, reader, *revision))?;
    let attachments = attachments.into_iter().map(stub).collect();
    Ok(Revised { body: Some(Blob(body.bytes().to_vec())), attachments, ..bare })
}

/// Content is asked for by its attachment and never by its hash, so that a replica which serves one
/// collection gives away nothing of another.
fn content(
    reader: &CollectionReader<'_>,
    log: &FeedReader<'_>,
    place: &Place,
    room: &mut usize,
) -> Result<Option<Blob>> {
    let Some(lineage) = with_leaf(log, &place.id, place.revision)? else { return Ok(None) };
    let entry =
        owned_by(reader, &leaf_prefix(&lineage, reader, place.revision))?.remove(&place.name);
    let entry = entry.filter(|entry| place.offset < entry.size);
    let (entry, table) = entry.zip(reader.catalog().attachments).ok_or_else(|| {
        malformed(format!(
            "revision {} has no such attachment, or no such offset in it",
            place.revision
        ))
    })?;
    let number =
        Content::find(&reader.table(table)?, &entry.sha256)?.ok_or_else(missing_content)?.number;
    let (mut bytes, mut chunk, mut offset) = (Vec::new(), Vec::new(), place.offset);
    while offset < entry.size && bytes.len() < *room {
        let first = attachments::read_chunk(reader, number, offset, &mut chunk)?;
        bytes.extend_from_slice(&chunk[(offset - first) as usize..]);
        offset = place.offset + bytes.len() as u64;
    }
    *room = room.saturating_sub(bytes.len());
    Ok(Some(Blob(bytes)))
}
