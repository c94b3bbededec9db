//! Clears the file of what removed entries have left behind.
//!
//! A compaction alone does not: a removed key lives on as a separator in the tree or as the bound of a
//! packed block, and removed values in the unused parts of pages and in free pages.

use super::backup::copy;
use super::packed::tight_bound;
use super::store::{Durability, Store};
use super::table::{META, TableId};
use super::transaction::Transaction;
use crate::error::Result;
use crate::model::key::KeyRange;

/// In the meta table while a scrub is due. It is removed last, so an interrupted scrub runs again.
pub(crate) const SCRUB_KEY: &[u8] = b"scrub";

/// A page holds one such value, and no more.
const FILLER: [u8; 3000] = [0; 3000];

/// Filler pages beyond those that the file had room for. A compaction moves them into the pages that
/// were freed unwritten while the filler's own tree grew.
const SPARE_PAGES: u64 = 16;

/// Compacts the file, and scrubs it if that is due. `tables` are all but the meta table, each with
/// whether it is packed. The caller must keep out writers.
pub(crate) fn compact(store: &Store, tables: &[(TableId, bool)]) -> Result<()> {
    store.compact()?;
    if store.file_len()?.is_none() || store.snapshot()?.table(META)?.get(SCRUB_KEY)?.is_none() {
        return Ok(());
    }
    tables.iter().try_for_each(|&(table, is_packed)| rewrite(store, table, is_packed))?;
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

fn write(store: &Store, work: impl FnOnce(&mut Transaction<'_>) -> Result<()>) -> Result<()> {
    let mut open = store.begin(false)?;
    let outcome = work(&mut open.enter());
    match outcome {
        Ok(()) => open.commit(Durability::Immediate),
        Err(error) => {
            let _ = open.abort();
            Err(error)
        }
    }
}

/// Builds the table anew from its entries, in new pages.
fn rewrite(store: &Store, table: TableId, is_packed: bool) -> Result<()> {
    let mut snapshot = store.snapshot()?;
    snapshot.expect_tables(table);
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

/// redb does not tell which pages are free, but it grows the file only when none is left.
fn fill_free_pages(store: &Store, transaction: &mut Transaction<'_>, table: TableId) -> Result<()> {
    let mut add_page = |number: u64| transaction.insert(table, &number.to_be_bytes(), &FILLER);
    add_page(0)?;
    let (len, mut count) = (store.file_len()?.unwrap_or_default(), 1);
    while count <= len / FILLER.len() as u64 && store.file_len()? == Some(len) {
        add_page(count)?;
        count += 1;
    }
    (count..count + SPARE_PAGES).try_for_each(add_page)
}
