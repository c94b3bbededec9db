//! Receives the ancestors of revisions from another replica. Ancestors come without content.
//!
//! A leaf with a long history arrives in several messages. Its older ancestors are staged: stored
//! separately, with no effect on the document. The leaf then joins the tree with all of them at once, so
//! no reader sees a conflict between the leaf and one of its own ancestors.

use std::collections::BTreeMap;

use crate::backend::Edits;
use crate::engine::feed::{self, FeedReader, FeedState, staged_ancestors_key};
use crate::engine::revisions::TreeUpdate;
use crate::engine::{Writer, write};
use crate::error::Result;
use crate::model::revision_tree::RevisionState;
use crate::replication::message::WireAncestry;
use crate::revision::Revision;

/// Returns the line followed by its staged ancestors. If these end before a known revision or a root,
/// the inner error is the revision whose ancestors must be sent first.
pub(super) fn complete_line(
    feed: &FeedReader<'_>,
    state: &FeedState,
    line: &[RevisionState],
    mut has_more: bool,
) -> Result<Result<Vec<RevisionState>, Revision>> {
    let mut line = line.to_vec();
    while let Some(&RevisionState { revision, .. }) = line.last().filter(|_| has_more)
        && !feed.knows(state, revision)?
    {
        let Some(older) = feed.staged_ancestry(&state.id, revision)? else {
            return Ok(Err(revision));
        };
        line.extend(&older.line[1..]);
        has_more = older.has_more;
    }
    Ok(Ok(line))
}

/// Returns, for each segment, the revision whose ancestors must be sent next, if there is one.
pub(super) fn put_ancestors(
    writer: &mut Writer<'_>,
    name: &str,
    segments: &[WireAncestry],
) -> Result<Vec<Option<Revision>>> {
    let collection = writer.open(name)?;
    let feed = FeedReader::of(&writer.reader_of(&collection))?;
    let (mut staged, mut updates, mut lacking) = (Edits::new(), BTreeMap::new(), Vec::new());
    for WireAncestry { id, ancestry } in segments {
        let Some(state) = feed.by_id(id.feed_id())? else {
            lacking.push(None);
            continue;
        };
        let line = &ancestry.line;
        let (first, last) = (line[0].revision, line[line.len() - 1].revision);
        lacking.push((ancestry.has_more && !feed.knows(&state, last)?).then_some(last));
        if !feed.knows(&state, first)? {
            staged.insert(staged_ancestors_key(&state.id, first), Some(ancestry.to_bytes()));
        } else if feed.orphans(&state)?.contains(&first) {
            let update = updates.entry(state.id.clone()).or_insert_with(|| TreeUpdate::of(state));
            update.ancestors.push(line.clone());
        }
    }
    drop(feed);
    feed::write(&mut writer.transaction, &collection, &staged)?;
    write::store_revisions(writer, &collection, updates.into_values().collect()).map(|()| lacking)
}
