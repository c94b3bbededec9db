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

/// What the feed knows of one document.
#[derive(Clone)]
pub(crate) struct FeedState {
    pub(crate) id: FeedId,
    /// In the documents' table.
    pub(crate) key: Vec<u8>,
    /// Zero if it was never written.
    pub(crate) sequence: u64,
    /// Empty unless the collection is replicated.
    pub(crate) tree: RevisionTree,
    pub(crate) status: Status,
}

/// A losing leaf, as its document's key, its revision, and the key of its record.
type Loser = (Vec<u8>, Revision, Vec<u8>);

impl<'a> FeedReader<'a> {
    pub(crate) fn of(reader: &CollectionReader<'a>) -> Result<Self> {
        let collection = Arc::clone(&reader.collection);
        let Some(feed) = &collection.feed else { return Err(lacks(reader, "changes")) };
        let (documents, table) = (reader.table(collection.table)?, reader.table(feed.table)?);
        Ok(Self { collection, documents, table })
    }

    /// That of a collection that must be replicated.
    pub(crate) fn with_trees(reader: &CollectionReader<'a>) -> Result<Self> {
        if reader.collection.is_replicated() {
            Self::of(reader)
        } else {
            Err(lacks(reader, "replicated"))
        }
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

    /// Where each epoch that is remembered ends, latest first.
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

    /// Whether the feed is, or once was, in this state.
    pub(crate) fn has_passed(&self, at: Position) -> Result<bool> {
        let covers = |end: &Position| end.epoch == at.epoch && end.sequence >= at.sequence;
        Ok(at.sequence == 0 || covers(&self.position()?) || self.epochs()?.iter().any(covers))
    }

    pub(crate) fn by_key(&self, key: &[u8]) -> Result<FeedState> {
        self.lineage(FeedId::of(&self.collection.id(key)?), key.to_vec())
    }

    /// `None` for an id that is not of the collection's type.
    pub(crate) fn by_id(&self, id: FeedId) -> Result<Option<FeedState>> {
        let key = id.key(&self.collection).map_err(|fault| self.damaged(fault))?;
        key.map(|key| self.lineage(id, key)).transpose()
    }

    /// `key` is taken on trust.
    pub(crate) fn lineage(&self, id: FeedId, key: Vec<u8>) -> Result<FeedState> {
        let read = |bytes: Bytes<'_>| {
            let (&sequence, mut rest) = bytes.split_first_chunk().ok_or(Damaged)?;
            Ok((u64::from_be_bytes(sequence), Status::take(&mut rest)?, RevisionTree::read(rest)?))
        };
        let entry = self.table.get(&layout::document_key(&id))?.map(read).transpose();
        let (sequence, status, tree) =
            entry.map_err(|fault| self.damaged(fault))?.unwrap_or_default();
        Ok(FeedState { id, key, sequence, tree, status })
    }

    /// The edits that remove a range of the feed's table.
    pub(crate) fn removal(&self, range: KeyRange) -> Result<Edits> {
        let mut edits = Edits::new();
        self.table.scan(vec![range], false).find(|key, _| {
            edits.insert(key.to_vec(), None);
            Ok(false)
        })?;
        Ok(edits)
    }

    /// The record of a revision, if it is kept. Its `revision` field may be out of date.
    pub(crate) fn record(&self, of: &FeedState, revision: Revision) -> Result<Option<Bytes<'a>>> {
        match of.tree.live_winner() == Some(revision) {
            true => self.documents.get(&of.key),
            false => self.table.get(&layout::body_key(&of.id, revision)),
        }
    }

    /// That of a leaf that is not deleted.
    pub(crate) fn leaf_record(&self, of: &FeedState, leaf: Revision) -> Result<Bytes<'a>> {
        self.record(of, leaf)?.ok_or_else(|| self.collection.damaged(&of.key))
    }

    /// The documents that have conflicts, in order of `FeedId`.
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
            let FeedState { id, key, tree, .. } =
                self.by_id(id)?.ok_or_else(|| self.damaged(Damaged))?;
            let place = |leaf| (key.clone(), leaf, layout::body_key(&id, leaf));
            all.extend(tree.losers().into_iter().map(place));
        }
        Ok(all)
    }

    /// The record under a key from `losers`.
    pub(crate) fn loser(&self, place: &[u8]) -> Result<Bytes<'a>> {
        self.table.get(place)?.ok_or_else(|| self.damaged(Damaged))
    }
}

fn lacks(reader: &CollectionReader<'_>, key: &str) -> Error {
    let what = if key == "changes" { "keeps no changes feed" } else { "is not replicated" };
    reader.collection.bad_query(match reader.collection.schema.is_schemaless() {
        _ if !reader.exists() => "it does not exist".to_owned(),
        true => format!("it {what}; turn that on with `set_feed`, or the command `feed`"),
        false => format!("it {what}; mark the struct #[doc({key})]"),
    })
}

/// A collection's documents, and then its losing leaves, each of which may yet become a document.
pub(crate) struct Leaves<'a> {
    documents: Scan<'a>,
    log: Option<FeedReader<'a>>,
    losers: Vec<Loser>,
}

impl<'a> Leaves<'a> {
    pub(crate) fn of(reader: &CollectionReader<'a>) -> Result<Self> {
        let documents = reader.table(reader.collection.table)?.scan(vec![KeyRange::ALL], false);
        let feed = reader.collection.feed.as_ref().filter(|feed| feed.table != UNBUILT);
        let log = feed.map(|_| FeedReader::of(reader)).transpose()?;
        let losers = log.as_ref().map_or(Ok(Vec::new()), FeedReader::losers)?;
        Ok(Self { documents, log, losers })
    }

    /// A key and a record, and the revision if it is a loser's.
    pub(crate) fn next(&mut self) -> Result<Option<(TableEntry<'a>, Option<Revision>)>> {
        if let Some(row) = self.documents.next()? {
            return Ok(Some((row, None)));
        }
        let Some((log, (key, leaf, place))) = self.log.as_ref().zip(self.losers.pop()) else {
            return Ok(None);
        };
        Ok(Some((TableEntry { key: key.into(), value: log.loser(&place)? }, Some(leaf))))
    }
}
