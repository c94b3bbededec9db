//! Takes in the names of old revisions from another replica.
//!
//! A leaf with a long past comes in several messages. Its older ancestors are staged: stored apart,
//! with no effect on the document. The leaf then joins the tree with all of them at once, so no reader
//! sees a conflict with one of its own ancestors.

use std::collections::BTreeMap;

use crate::backend::Edits;
use crate::engine::feed::{self, FeedReader, FeedState, staged_ancestors_key};
use crate::engine::revisions::TreeUpdate;
use crate::engine::{Writer, write};
use crate::error::Result;
use crate::model::revision_tree::RevisionState;
use crate::replication::message::Ancestors;
use crate::revision::Revision;

/// The line, followed by its staged ancestors. If those end before a known revision or a root, the
/// inner error is the revision whose ancestors must come first.
pub(super) fn whole_line(
    log: &FeedReader<'_>,
    lineage: &FeedState,
    line: &[RevisionState],
    mut has_more: bool,
) -> Result<Result<Vec<RevisionState>, Revision>> {
    let mut line = line.to_vec();
    while let Some(&RevisionState { revision, .. }) = line.last().filter(|_| has_more)
        && !log.knows(lineage, revision)?
    {
        let Some(older) = log.staged_ancestors(&lineage.id, revision)? else {
            return Ok(Err(revision));
        };
        line.extend(&older.line[1..]);
        has_more = older.has_more;
    }
    Ok(Ok(line))
}

/// Returns for each stretch the revision whose ancestors are to come next, if any are.
pub(super) fn put_ancestors(
    writer: &mut Writer<'_>,
    name: &str,
    stretches: &[Ancestors],
) -> Result<Vec<Option<Revision>>> {
    let collection = writer.open(name)?;
    let log = FeedReader::of(&writer.reader_of(&collection))?;
    let (mut staged, mut updates, mut lacking) = (Edits::new(), BTreeMap::new(), Vec::new());
    for Ancestors { id, ancestry } in stretches {
        let Some(lineage) = log.by_id(id.in_feed())? else {
            lacking.push(None);
            continue;
        };
        let line = &ancestry.line;
        let (first, last) = (line[0].revision, line[line.len() - 1].revision);
        lacking.push((ancestry.has_more && !log.knows(&lineage, last)?).then_some(last));
        if !log.knows(&lineage, first)? {
            staged.insert(staged_ancestors_key(&lineage.id, first), Some(ancestry.to_bytes()));
        } else if log.orphans(&lineage)?.contains(&first) {
            let update =
                updates.entry(lineage.id.clone()).or_insert_with(|| TreeUpdate::of(lineage));
            update.ancestors.push(line.clone());
        }
    }
    drop(log);
    feed::write(&mut writer.transaction, &collection, &staged)?;
    write::store_revisions(writer, &collection, updates.into_values().collect()).map(|()| lacking)
}
