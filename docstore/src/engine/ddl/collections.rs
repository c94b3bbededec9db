//! Creates and drops collections at run time, without a registered struct.

use super::tables::{build_and_store, drop_unused_tables};
use crate::engine::attachments::{self, owner_prefix};
use crate::engine::catalog::{Catalog, Collection, UNBUILT};
use crate::engine::evolve::mark_outdated;
use crate::engine::{CollectionReader, Writer};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;
use crate::model::schema::IdGenerator;

const MAX_NAME_LEN: usize = 128;

/// Validates the name of a collection, index or view. The rules are strict because names are typed on
/// command lines and become file names.
pub(crate) fn check_name(collection: &str, name: &str) -> Result<()> {
    let is_valid = (1..=MAX_NAME_LEN).contains(&name.len())
        && !name.starts_with('-')
        && name.chars().all(|letter| letter.is_alphanumeric() || matches!(letter, '_' | '-'));
    if is_valid {
        return Ok(());
    }
    let reason = format!(
        "{name:?} is not a valid name; write only letters, digits, `_` and `-`, from 1 to \
         {MAX_NAME_LEN} bytes, and no `-` first"
    );
    Err(Error::collection(collection, reason))
}

pub(crate) fn create_collection(
    writer: &mut Writer<'_>,
    name: &str,
    id_field: &str,
    ids: IdGenerator,
) -> Result<()> {
    check_name(name, name)?;
    if writer.has(name) {
        return Err(Error::collection(name, "it exists already"));
    }
    build_and_store(writer, Collection::schemaless(name, id_field, ids))
}

/// Creates a schemaless collection with the default settings, unless one of this name exists.
pub(crate) fn ensure_collection(writer: &mut Writer<'_>, name: &str) -> Result<()> {
    if writer.has(name) { Ok(()) } else { build_and_store(writer, Collection::default_raw(name)) }
}

/// Drops a collection with its derived data, feed and attachments, and returns whether it existed.
pub(crate) fn drop_collection(writer: &mut Writer<'_>, name: &str) -> Result<bool> {
    if !writer.has(name) {
        return Ok(false);
    }
    let mut catalog = Catalog::clone(&writer.catalog);
    for other in catalog.collections().filter(|other| other.name() != name) {
        let reference = other.schema.references.iter().find(|field| field.collection == name);
        let Some(reference) = reference else { continue };
        if writer.reader(other.name())?.table(other.table)?.len()? > 0 {
            let (other, path) = (other.name(), reference.path.names_only());
            let reason = format!("`{path}` of {other} refers to it; drop or empty {other} first");
            return Err(Error::collection(name, reason));
        }
    }
    let collection = writer.open(name)?;
    attachments::detach_all(writer, &collection, &[])?;
    if let Some(feed) = &collection.feed {
        attachments::remove_entries(writer, KeyRange::prefix(owner_prefix(feed.table, &[])))?;
    }
    drop_unused_tables(writer, &collection, None)?;
    catalog.remove(name);
    writer.store_catalog(catalog).map(|()| true)
}

/// Creates an empty collection with the definition of `original`, which is in another file.
pub(crate) fn create_replica(
    writer: &mut Writer<'_>,
    original: &CollectionReader<'_>,
) -> Result<()> {
    let mut collection = Collection::clone(&original.collection);
    let name = original.collection.name();
    if !collection.is_replicated() {
        return Err(Error::replication(name, "it is not replicated"));
    }
    if writer.has(name) {
        return Err(Error::collection(name, "it exists already"));
    }
    let mut catalog = Catalog::clone(&writer.catalog);
    if catalog.migrations.is_empty() && catalog.collections().next().is_none() {
        catalog.migrations.clone_from(&original.catalog().migrations);
    }
    if catalog.migrations_of(&collection) != original.catalog().migrations_of(&collection) {
        let reason = "the two files have not had the same migrations; open both with the same \
                      build of the app first";
        return Err(Error::replication(name, reason));
    }
    writer.store_catalog(catalog)?;
    collection.reset_derived();
    collection.feed.iter_mut().for_each(|feed| feed.table = UNBUILT);
    collection.table = UNBUILT;
    mark_outdated(&mut collection);
    build_and_store(writer, collection)
}
