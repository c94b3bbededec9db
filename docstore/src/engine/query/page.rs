//! Keyset paging. A cursor holds the sort position of a page's last document rather than a count, so
//! writes before that position do not shift the next page.
//!
//! Search scores change whenever any document is written. A cursor into ranked results therefore also
//! holds the first page's statistics, under which an unchanged document keeps its score.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use super::matches::Row;
use super::planner::Goal;
use super::request::{Request, Window};
use super::rows::PreparedQuery;
use super::sorter::SortPosition;
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::engine::search::Statistics;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, push_part, take_part};
use crate::model::document::Collation;

/// A cursor holds two of these: the digest of the query, and the cursor's own checksum.
type ShortDigest = [u8; 6];

/// Calls `visit` with each row of a page. Returns the cursor of the next page, if there is one.
pub(crate) fn page(
    reader: &CollectionReader<'_>,
    request: &Request,
    size: usize,
    cursor: Option<&str>,
    visit: &mut dyn FnMut(&Row<'_>) -> Result<()>,
) -> Result<Option<String>> {
    let collection = &*reader.collection;
    if size == 0 || request.window != Window::default() {
        let reason = "`page` needs a size of at least 1, and a query without `skip` and `limit`";
        return Err(collection.bad_query(reason.to_owned()));
    }
    let query = query_digest(collection, request);
    let window = Window { skip: 0, limit: Some(size.saturating_add(1)) };
    let goal = Goal { order: true, limit: window.limit };
    let mut prepared = PreparedQuery::of(reader, request, goal)?;
    let after = cursor.map(|cursor| resume(&mut prepared, cursor, query)).transpose();
    let after = after.map_err(|reason| Error::InvalidCursor {
        collection: collection.name().to_owned(),
        reason: reason.to_owned(),
    })?;
    let statistics = prepared.statistics().cloned();

    let mut rows = prepared.run(reader, window, after.as_ref())?;
    for left in (0..size).rev() {
        let Some(row) = rows.next()? else { break };
        visit(&row)?;
        if left == 0 && rows.next_match()?.is_some() {
            return Ok(Some(encode_cursor(query, rows.position_of(&row)?, statistics)));
        }
    }
    Ok(None)
}

/// A cursor holds keys, so the digest also covers the collations that produce the sort fields' keys.
fn query_digest(collection: &Collection, request: &Request) -> ShortDigest {
    use Collation::{Address, Decimal, Tree, Version};
    let mut bytes = serde_json::to_vec(&(collection.name(), request)).expect("it is plain data");
    for sorted in request.sort.iter().filter_map(|sort| collection.resolve(&sort.path).ok()) {
        if let collation @ (Address | Decimal | Tree(_) | Version) = sorted.selector.collation {
            bytes.extend(serde_json::to_vec(&collation).expect("it is plain data"));
        }
    }
    digest(&bytes)
}

fn digest(bytes: &[u8]) -> ShortDigest {
    *Sha256::digest(bytes).first_chunk().expect("SHA-256 is longer")
}

/// The layout is the two digests and then, each after its length, the id, the score with the search
/// statistics, and the sort values.
fn encode_cursor(query: ShortDigest, position: SortPosition, stats: Option<Statistics>) -> String {
    let numbers = stats.into_iter().flat_map(|Statistics { average_len, idfs }| {
        [position.score, average_len].into_iter().chain(idfs).flat_map(f64::to_le_bytes)
    });
    let mut body = query.to_vec();
    for part in [position.id, numbers.collect()].into_iter().chain(position.values) {
        push_part(&mut body, &part);
    }
    URL_SAFE_NO_PAD.encode([&digest(&body)[..], &body].concat())
}

fn resume(
    prepared: &mut PreparedQuery<'_>,
    cursor: &str,
    query: ShortDigest,
) -> Result<SortPosition, &'static str> {
    const GARBLED: &str = "it is garbled";
    const OTHER_QUERY: &str = "it is from a query with another filter, search or sort";
    let bytes = URL_SAFE_NO_PAD.decode(cursor).map_err(|_| GARBLED)?;
    let checked = bytes.split_first_chunk().filter(|(sum, body)| **sum == digest(body));
    let (_, body) = checked.ok_or(GARBLED)?;
    let parts = body.strip_prefix(&query).ok_or(OTHER_QUERY)?;
    decode_position(prepared, parts).map_err(|Damaged| GARBLED)
}

/// Decodes a position, and sets `prepared` to start after it, with the statistics of the first page.
fn decode_position(
    prepared: &mut PreparedQuery<'_>,
    mut bytes: &[u8],
) -> Result<SortPosition, Damaged> {
    let mut parts = Vec::new();
    while !bytes.is_empty() {
        parts.push(take_part(&mut bytes)?.to_vec());
    }
    let [id, numbers, values @ ..] = &parts[..] else { return Err(Damaged) };
    let numbers: Vec<_> = numbers.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
    let score = match (prepared.statistics(), &numbers[..]) {
        (None, []) => 0.0,
        (Some(current), [score, average_len, idfs @ ..]) if idfs.len() == current.idfs.len() => {
            *current = Statistics { average_len: *average_len, idfs: idfs.to_vec() };
            *score
        }
        _ => return Err(Damaged),
    };
    let position = SortPosition { values: values.to_vec(), score, id: id.clone() };
    prepared.start_after(&position)?;
    Ok(position)
}
