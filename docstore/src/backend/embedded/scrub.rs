//! Scrubbing: erases every trace of removed entries from the file.
//!
//! Compaction alone does not do this. A removed key can survive as a separator in the B-tree or as the
//! bound of a packed block, and a removed value in a free page or the unused part of a page.

use std::time::Instant;

use super::backup::copy;
use super::packed::tight_bound;
use super::store::{Durability, Store};
use super::tree::{META, TableId, TreeTransaction};
use crate::error::Result;
use crate::model::key::KeyRange;

/// A key in the meta table while a scrub is due. It is removed last, so an interrupted scrub reruns.
pub(crate) const SCRUB_KEY: &[u8] = b"scrub";

/// A value that overwrites one free page: a page has room for exactly one.
const FILLER: [u8; 3000] = [0; 3000];

/// How many filler pages to add once the file has grown. Compaction moves them into the pages that were
/// freed, without being written, while the filler's own tree grew.
const SPARE_PAGES: u64 = 16;

/// Compacts the file, and scrubs it if a scrub is due. `tables` lists every table except the meta table,
/// each with whether it is packed. The caller must keep out writers.
pub(crate) fn compact(store: &Store, tables: &[(TableId, bool)]) -> Result<()> {
    store.compact()?;
    if store.file_len()?.is_none() || store.snapshot()?.table(META)?.get(SCRUB_KEY)?.is_none() {
        return Ok(());
    }
    tables.iter().try_for_each(|&(table, is_packed)| rebuild(store, table, is_packed))?;
    store.compact()?;
    let is_unused = |id: &TableId| tables.iter().all(|(table, _)| table != id);
    if let Some(filler) = (1..=TableId::MAX).rev().find(is_unused) {
        write(store, |transaction| fill_free_pages(store, transaction, filler))?;
        store.compact()?;
        write(store, |transaction| transaction.drop_table(filler))?;
    }
    write(store, |transaction| transaction.remove(META, SCRUB_KEY))?;
    store.compact()
}

fn write(store: &Store, work: impl FnOnce(&mut TreeTransaction<'_>) -> Result<()>) -> Result<()> {
    let mut open = store.begin(Instant::now())?;
    open.enter().on_trees(work)?;
    open.commit(Durability::Immediate)
}

/// Rebuilds the table from its entries, in new pages.
fn rebuild(store: &Store, table: TableId, is_packed: bool) -> Result<()> {
    let snapshot = store.snapshot()?;
    write(store, move |transaction| {
        transaction.drop_table(table)?;
        if !is_packed {
            return copy(&snapshot, table, transaction);
        }
        transaction.open(table)?;
        let mut blocks = snapshot.table(table)?.scan(vec![KeyRange::ALL], false);
        while let Some(block) = blocks.next()? {
            transaction.insert(table, &tight_bound(&block.key, &block.value)?, &block.value)?;
        }
        Ok(())
    })
}

/// Inserts filler until the file grows. redb does not list its free pages, but it uses them all first.
fn fill_free_pages(
    store: &Store,
    transaction: &mut TreeTransaction<'_>,
    table: TableId,
) -> Result<()> {
    let mut add_page = |number: u64| transaction.insert(table, &number.to_be_bytes(), &FILLER);
    add_page(0)?;
    let (len, mut count) = (store.file_len()?.unwrap_or_default(), 1);
    while count <= len / FILLER.len() as u64 && store.file_len()? == Some(len) {
        add_page(count)?;
        count += 1;
    }
    (count..count + SPARE_PAGES).try_for_each(add_page)
}
