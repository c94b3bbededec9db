//! Keyset paging. A cursor holds the position of a page's last document, and not a count, so
//! writes before that position do not move the next page.
//!
//! Scores shift whenever any document is written. A cursor into a ranking therefore also holds
//! the statistics of its first page, under which an unchanged document keeps its score.

use base64::Engine as _;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use sha2::{Digest, Sha256};

use super::matches::Row;
use super::planner::Wants;
use super::request::{Request, Window};
use super::rows::Prepared;
use super::sorter::Position;
use crate::engine::CollectionReader;
use crate::engine::catalog::Collection;
use crate::engine::search::Statistics;
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, push_part, take_part};
use crate::model::document::Collation;

/// The bytes of each of two digests: one of the query, and one of the whole cursor.
const DIGEST_LEN: usize = 6;

/// Gives the rows of a page to `visit`, and returns the cursor of the next if there is one.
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
    let mut prepared = Prepared::new(reader, request, Wants { order: true, most: window.limit })?;
    let after = cursor.map(|cursor| resume(&mut prepared, cursor, query)).transpose().map_err(
        |reason| Error::InvalidCursor {
            collection: collection.name().to_owned(),
            reason: reason.to_owned(),
        },
    )?;
    let statistics = prepared.statistics().cloned();

    let mut rows = prepared.run(reader, window, after.as_ref())?;
    for left in (0..size).rev() {
        let Some(row) = rows.next()? else { break };
        visit(&row)?;
        if left == 0 && rows.next_match()?.is_some() {
            return Ok(Some(write(query, rows.position_of(&row)?, statistics)));
        }
    }
    Ok(None)
}

/// A cursor holds keys, so it is good only while the sorted fields are given the same ones.
fn query_digest(collection: &Collection, request: &Request) -> [u8; DIGEST_LEN] {
    use Collation::{Address, Decimal, Tree, Version};
    let mut bytes = serde_json::to_vec(&(collection.name(), request)).expect("it is plain data");
    for sorted in request.sort.iter().filter_map(|sort| collection.resolve(&sort.path).ok()) {
        if let collation @ (Address | Decimal | Tree(_) | Version) = sorted.selector.collation {
            bytes.extend(serde_json::to_vec(&collation).expect("it is plain data"));
        }
    }
    digest(&bytes)
}

fn digest(bytes: &[u8]) -> [u8; DIGEST_LEN] {
    *Sha256::digest(bytes).first_chunk().expect("SHA-256 is longer")
}

/// After the digests come the id, the numbers of a ranking, and the values, each with its length.
fn write(query: [u8; DIGEST_LEN], position: Position, statistics: Option<Statistics>) -> String {
    let numbers = statistics.into_iter().flat_map(|Statistics { average_len, rarities }| {
        [position.score, average_len].into_iter().chain(rarities).flat_map(f64::to_le_bytes)
    });
    let mut body = query.to_vec();
    for part in [position.id, numbers.collect()].into_iter().chain(position.values) {
        push_part(&mut body, &part);
    }
    URL_SAFE_NO_PAD.encode([&digest(&body)[..], &body].concat())
}

fn resume(
    prepared: &mut Prepared<'_>,
    cursor: &str,
    query: [u8; DIGEST_LEN],
) -> Result<Position, &'static str> {
    const GARBLED: &str = "it is garbled";
    let bytes = URL_SAFE_NO_PAD.decode(cursor).map_err(|_| GARBLED)?;
    let (_, body) =
        bytes.split_first_chunk().filter(|(sum, body)| **sum == digest(body)).ok_or(GARBLED)?;
    let parts = body
        .strip_prefix(&query)
        .ok_or("it is from a query with another filter, search or sort")?;
    read(prepared, parts).map_err(|Damaged| GARBLED)
}

fn read(prepared: &mut Prepared<'_>, mut bytes: &[u8]) -> Result<Position, Damaged> {
    let mut parts = Vec::new();
    while !bytes.is_empty() {
        parts.push(take_part(&mut bytes)?.to_vec());
    }
    let [id, numbers, values @ ..] = &parts[..] else { return Err(Damaged) };
    let numbers: Vec<_> = numbers.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
    let score = match (prepared.statistics(), &numbers[..]) {
        (None, []) => 0.0,
        (Some(current), [score, average_len, rarities @ ..])
            if rarities.len() == current.rarities.len() =>
        {
            *current = Statistics { average_len: *average_len, rarities: rarities.to_vec() };
            *score
        }
        _ => return Err(Damaged),
    };
    let position = Position { values: values.to_vec(), score, id: id.clone() };
    prepared.start_after(&position)?;
    Ok(position)
}
