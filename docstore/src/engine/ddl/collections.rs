//! Makes and drops collections, indexes and feeds at run time.

use crate::backend::META;
use crate::engine::attachments::owner_prefix;
use crate::engine::catalog::{Catalog, Collection, IndexKind, IndexOrigin, UNBUILT};
use crate::engine::evolve::{NewIndex, add_index, remove_runtime_text, renew_versions};
use crate::engine::feed::FeedReader;
use crate::engine::{CollectionReader, Writer};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;
use crate::model::schema::{Feed, IdGenerator};

const MAX_NAME_LEN: usize = 128;

/// Names are typed on command lines and become file names.
pub(crate) fn check_name(collection: &str, name: &str) -> Result<()> {
    let is_good = (1..=MAX_NAME_LEN).contains(&name.len())
        && !name.starts_with('-')
        && name.chars().all(|letter| letter.is_alphanumeric() || matches!(letter, '_' | '-'));
    if is_good {
        return Ok(());
    }
    let reason = format!(
        "{name:?} is not a valid name; write only letters, digits, `_` and `-`, from 1 to \
         {MAX_NAME_LEN} bytes, and no `-` first"
    );
    Err(Error::collection(collection, reason))
}

impl Writer<'_> {
    pub(crate) fn create_collection(
        &mut self,
        name: &str,
        id_field: &str,
        ids: IdGenerator,
    ) -> Result<()> {
        check_name(name, name)?;
        if self.has(name) {
            return Err(Error::collection(name, "it exists already"));
        }
        self.add(Collection::schemaless(name, id_field, ids))
    }

    /// Makes the collection if it is missing.
    pub(crate) fn require(&mut self, name: &str) -> Result<()> {
        if self.has(name) { Ok(()) } else { self.add(Collection::usual(name)) }
    }

    /// Builds what the collection lacks, and stores it.
    pub(crate) fn add(&mut self, mut collection: Collection) -> Result<()> {
        self.build(&mut collection)?;
        self.store(collection)
    }

    /// Says whether there was one. The transaction must be rolled back if this fails.
    pub(crate) fn drop_collection(&mut self, name: &str) -> Result<bool> {
        let mut catalog = Catalog::clone(&self.catalog);
        if !self.has(name) {
            return Ok(false);
        }
        for other in catalog.collections().filter(|other| other.name() != name) {
            let reference = other.schema.references.iter().find(|one| one.collection == name);
            let Some(reference) = reference else { continue };
            if self.reader(other.name())?.table(other.table)?.len()? > 0 {
                let (other, path) = (other.name(), reference.path.names_only());
                let reason =
                    format!("`{path}` of {other} refers to it; drop or empty {other} first");
                return Err(Error::collection(name, reason));
            }
        }
        let collection = self.open(name)?;
        self.detach_all(&collection, &[])?;
        collection.list_indexes().try_for_each(|(table, _)| self.transaction.drop_table(table))?;
        if let Some(feed) = &collection.feed {
            self.remove_entries(KeyRange::prefix(owner_prefix(feed.table, &[])))?;
            self.transaction.drop_table(feed.table)?;
        }
        self.drop_documents(&collection)?;
        catalog.remove(name);
        self.store_catalog(catalog).map(|()| true)
    }

    /// With their sequence, since the table's number will be used again.
    pub(super) fn drop_documents(&mut self, collection: &Collection) -> Result<()> {
        self.issued.remove(&collection.table);
        self.transaction.remove(META, &collection.sequence_key())?;
        self.transaction.drop_table(collection.table)
    }

    /// Gives its name. The transaction must be rolled back if this fails.
    pub(crate) fn create_index(&mut self, name: &str, new: &NewIndex) -> Result<String> {
        new.name.iter().try_for_each(|index| check_name(name, index))?;
        self.require(name)?;
        let mut collection = Collection::clone(&*self.open(name)?);
        let index = add_index(&mut collection, new).map_err(|why| Error::collection(name, why))?;
        self.redefine(collection).map(|()| index)
    }

    /// Says whether there was one. The transaction must be rolled back if this fails.
    pub(crate) fn drop_index(&mut self, name: &str, index: &str) -> Result<bool> {
        let Some(stored) = self.catalog.find(name) else { return Ok(false) };
        let Some((table, info)) = stored.list_indexes().find(|(_, one)| one.name == index) else {
            return Ok(false);
        };
        let mut collection = Collection::clone(stored);
        if info.origin != IndexOrigin::Declared {
            collection.forget_index(table);
        } else if !(info.kind == IndexKind::Search && remove_runtime_text(&mut collection)) {
            let reason =
                format!("its struct declares {index}; remove the attribute, and register it");
            return Err(Error::collection(name, reason));
        }
        self.redefine(collection).map(|()| true)
    }

    /// The transaction must be rolled back if this fails.
    pub(crate) fn set_feed(&mut self, name: &str, feed: Option<Feed>) -> Result<()> {
        if self.catalog.find(name).and_then(|stored| stored.feed()) == feed {
            return Ok(());
        }
        self.require(name)?;
        let reader = self.reader(name)?;
        let mut collection = Collection::clone(&reader.collection);
        let refuse = |reason| Err(Error::collection(name, reason));
        match feed {
            Some(Feed::Changes) if collection.is_replicated() => {
                return refuse("it is replicated; to drop its revisions, turn its feed off first");
            }
            None if !FeedReader::of(&reader)?.conflicted()?.is_empty() => {
                return refuse("it has conflicts, which would be lost; resolve them first");
            }
            Some(kind) => collection.keep_feed(kind),
            None => collection.feed = None,
        }
        self.redefine(collection)?;
        self.reconcile(name, false)
    }

    /// Makes an empty collection like one of another file. The transaction must be rolled back if
    /// this fails.
    pub(crate) fn create_replica(&mut self, original: &CollectionReader<'_>) -> Result<()> {
        let (mut collection, name) =
            (Collection::clone(&original.collection), original.collection.name());
        if !collection.is_replicated() {
            return Err(Error::replication(name, "it is not replicated"));
        }
        if self.has(name) {
            return Err(Error::collection(name, "it exists already"));
        }
        let mut catalog = Catalog::clone(&self.catalog);
        if catalog.migrations.is_empty() && catalog.collections().next().is_none() {
            catalog.migrations.clone_from(&original.catalog().migrations);
        }
        if catalog.migrations_of(&collection) != original.catalog().migrations_of(&collection) {
            let reason = "the two files have not had the same migrations; open both with the same \
                          build of the app first";
            return Err(Error::replication(name, reason));
        }
        self.store_catalog(catalog)?;
        collection.views.clear();
        collection.index_tables().for_each(|(table, _)| *table = UNBUILT);
        collection.feed.iter_mut().for_each(|feed| feed.table = UNBUILT);
        collection.table = UNBUILT;
        renew_versions(&mut collection);
        self.add(collection)
    }

    /// Drops the tables that the collection no longer has, and builds those that it lacks.
    pub(crate) fn redefine(&mut self, collection: Collection) -> Result<()> {
        let stored = self.open(collection.name())?;
        if collection == *stored {
            return Ok(());
        }
        self.drop_others(&stored, &collection)?;
        self.add(collection)
    }

    /// Drops the tables of `stored` that `kept` lacks.
    pub(super) fn drop_others(&mut self, stored: &Collection, kept: &Collection) -> Result<()> {
        let mut others = stored.tables().filter(|old| kept.tables().all(|new| new != *old));
        others.try_for_each(|table| match table == stored.table {
            true => self.drop_documents(stored),
            false => self.transaction.drop_table(table),
        })
    }
}
