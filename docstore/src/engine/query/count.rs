//! Counts a query's results. If indexes enforce every condition, no document is read: those that are
//! soft-deleted are known from the deleted set.

use super::planner::Goal;
use super::request::{Request, Window};
use super::rows::PreparedQuery;
use crate::engine::index::deleted::DeletedReader;
use crate::engine::{CollectionReader, Visibility};
use crate::error::Result;

/// Returns how many documents the query would return.
pub(crate) fn count(
    reader: &CollectionReader<'_>,
    request: &Request,
    window: Window,
) -> Result<usize> {
    let mut prepared =
        PreparedQuery::of(reader, request, Goal { order: false, limit: window.end() })?;
    let is_all = request.filters.is_empty() && request.search.is_empty();
    // A scan of the documents has each record at hand, and a limit makes it short.
    let reads_documents = prepared.spec.scans_documents() && !(is_all && window.limit.is_none());
    let deleted = DeletedReader::of(reader)?;
    let mut deleted = deleted.filter(|_| request.visible != Visibility::All && !reads_documents);
    // One of the tests is for soft deletion. The deleted set replaces it if there is no other.
    if deleted.is_some() && !prepared.residual.remove_only_test() {
        deleted = None;
    }
    let total = match deleted {
        None => count_matches(reader, prepared, is_all, window)?,
        Some(deleted) => match count_deleted(reader, &prepared, &deleted, is_all, window)? {
            Some(hidden) if request.visible == Visibility::Deleted => hidden,
            Some(hidden) => count_matches(reader, prepared, is_all, window)?.saturating_sub(hidden),
            None => count_by_id(reader, prepared, &deleted, request.visible, window)?,
        },
    };
    Ok(total.min(window.end().unwrap_or(usize::MAX)).saturating_sub(window.skip))
}

/// Counts the matches, at least up to the end of the window.
fn count_matches(
    reader: &CollectionReader<'_>,
    prepared: PreparedQuery<'_>,
    is_all: bool,
    window: Window,
) -> Result<usize> {
    if is_all && prepared.residual.is_empty() {
        return Ok(
            usize::try_from(reader.table(reader.collection.table)?.len()?).unwrap_or(usize::MAX)
        );
    }
    prepared.run(reader, window, None)?.matches.count(window.end().unwrap_or(usize::MAX))
}

/// Counts the soft-deleted matches without visiting each, if they lie in ranges of the deleted set.
/// Returns `None` for a query with a limit, which is quicker to stop at that limit.
fn count_deleted(
    reader: &CollectionReader<'_>,
    prepared: &PreparedQuery<'_>,
    deleted: &DeletedReader<'_>,
    is_all: bool,
    window: Window,
) -> Result<Option<usize>> {
    match prepared.spec.index_ranges() {
        _ if window.limit.is_some() => Ok(None),
        _ if is_all => deleted.count_documents().map(Some),
        Some((index, ranges)) => deleted.count_entries(&reader.collection.indexes[index], ranges),
        None => Ok(None),
    }
}

/// Counts the visible matches up to the end of the window, by looking up each id in the deleted set.
fn count_by_id(
    reader: &CollectionReader<'_>,
    prepared: PreparedQuery<'_>,
    deleted: &DeletedReader<'_>,
    visible: Visibility,
    window: Window,
) -> Result<usize> {
    let (mut count, mut matches) = (0, prepared.run(reader, Window::default(), None)?.matches);
    while window.end().is_none_or(|end| count < end)
        && let Some(found) = matches.next()?
    {
        count += usize::from(deleted.contains(&found.key)? == (visible == Visibility::Deleted));
    }
    Ok(count)
}
