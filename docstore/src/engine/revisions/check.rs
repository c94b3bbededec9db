//! Checks that a feed has every document once, and that each tree agrees with what is stored.

use std::borrow::Cow;

use super::read::with_revision;
use crate::engine::feed::{self, ARCHIVE, FeedId, FeedReader, FeedState, SEQUENCE, numbered_key};
use crate::engine::{CollectionReader, ReportProblem};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Value};
use crate::model::key::KeyRange;
use crate::model::revision_tree::RevisionNode;
use crate::revision::Revision;

/// Reports a problem of the document that is being checked.
type Reporter<'a> = &'a mut dyn FnMut(&str);

pub(crate) fn check(reader: &CollectionReader<'_>, report: &mut ReportProblem<'_>) -> Result<()> {
    let feed = FeedReader::of(reader)?;
    let mut rows = feed.documents.scan(vec![KeyRange::ALL], false);
    while let Some(row) = rows.next()? {
        if feed.by_key(&row.key)?.sequence == 0 {
            report(Some(&row.key), "it is missing from the changes feed");
        }
    }

    let (last, mut conflicted) = (feed.position()?.sequence, Vec::new());
    let (mut entries, mut bodies, mut archived) = (0, 0, 0);
    let mut rows = feed.table.scan(vec![feed::documents()], false);
    while let Some(row) = rows.next()? {
        let id = FeedId::stored(&row.key[1..]);
        let key = id.key(&reader.collection).map_err(|fault| feed.damaged(fault))?;
        let state = feed.state(id, key.clone().unwrap_or_default())?;
        let mut report = |description: &str| report(key.as_deref(), description);
        let listed = feed.table.get(&numbered_key(SEQUENCE, state.sequence))?;
        if listed.as_deref() != Some(state.id.bytes()) || state.sequence > last {
            report("it is not at its sequence in the changes feed");
        }
        entries += 1;
        if reader.collection.is_replicated() {
            bodies += check_tree(&feed, &state, &mut report)?;
            archived += check_archive(&feed, &state, &mut report)?;
            conflicted.extend(state.tree.has_conflicts().then_some(state.id));
        }
    }

    let count = |range| feed.table.scan(vec![range], false).skip(usize::MAX);
    if count(KeyRange::prefix(vec![SEQUENCE]))? != entries {
        report(None, "the changes feed has entries of no document");
    }
    if count(feed::bodies())? != bodies {
        report(None, "some stored content belongs to no revision");
    }
    if count(KeyRange::prefix(vec![ARCHIVE]))? != archived {
        report(None, "some archived revisions belong to no document");
    }
    if feed.conflicted()? != conflicted {
        report(None, "the list of documents with conflicts is wrong");
    }
    Ok(())
}

/// Returns the number of records that the document has in the feed's table.
fn check_tree(feed: &FeedReader<'_>, state: &FeedState, report: Reporter<'_>) -> Result<usize> {
    let (collection, FeedState { key, tree, .. }, mut bodies) = (&feed.collection, state, 0);
    match (tree.live_winner(), feed.documents.get(key)?) {
        (None, None) if tree.leaves().is_empty() && !state.status.explains_absence() => {
            report("it has no revision")
        }
        (None, None) => {}
        (None, Some(_)) => {
            report("it is stored, and its winning revision is a tombstone or missing")
        }
        (Some(_), None) => report("it is missing, and its winning revision is not a tombstone"),
        (Some(winner), Some(record)) => {
            // A malformed record has been reported already.
            if let Ok(Cow::Owned(_)) = with_revision(collection, key, &record, winner) {
                report("its `revision` field is not its winning revision");
            }
        }
    }
    let losers = tree.losers();
    for revision in tree.nodes().iter().map(|node| node.state.revision) {
        let Some(record) = feed.table.get(&feed::body_key(&state.id, revision))? else {
            if losers.contains(&revision) {
                report(&format!("the content of its conflict {revision} is missing"));
            }
            continue;
        };
        bodies += 1;
        match collection.read(key, &record, |doc| Value::Map(doc.fields).validate(doc.names, 0)) {
            Err(Error::Corrupt { .. }) => report(&format!("its revision {revision} is malformed")),
            outcome => outcome?,
        }
    }
    Ok(bodies)
}

/// Returns the number of the document's archived revisions.
fn check_archive(feed: &FeedReader<'_>, state: &FeedState, report: Reporter<'_>) -> Result<usize> {
    let FeedState { id, tree, status, .. } = state;
    let (mut count, mut orphans, mut evicted) = (0, Vec::new(), 0);
    let mut rows = feed.table.scan(vec![feed::archive_of(id)], false);
    while let Some(row) = rows.next()? {
        count += 1;
        let revision = Revision::from_bytes(&row.key[1 + id.bytes().len()..]).ok_or(Damaged);
        let Ok(node) = revision.and_then(|found| RevisionNode::read(found, &row.value)) else {
            report("one of its archived revisions is malformed");
            continue;
        };
        let revision = node.state.revision;
        if tree.has_leaf(revision) {
            report(&format!("its leaf {revision} is archived"));
        }
        if !node.parent.map_or(Ok(true), |parent| feed.knows(state, parent))? {
            report(&format!("the parent of its archived revision {revision} is missing"));
        }
        orphans.extend(node.is_orphan().then_some(revision));
        evicted += usize::from(status.evicted.contains(&revision));
    }
    let mut listed = status.orphans.clone();
    listed.sort_unstable();
    if listed != orphans || evicted != status.evicted.len() {
        report("its entry in the changes feed does not agree with its archived revisions");
    }
    Ok(count)
}
