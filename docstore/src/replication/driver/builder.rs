//! `Replication`: the settings of a replication, and a single run of it.

use std::collections::BTreeSet;
use std::fmt;
use std::time::Duration;

use super::peer::{Peer, collections};
use super::transfer::{OnExcluded, Transfer};
use crate::engine::feed::Position;
use crate::error::{Error, Result};
use crate::model::filter;
use crate::replication::endpoint::MAX_WAIT;
use crate::replication::message::{CollectionInfo, MAX_ITEMS};
use crate::replication::replica::Replica;
use crate::replication::report::Report;

/// Copies the revisions that a target lacks from a source, with their attachments.
///
/// ```
/// use docstore::replication::Replication;
/// use docstore::{Db, Document, Id};
///
/// #[derive(serde::Serialize, serde::Deserialize, Document)]
/// #[docstore(replicated)]
/// struct Note {
///     id: Id,
///     text: String,
/// }
///
/// let (laptop, phone) = (Db::in_memory()?, Db::in_memory()?);
/// laptop.register()?.insert(&mut Note { id: Id::default(), text: "milk".into() })?;
/// phone.register()?.insert(&mut Note { id: Id::default(), text: "eggs".into() })?;
/// let report = Replication::new(&laptop, &phone).both_ways().run()?;
/// assert_eq!((report.sent, report.received), (1, 1));
/// # Ok::<_, docstore::Error>(())
/// ```
#[derive(Clone)]
#[must_use = "it does nothing until it is run, with `run` or `start`"]
pub struct Replication<S, T> {
    pub(super) source: S,
    pub(super) target: T,
    pub(super) settings: Settings,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Settings {
    pub(super) is_both_ways: bool,
    evicts: bool,
    /// The collections to replicate. An empty set means all of them.
    collections: BTreeSet<String>,
    filters: Vec<(String, filter::Filter)>,
    batch_size: usize,
    pub(super) long_poll: Duration,
}

impl<S: Replica, T: Replica> Replication<S, T> {
    /// Creates a one-way replication of every collection that both sides replicate.
    pub fn new(source: S, target: T) -> Self {
        let (batch_size, long_poll) = (500, Duration::from_secs(1));
        Self { source, target, settings: Settings { batch_size, long_poll, ..Settings::default() } }
    }

    /// Also copies from the target to the source.
    pub fn both_ways(mut self) -> Self {
        self.settings.is_both_ways = true;
        self
    }

    /// Limits the replication to this collection, and to any others that are named by further calls.
    pub fn collection(mut self, name: impl Into<String>) -> Self {
        self.settings.collections.insert(name.into());
        self
    }

    pub(crate) fn with_filter(mut self, collection: String, filter: filter::Filter) -> Self {
        self.settings.filters.push((collection, filter));
        self
    }

    /// Removes from the target each document that the filter excludes at the source, with its earlier
    /// content and attachments. An eviction is not a delete: it never reaches the source, and the
    /// document comes back when it matches again.
    ///
    /// A document stays as long as it has an edit that the source has not seen. With
    /// [`both_ways`](Self::both_ways), an edit of a document that the source has goes back even if
    /// it no longer matches. Nothing is ever evicted from the source.
    pub fn evict(mut self) -> Self {
        self.settings.evicts = true;
        self
    }

    /// Sets the most documents in one message, from 1 to 10,000. The default is 500. A message also ends
    /// once it has 4 MiB.
    pub fn batch_size(mut self, documents: usize) -> Self {
        self.settings.batch_size = documents.clamp(1, MAX_ITEMS);
        self
    }

    /// Sets how long one request of a continuous replication waits for a change, from 10 ms to a minute.
    /// Stopping takes up to that long. The default is a second.
    pub fn long_poll(mut self, duration: Duration) -> Self {
        self.settings.long_poll = duration.clamp(Duration::from_millis(10), MAX_WAIT);
        self
    }

    /// Replicates until there is nothing left to copy. After an error, the finished batches are kept,
    /// and the next run resumes after them. A refused revision is not an error, but is listed in the
    /// report.
    ///
    /// Fails with [`Error::Replication`] if there is no collection to replicate, if a named collection
    /// is not replicated on both sides, or if the two sides have not had the same migrations.
    pub fn run(&self) -> Result<Report> {
        // Inbound revisions extend the source's feed. The third pass moves the checkpoint past them.
        let passes = if self.settings.is_both_ways { &[false, true, false][..] } else { &[false] };
        let mut report = Report::default();
        for &is_inbound in passes {
            self.settings.one_way(self.ends(is_inbound), is_inbound, &mut report, &|| false)?;
        }
        Ok(report.deduplicated())
    }

    /// Returns the sending and the receiving replica of one direction.
    pub(super) fn ends(&self, is_inbound: bool) -> [&dyn Replica; 2] {
        if is_inbound { [&self.target, &self.source] } else { [&self.source, &self.target] }
    }
}

impl Settings {
    /// Replicates in one direction. Returns the positions that all collections of `from` had at the
    /// start.
    pub(super) fn one_way(
        &self,
        [from, to]: [&dyn Replica; 2],
        is_inbound: bool,
        report: &mut Report,
        should_stop: &dyn Fn() -> bool,
    ) -> Result<Vec<Position>> {
        let (sources, targets) = (collections(from)?, collections(to)?);
        for (source, target) in self.pairs(&sources, &targets, &mut report.unmatched)? {
            let filters = self.filters.iter().filter(|(name, _)| *name == source.name);
            let filters = Vec::from_iter(filters.map(|(_, filter)| filter));
            let mut transfer = Transfer {
                source: Peer::new(from, source),
                target: Peer::new(to, target),
                batch_size: self.batch_size,
                is_inbound,
                filter: serde_json::to_string(&filters).expect("it is plain JSON data"),
                on_excluded: match (self.evicts, is_inbound) {
                    (false, _) => OnExcluded::Skip,
                    (true, false) => OnExcluded::Evict,
                    (true, true) => OnExcluded::SendIfPresent,
                },
                report,
                refused: BTreeSet::new(),
            };
            transfer.catch_up(&source.epochs, should_stop)?;
        }
        Ok(sources.iter().map(CollectionInfo::position).collect())
    }

    /// Pairs the collections to replicate by name. Adds those that the target lacks to `unmatched`.
    fn pairs<'d>(
        &self,
        sources: &'d [CollectionInfo],
        targets: &'d [CollectionInfo],
        unmatched: &mut Vec<String>,
    ) -> Result<Vec<(&'d CollectionInfo, &'d CollectionInfo)>> {
        let mut pairs = Vec::new();
        let is_wanted = |name| self.collections.is_empty() || self.collections.contains(name);
        for source in sources.iter().filter(|source| is_wanted(&source.name)) {
            match targets.iter().find(|target| target.name == source.name) {
                Some(target) if target.migrations != source.migrations => {
                    let reason = format!(
                        "one side has had the migrations {:?} and the other {:?}; update both to the \
                         same build of the app",
                        source.migrations, target.migrations
                    );
                    return Err(Error::replication(&source.name, reason));
                }
                Some(target) => pairs.push((source, target)),
                None => unmatched.push(source.name.clone()),
            }
        }
        let way_out =
            "mark its struct #[doc(replicated)] and register it on both sides, or use `set_feed`";
        let mut named = self.collections.iter().chain(self.filters.iter().map(|(name, _)| name));
        if let Some(name) = named.find(|&name| pairs.iter().all(|pair| pair.0.name != *name)) {
            let reason = match is_wanted(name) {
                true => format!("it is not replicated on both sides; {way_out}"),
                false => "it has a filter, and is not among the named collections".to_owned(),
            };
            return Err(Error::replication(name, reason));
        }
        if pairs.is_empty() {
            let reason = format!("no collection is replicated on both sides; {way_out}");
            return Err(Error::Replication { collection: None, reason });
        }
        Ok(pairs)
    }
}

impl<S, T> fmt::Debug for Replication<S, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Replication").field(&self.settings).finish()
    }
}
