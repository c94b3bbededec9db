//! Reads a feed's table.

use std::sync::Arc;

use super::layout::{self, CONFLICTED, EPOCH, FeedId, HEAD_KEY, Head, Position, last_number};
use super::status::Status;
use crate::backend::{Bytes, Edits, Scan, Table, TableEntry};
use crate::engine::CollectionReader;
use crate::engine::catalog::{Collection, UNBUILT};
use crate::error::{Error, Result};
use crate::model::codec::Damaged;
use crate::model::key::KeyRange;
use crate::model::revision_tree::RevisionTree;
use crate::revision::Revision;

pub(crate) struct FeedReader<'a> {
    pub(crate) collection: Arc<Collection>,
    pub(crate) documents: Table<'a>,
    pub(crate) table: Table<'a>,
}

/// A document's entry in the feed, decoded.
#[derive(Clone)]
pub(crate) struct FeedState {
    pub(crate) id: FeedId,
    /// The document's key in the collection's table.
    pub(crate) key: Vec<u8>,
    /// The sequence of the document's last write, or zero if it was never written.
    pub(crate) sequence: u64,
    /// Empty unless the collection is replicated.
    pub(crate) tree: RevisionTree,
    pub(crate) status: Status,
}

/// A losing leaf: its document's key, its revision, and the key of its record in the feed's table.
type Loser = (Vec<u8>, Revision, Vec<u8>);

impl<'a> FeedReader<'a> {
    pub(crate) fn of(reader: &CollectionReader<'a>) -> Result<Self> {
        let collection = Arc::clone(&reader.collection);
        let feed = collection.feed.as_ref().ok_or_else(|| not_enabled(reader, "changes"))?;
        let (documents, table) = (reader.table(collection.table)?, reader.table(feed.table)?);
        Ok(Self { collection, documents, table })
    }

    /// Like `of`, but fails unless the collection is replicated.
    pub(crate) fn of_replicated(reader: &CollectionReader<'a>) -> Result<Self> {
        let is_replicated = reader.collection.is_replicated();
        if is_replicated { Self::of(reader) } else { Err(not_enabled(reader, "replicated")) }
    }

    #[cold]
    pub(crate) fn damaged(&self, Damaged: Damaged) -> Error {
        Error::corrupt(format!("the feed of collection {} is malformed", self.collection.name()))
    }

    pub(super) fn head(&self) -> Result<Head> {
        let head = self.table.get(HEAD_KEY)?.map(|bytes| Head::read(&bytes));
        head.unwrap_or(Ok(Head::default())).map_err(|fault| self.damaged(fault))
    }

    pub(crate) fn position(&self) -> Result<Position> {
        Ok(self.head()?.position)
    }

    /// Returns the last position of each epoch that the feed keeps, latest first.
    pub(crate) fn epochs(&self) -> Result<Vec<Position>> {
        let (mut sequence, mut ends) = (self.position()?.sequence, Vec::new());
        self.table.scan(vec![KeyRange::prefix(vec![EPOCH])], true).find(|start, epoch| {
            let number = |bytes| last_number(bytes).map_err(|fault| self.damaged(fault));
            ends.push(Position { epoch: number(epoch)?, sequence });
            sequence = number(start)?;
            Ok(false)
        })?;
        Ok(ends)
    }

    /// Returns whether the feed is at this position, or was at some earlier time.
    pub(crate) fn has_passed(&self, at: Position) -> Result<bool> {
        let covers = |end: &Position| end.epoch == at.epoch && end.sequence >= at.sequence;
        Ok(at.sequence == 0 || covers(&self.position()?) || self.epochs()?.iter().any(covers))
    }

    pub(crate) fn by_key(&self, key: &[u8]) -> Result<FeedState> {
        self.state(FeedId::of(&self.collection.id(key)?), key.to_vec())
    }

    /// Returns the document's state, or `None` if the id is not of the collection's id type.
    pub(crate) fn by_id(&self, id: FeedId) -> Result<Option<FeedState>> {
        let key = id.key(&self.collection).map_err(|fault| self.damaged(fault))?;
        key.map(|key| self.state(id, key)).transpose()
    }

    /// Reads a document's state. `key` is not checked against `id`.
    pub(crate) fn state(&self, id: FeedId, key: Vec<u8>) -> Result<FeedState> {
        let read = |bytes: Bytes<'_>| {
            let (&sequence, mut rest) = bytes.split_first_chunk().ok_or(Damaged)?;
            Ok((u64::from_be_bytes(sequence), Status::take(&mut rest)?, RevisionTree::read(rest)?))
        };
        let entry = self.table.get(&layout::document_key(&id))?.map(read).transpose();
        let entry = entry.map_err(|fault| self.damaged(fault))?;
        let (sequence, status, tree) = entry.unwrap_or_default();
        Ok(FeedState { id, key, sequence, tree, status })
    }

    /// Returns the edits that remove a range of the feed's table.
    pub(crate) fn removal(&self, range: KeyRange) -> Result<Edits> {
        let mut edits = Edits::new();
        self.table.scan(vec![range], false).find(|key, _| {
            edits.insert(key.to_vec(), None);
            Ok(false)
        })?;
        Ok(edits)
    }

    /// Returns the record of a revision, if it is kept. Its `revision` field may be out of date.
    pub(crate) fn record(&self, state: &FeedState, at: Revision) -> Result<Option<Bytes<'a>>> {
        match state.tree.live_winner() == Some(at) {
            true => self.documents.get(&state.key),
            false => self.table.get(&layout::body_key(&state.id, at)),
        }
    }

    /// Returns the record of a live leaf, which must exist.
    pub(crate) fn leaf_record(&self, state: &FeedState, leaf: Revision) -> Result<Bytes<'a>> {
        self.record(state, leaf)?.ok_or_else(|| self.collection.damaged(&state.key))
    }

    /// Returns the ids of the documents that have conflicts, in order.
    pub(crate) fn conflicted(&self) -> Result<Vec<FeedId>> {
        let mut ids = Vec::new();
        self.table.scan(vec![KeyRange::prefix(vec![CONFLICTED])], false).find(|key, _| {
            ids.push(FeedId::stored(&key[1..]));
            Ok(false)
        })?;
        Ok(ids)
    }

    pub(crate) fn losers(&self) -> Result<Vec<Loser>> {
        let mut all = Vec::new();
        for id in self.conflicted()? {
            let state = self.by_id(id)?.ok_or_else(|| self.damaged(Damaged))?;
            let loser = |leaf| (state.key.clone(), leaf, layout::body_key(&state.id, leaf));
            all.extend(state.tree.losers().into_iter().map(loser));
        }
        Ok(all)
    }

    /// Returns the record under a key from `losers`.
    pub(crate) fn loser_record(&self, body_key: &[u8]) -> Result<Bytes<'a>> {
        self.table.get(body_key)?.ok_or_else(|| self.damaged(Damaged))
    }
}

fn not_enabled(reader: &CollectionReader<'_>, key: &str) -> Error {
    let what = if key == "changes" { "keeps no changes feed" } else { "is not replicated" };
    reader.collection.bad_query(match reader.collection.schema.is_schemaless() {
        _ if !reader.exists() => "it does not exist".to_owned(),
        true => format!("it {what}; turn that on with `set_feed`, or the command `feed`"),
        false => format!("it {what}; mark the struct #[doc({key})]"),
    })
}

/// Scans a collection's documents and then its losing leaves, each of which may still become a winner.
pub(crate) struct LeafScan<'a> {
    documents: Scan<'a>,
    feed: Option<FeedReader<'a>>,
    losers: Vec<Loser>,
}

impl<'a> LeafScan<'a> {
    pub(crate) fn of(reader: &CollectionReader<'a>) -> Result<Self> {
        let documents = reader.table(reader.collection.table)?.scan(vec![KeyRange::ALL], false);
        let feed = reader.collection.feed.as_ref().filter(|feed| feed.table != UNBUILT);
        let feed = feed.map(|_| FeedReader::of(reader)).transpose()?;
        let losers = feed.as_ref().map_or(Ok(Vec::new()), FeedReader::losers)?;
        Ok(Self { documents, feed, losers })
    }

    /// Returns the next key and record, with the revision if the record is a losing leaf's.
    pub(crate) fn next(&mut self) -> Result<Option<(TableEntry<'a>, Option<Revision>)>> {
        if let Some(row) = self.documents.next()? {
            return Ok(Some((row, None)));
        }
        let (Some(feed), Some((key, leaf, at))) = (&self.feed, self.losers.pop()) else {
            return Ok(None);
        };
        Ok(Some((TableEntry { key: key.into(), value: feed.loser_record(&at)? }, Some(leaf))))
    }
}
