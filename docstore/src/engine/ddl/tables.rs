//! Creates and drops tables, so that the file has exactly those that a collection's definition lists.

use crate::backend::{META, TableId};
use crate::engine::catalog::{Collection, UNBUILT, map_derived};
use crate::engine::{BuildContext, BuildMode, DerivedData, Writer, derived_data};
use crate::error::{Error, Result};

/// Deleted sets are numbered from here if possible, so that the other tables get the numbers that they
/// got in format 1.
const FIRST_DELETED_SET: TableId = 48;

/// Creates each table that is marked `UNBUILT`, and builds the derived data among them. A new feed
/// stays empty until `backfill_feed`.
pub(super) fn build_tables(
    writer: &mut Writer<'_>,
    collection: &mut Collection,
    mode: BuildMode,
) -> Result<()> {
    let (existing, name) = (Vec::from_iter(collection.tables()), collection.name().to_owned());
    let free = || writer.catalog.free_tables().filter(|table| !existing.contains(table));
    let mut deleted_set = None;
    if let Some(set) = collection.deleted.as_mut().filter(|set| set.table == UNBUILT) {
        deleted_set = free().find(|&table| table >= FIRST_DELETED_SET);
        set.table = deleted_set.unwrap_or(UNBUILT);
    }
    let mut free = free().filter(|&table| Some(table) != deleted_set);
    deleted_set.map_or(Ok(()), |table| writer.transaction.open(table))?;
    let feed = collection.feed.iter_mut().map(|feed| &mut feed.table);
    let derived = map_derived!(collection, iter_mut, |data| &mut data.table);
    for table in [&mut collection.table].into_iter().chain(feed).chain(derived) {
        if *table == UNBUILT {
            let full = || Error::schema(&name, format!("the file has {} tables", TableId::MAX));
            *table = free.next().ok_or_else(full)?;
            writer.transaction.open(*table)?;
        }
    }
    writer.transaction.open(collection.table)?;
    let (transaction, functions) = (&mut writer.transaction, &writer.shared.functions);
    let mut context =
        BuildContext { transaction, collection: &collection.clone(), functions, mode };
    map_derived!(collection, iter_mut, |data| (data.table, data as &mut dyn DerivedData))
        .filter(|(table, _)| !existing.contains(table))
        .try_for_each(|(_, data)| data.build(&mut context))
}

/// Builds the tables that the collection lacks, and stores it in the catalog.
pub(crate) fn build_and_store(writer: &mut Writer<'_>, mut collection: Collection) -> Result<()> {
    collection.declare_deleted_set();
    build_tables(writer, &mut collection, BuildMode::Strict)?;
    writer.store_collection(collection)
}

/// Replaces the definition of a stored collection, and drops and builds tables to match.
pub(super) fn redefine(
    writer: &mut Writer<'_>,
    mut collection: Collection,
    mode: BuildMode,
) -> Result<()> {
    let stored = writer.open(collection.name())?;
    collection.declare_deleted_set();
    if collection == *stored {
        return Ok(());
    }
    drop_unused_tables(writer, &stored, Some(&collection))?;
    build_tables(writer, &mut collection, mode)?;
    writer.store_collection(collection)
}

/// Drops the tables that `old` has and `new` lacks. Without `new`, that is all of them.
pub(super) fn drop_unused_tables(
    writer: &mut Writer<'_>,
    old: &Collection,
    new: Option<&Collection>,
) -> Result<()> {
    let is_unused = |table| new.is_none_or(|new| new.tables().all(|kept| kept != table));
    if is_unused(old.table) {
        drop_documents(writer, old)?;
    }
    for (table, data) in derived_data(old).filter(|(table, _)| is_unused(*table)) {
        data.drop(&mut writer.transaction, table)?;
    }
    let feed = old.feed.as_ref().filter(|feed| is_unused(feed.table));
    feed.map_or(Ok(()), |feed| writer.transaction.drop_table(feed.table))
}

/// Drops the documents' table. The id sequence is removed too, since the table's number will be reused.
pub(super) fn drop_documents(writer: &mut Writer<'_>, collection: &Collection) -> Result<()> {
    writer.issued.remove(&collection.table);
    writer.transaction.remove(META, &collection.sequence_key())?;
    writer.transaction.drop_table(collection.table)
}
