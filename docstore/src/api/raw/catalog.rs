//! Opens, lists, creates and drops collections by name.

use super::documents::RawCollection;
use crate::api::handle::{Db, ReadTx, WriteTx};
use crate::api::scope::sealed::HasSink;
use crate::api::scope::{Name, Scope, WriteSink};
use crate::engine::ddl::{self, check_name};
use crate::error::{Error, Result};
use crate::model::schema::IdGenerator;

/// How a schemaless collection identifies its documents, for [`Db::create_collection`].
#[derive(Clone, Debug)]
#[must_use]
pub struct CollectionOptions {
    id_field: String,
    ids: IdGenerator,
}

impl Default for CollectionOptions {
    fn default() -> Self {
        Self { id_field: "id".to_owned(), ids: IdGenerator::Ulid }
    }
}

impl CollectionOptions {
    /// Sets the name of the field that holds a document's id. The default is `id`.
    pub fn id_field(self, name: impl Into<String>) -> Self {
        Self { id_field: name.into(), ..self }
    }

    /// Sets how to generate an id for a document that has none. The default is [`IdGenerator::Ulid`].
    pub fn ids(self, generator: IdGenerator) -> Self {
        Self { ids: generator, ..self }
    }

    fn create(&self, sink: WriteSink<'_>, name: &str) -> Result<()> {
        sink.writer.with(|writer| ddl::create_collection(writer, name, &self.id_field, self.ids))
    }
}

fn raw<S: Scope>(scope: S, name: &str) -> Result<RawCollection<S>> {
    let collection = RawCollection { scope, name: Name::Raw(name.into()) };
    collection.read(&mut |reader| if reader.exists() { Ok(()) } else { check_name(name, name) })?;
    Ok(collection)
}

impl Db {
    /// Returns a handle that reads and writes a collection as JSON. The collection may have a struct, be
    /// schemaless, or not exist yet. This call writes nothing.
    ///
    /// Fails with [`Error::Collection`] unless the name consists of letters, digits, `_` and `-`.
    #[doc = product_example!()]
    /// let hammer = db.raw("products")?.get(3)?.unwrap();
    /// assert_eq!(hammer["name"], "Hammer");
    /// # Ok::<_, Error>(())
    /// ```
    pub fn raw(&self, name: &str) -> Result<RawCollection> {
        raw(self.clone(), name)
    }

    /// Returns the names of all collections in the file, in order.
    pub fn collections(&self) -> Result<Vec<String>> {
        Ok(self.0.engine.snapshot()?.collections())
    }

    /// Creates a schemaless collection. A first write does so too, with the default options.
    ///
    /// Fails with [`Error::Collection`] if it exists.
    pub fn create_collection(
        &self,
        name: &str,
        options: CollectionOptions,
    ) -> Result<RawCollection> {
        options.create(self.sink(), name).and_then(|()| self.raw(name))
    }

    /// Creates an empty collection with the schema and indexes of a replicated collection in another
    /// database. Use it as a target of [replication](crate::replication) when you do not have the struct.
    ///
    /// Fails with [`Error::Collection`] if it exists, and with [`Error::Replication`] if the
    /// original is not replicated.
    pub fn create_replica(&self, original: &RawCollection) -> Result<RawCollection> {
        original.read(&mut |reader| {
            self.sink().writer.with(|writer| ddl::create_replica(writer, reader))
        })?;
        self.raw(original.name())
    }

    /// Removes a collection permanently, with its indexes and attachments, and returns whether it
    /// existed.
    ///
    /// Fails with [`Error::Collection`] if a type is registered for it, or if another collection
    /// refers to it and is not empty.
    pub fn drop_collection(&self, name: &str) -> Result<bool> {
        let _registering = self.0.registry.lock(&self.0.engine)?;
        if self.0.registry.collections().contains(&name) {
            let reason = "a type is registered for it; drop it before `register`";
            return Err(Error::collection(name, reason));
        }
        self.sink().writer.with(|writer| ddl::drop_collection(writer, name))
    }
}

impl ReadTx<'_> {
    /// Like [`Db::raw`], as this transaction sees it.
    pub fn raw(&self, name: &str) -> Result<RawCollection<Self>> {
        raw(*self, name)
    }
}

impl WriteTx<'_> {
    /// Like [`Db::raw`], to read and write inside this transaction.
    pub fn raw(&self, name: &str) -> Result<RawCollection<Self>> {
        raw(*self, name)
    }

    /// Like [`Db::create_collection`], inside this transaction.
    pub fn create_collection(
        &self,
        name: &str,
        options: CollectionOptions,
    ) -> Result<RawCollection<Self>> {
        options.create(self.sink(), name).and_then(|()| self.raw(name))
    }
}
