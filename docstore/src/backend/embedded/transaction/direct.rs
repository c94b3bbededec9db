//! The direct transaction, which has a write transaction of redb. Its layer and its queues only collect
//! small changes, so that each tree gets them in few batches and in key order.

use std::sync::Mutex;
use std::thread;

use super::Transaction;
use crate::backend::embedded::error::catch_panic;
use crate::backend::embedded::layer::TableKind;
use crate::backend::embedded::queue::{Queue, Queued};
use crate::backend::embedded::shared::lock;
use crate::backend::embedded::tree::{TableId, TreeTransaction};
use crate::error::Result;

/// The collected changes may take this share of the cache's size, within the limits that follow.
const CACHE_SHARE: usize = 8;
const MIN_BUDGET: usize = if cfg!(test) { 64 << 10 } else { 4 << 20 };
const MAX_BUDGET: usize = if cfg!(test) { 64 << 10 } else { 32 << 20 };
/// A batch of this many entries goes straight to its tree, unless the log or a queue can take it.
const LARGE_BATCH: usize = 128;
const MAX_QUEUED_BATCH: usize = if cfg!(test) { 1 << 10 } else { 1 << 12 };
/// What an entry takes in a record besides its key and its value, at most.
const ENTRY_OVERHEAD: usize = 19;
/// A queue of this size takes much longer to flush than a thread takes to start.
const LARGE_QUEUE: usize = 512 << 10;

impl<'t> Transaction<'t> {
    /// Makes the transaction direct, applies every change so far, and lets `work` change the trees.
    pub(in crate::backend::embedded) fn on_trees(
        &mut self,
        work: impl FnOnce(&mut TreeTransaction<'t>) -> Result<()>,
    ) -> Result<()> {
        self.change(|this| {
            this.flush_large_queues()?;
            let tables = Vec::from_iter(this.state.sizes().map(|(_, id)| id));
            tables.into_iter().try_for_each(|id| this.tree_of(id).map(drop))?;
            this.trees().and_then(work)
        })
    }

    /// Makes the transaction direct, and returns its trees.
    pub(super) fn trees(&mut self) -> Result<&mut TreeTransaction<'t>> {
        if self.trees.is_none() {
            self.state.is_logged = false;
            self.state.measure();
            let share = self.source.store.settings.cache_size / CACHE_SHARE;
            self.raise_budget(share.clamp(MIN_BUDGET, MAX_BUDGET));
            let transaction = self.source.store.begin_direct()?;
            let trees = self
                .trees
                .insert(TreeTransaction::new(self.source.direct.get_or_init(|| transaction)));
            if self.savepoints > 0 {
                trees.start_undo_log();
            }
            self.opened.iter().chain(&self.state.new_tables).try_for_each(|&id| trees.open(id))?;
        }
        Ok(self.trees.as_mut().expect("they were just opened"))
    }

    /// Like `trees`, and applies the collected changes to one table, whose tree may then be changed.
    pub(super) fn tree_of(&mut self, id: TableId) -> Result<&mut TreeTransaction<'t>> {
        self.flush(id)?;
        if let Some(position) = self.state.queues.iter().position(|queue| queue.table == id) {
            self.state.unqueued.push(self.state.queues.swap_remove(position).table);
        }
        self.trees()
    }

    /// Sends the table's later changes through the layer, if it has a queue.
    #[inline]
    pub(super) fn end_queue(&mut self, id: TableId) -> Result<()> {
        if self.state.queue(id).is_some() { self.tree_of(id).map(drop) } else { Ok(()) }
    }

    fn may_queue(&self, id: TableId) -> bool {
        self.savepoints == 0 && !self.state.unqueued.contains(&id)
    }

    /// Returns whether a batch of entries of about this size should go straight to its tree. `is_new`
    /// means that it only adds keys, so that it may join other such batches in a queue.
    pub(super) fn bypasses(
        &mut self,
        id: TableId,
        entries: usize,
        size: usize,
        is_new: bool,
    ) -> Result<bool> {
        if entries < LARGE_BATCH || self.fits_log(entries.saturating_mul(size + ENTRY_OVERHEAD)) {
            return Ok(false);
        }
        self.trees()?;
        Ok(!(is_new && entries <= MAX_QUEUED_BATCH && self.may_queue(id)))
    }

    /// Lets the collected changes take at least this much memory, for a caller that holds more itself.
    pub(crate) fn raise_budget(&mut self, bytes: usize) {
        // A queue's offsets have 32 bits.
        self.state.budget = self.state.budget.max(bytes.min(1 << 30));
    }

    /// Adds a change to its table's queue. Returns false if the change must go through the layer.
    pub(super) fn enqueue(&mut self, id: TableId, key: &[u8], change: Queued<'_>) -> Result<bool> {
        if self.trees.is_none() || !self.may_queue(id) {
            return Ok(false);
        }
        if self.state.queue(id).is_none() {
            self.start_queue(id, matches!(change, Queued::Key))?;
        }
        let queue = self.state.queues.iter_mut().find(|queue| queue.table == id);
        let queue = queue.expect("it was just started");
        let before = queue.size();
        if !queue.push(key, change) {
            return Ok(false);
        }
        let added = queue.size() - before;
        if queue.is_due() {
            self.flush(id)?;
        }
        self.limit_memory(added).map(|()| true)
    }

    fn start_queue(&mut self, id: TableId, is_packed: bool) -> Result<()> {
        self.open(id)?;
        let queue = if is_packed {
            Queue::new(id, TableKind::Packed, Vec::new(), self.state.commit)
        } else {
            let table = self.table(id);
            Queue::new(
                id,
                TableKind::Plain { len: table.len()? },
                table.key_bound()?,
                self.state.commit,
            )
        };
        self.state.queues.push(queue);
        Ok(())
    }

    /// Counts memory that a change has taken. Beyond the budget, the tables with the most changes get
    /// them first, which leaves the small keys of the indexes to gather into large batches.
    #[inline]
    pub(super) fn limit_memory(&mut self, added: usize) -> Result<()> {
        self.state.buffered += added;
        if self.trees.is_none() {
            self.trees()?;
        }
        if self.state.buffered <= self.state.budget { Ok(()) } else { self.free_memory() }
    }

    fn free_memory(&mut self) -> Result<()> {
        loop {
            self.state.measure();
            let largest = self.state.sizes().max();
            match largest {
                Some((_, id)) if self.state.buffered > self.state.budget / 4 * 3 => {
                    self.flush(id)?
                }
                _ => return Ok(()),
            }
        }
    }

    /// Sorts and stores the large queues on two threads, if there are several.
    fn flush_large_queues(&mut self) -> Result<()> {
        let is_large = |queue: &Queue| queue.size() >= LARGE_QUEUE;
        let state = &mut *self.state;
        let (Some(trees), 2..) =
            (&mut self.trees, state.queues.iter().filter(|queue| is_large(queue)).count())
        else {
            return Ok(());
        };
        let mut large = Vec::from_iter(state.queues.extract_if(.., |queue| is_large(queue)));
        large.sort_by_key(Queue::size);
        let tables = Vec::from_iter(large.iter().map(|queue| queue.table));
        for &id in &tables {
            state.layer.take(id).map_or(Ok(()), |changes| trees.fold_table(id, &changes))?;
            trees.close(id);
        }
        let (large, transaction) = (Mutex::new(large), trees.transaction());
        let work = || {
            catch_panic(|| {
                let (mut own, next) = (TreeTransaction::new(transaction), || lock(&large).pop());
                while let Some(mut queue) = next() {
                    own.open(queue.table).and_then(|()| queue.flush(&mut own))?;
                }
                Ok(())
            })
        };
        thread::scope(|scope| {
            // Without a second thread, this one takes all the queues.
            let helper = thread::Builder::new().spawn_scoped(scope, work);
            work()
                .and(helper.map_or(Ok(()), |helper| helper.join().expect("it catches its panics")))
        })?;
        tables.into_iter().try_for_each(|id| trees.open(id))
    }

    /// Applies a table's collected changes to its tree.
    fn flush(&mut self, id: TableId) -> Result<()> {
        self.trees()?.open(id)?;
        let (state, trees) =
            (&mut *self.state, self.trees.as_mut().expect("they were just opened"));
        state.layer.take(id).map_or(Ok(()), |changes| trees.fold_table(id, &changes))?;
        let queue = state.queues.iter_mut().find(|queue| queue.table == id);
        queue.map_or(Ok(()), |queue| queue.flush(trees))
    }
}
