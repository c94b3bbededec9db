//! Creates, drops and rebuilds the indexes and views of a collection, outside of a registration.

use super::collections::{check_name, ensure_collection};
use super::tables::redefine;
use crate::engine::catalog::{
    Collection, IndexKind, IndexOrigin, StaleIndex, UNBUILT, ViewFunction, ViewIndex, map_derived,
};
use crate::engine::evolve::{
    NewIndex, add_index, indexes_to_rebuild, mark_outdated, remove_runtime_search,
};
use crate::engine::{BuildMode, Snapshot, Writer, views};
use crate::error::{Error, Result};

pub(crate) fn stale_indexes(snapshot: &Snapshot, registered: &[&str]) -> Vec<StaleIndex> {
    let collections = registered.iter().filter_map(|name| snapshot.catalog.find(name));
    collections.flat_map(|owner| owner.stale_indexes()).map(|(_, stale)| stale).collect()
}

pub(crate) fn drop_stale_indexes(
    writer: &mut Writer<'_>,
    registered: &[&str],
) -> Result<Vec<StaleIndex>> {
    let mut dropped = Vec::new();
    for name in registered {
        let stored = writer.open(name)?;
        let mut kept = Collection::clone(&stored);
        for (table, stale) in stored.stale_indexes() {
            kept.remove_derived(table);
            dropped.push(stale);
        }
        redefine(writer, kept, BuildMode::Strict)?;
    }
    Ok(dropped)
}

/// Creates and builds an index that no struct declares, and returns its name.
pub(crate) fn create_index(writer: &mut Writer<'_>, name: &str, new: &NewIndex) -> Result<String> {
    new.name.iter().try_for_each(|index| check_name(name, index))?;
    ensure_collection(writer, name)?;
    let mut collection = Collection::clone(&*writer.open(name)?);
    let index = add_index(&mut collection, new).map_err(|why| Error::collection(name, why))?;
    redefine(writer, collection, BuildMode::Strict).map(|()| index)
}

/// Drops an index, and returns whether it existed. Fails for an index that the struct declares.
pub(crate) fn drop_index(writer: &mut Writer<'_>, name: &str, index: &str) -> Result<bool> {
    let Some(stored) = writer.catalog.find(name) else { return Ok(false) };
    let Some((table, info)) = stored.list_indexes().find(|(_, info)| info.name == index) else {
        return Ok(false);
    };
    let mut collection = Collection::clone(stored);
    if info.origin != IndexOrigin::Declared {
        collection.remove_derived(table);
    } else if !(info.kind == IndexKind::Search && remove_runtime_search(&mut collection)) {
        let reason = format!("its struct declares {index}; remove the attribute, and register it");
        return Err(Error::collection(name, reason));
    }
    redefine(writer, collection, BuildMode::Strict).map(|()| true)
}

/// Builds a view, or maps the documents that were written without its function.
pub(crate) fn refresh_view(
    writer: &mut Writer<'_>,
    name: &str,
    function: &ViewFunction,
) -> Result<()> {
    let signature = &function.signature;
    ensure_collection(writer, name)?;
    let stored = writer.open(name)?;
    if let Some(view) = stored.views.iter().find(|view| view.signature == *signature) {
        return views::map_pending(writer, &stored, (view.table, function));
    }

    let (mut collection, index_name) = (Collection::clone(&stored), signature.index_name());
    collection.views.retain(|view| view.signature.name != signature.name);
    if collection.list_indexes().any(|(_, index)| index.name == index_name) {
        let reason = format!("it has an index named {index_name}; give the view another name");
        return Err(Error::collection(name, reason));
    }
    collection.views.push(ViewIndex { signature: signature.clone(), table: UNBUILT });
    redefine(writer, collection, BuildMode::Strict)
}

/// Builds the deleted set of each collection with soft deletes, since format 1 has none.
pub(crate) fn add_deleted_sets(writer: &mut Writer<'_>) -> Result<()> {
    let collections = writer.catalog.collections();
    let soft = collections.filter(|collection| collection.schema.managed.soft_delete.is_some());
    let soft = Vec::from_iter(soft.map(|collection| Collection::clone(collection)));
    soft.into_iter().try_for_each(|collection| redefine(writer, collection, BuildMode::Repair))
}

/// Rebuilds an index if it is outdated. As in a repair, malformed records are left out.
pub(crate) fn rebuild_if_outdated(writer: &mut Writer<'_>, name: &str, index: &str) -> Result<()> {
    let is_outdated = indexes_to_rebuild(writer.catalog.get(name)?).any(|other| other == index);
    if is_outdated { rebuild_index(writer, name, index, true) } else { Ok(()) }
}

/// Rebuilds one index or view. Duplicates in a unique index fail the build, unless `keeps_duplicates` is
/// set and the index already allows them (see `SecondaryIndex::has_duplicates`).
pub(crate) fn rebuild_index(
    writer: &mut Writer<'_>,
    name: &str,
    index: &str,
    keeps_duplicates: bool,
) -> Result<()> {
    let stored = writer.catalog.get(name)?;
    let mut collection = Collection::clone(stored);
    mark_outdated(&mut collection);
    // Leave the other indexes as they are: one of them may be outdated too, and fail to build.
    for (new, old) in collection.indexes.iter_mut().zip(&stored.indexes) {
        if old.name != index {
            new.clone_from(old);
        } else {
            new.has_duplicates &= keeps_duplicates;
        }
    }
    if stored.search.as_ref().is_some_and(|old| old.name != index) {
        collection.search.clone_from(&stored.search);
    }
    let all =
        map_derived!(collection, iter_mut, |data| (data.info(&stored.schema), &mut data.table));
    all.filter(|(info, _)| info.name == index).for_each(|(_, table)| *table = UNBUILT);
    // A view whose function is not registered is only dropped. It is built when the app next opens it.
    let view = collection.views.extract_if(.., |view| view.signature.index_name() == index).next();
    let function = view.and_then(|view| writer.shared.functions.find(name, &view.signature));
    redefine(writer, collection, BuildMode::Repair)?;
    function.map_or(Ok(()), |function| refresh_view(writer, name, &function))
}
