//! Defines a view: registers its map function, and brings its stored rows up to date.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::query::ViewQuery;
use crate::api::collection::Collection;
use crate::api::document::Document;
use crate::api::handle::Db;
use crate::api::raw::RawCollection;
use crate::api::scope::sealed::{HasSink, HasSource};
use crate::api::scope::{Name, Scope};
use crate::api::stored::{KeyIn, Stored};
use crate::declare::shape_of;
use crate::engine::catalog::{self, ViewFunction, ViewSignature};
use crate::engine::ddl::{self, check_name};
use crate::engine::views::is_current;
use crate::error::{Error, Result};
use crate::model::codec::{CodecError, Literal};
use crate::model::schema::TypeTree;

/// A map/reduce index, from [`Collection::view`]. It holds the rows that a function emits for each
/// document, each with a key of type `K` and a value of type `V`, in order of key. Clones are cheap.
pub struct View<T, K, V> {
    db: Db,
    name: Name,
    function: Arc<ViewFunction>,
    types: PhantomData<fn(&T, &K, &V)>,
}

impl<T, K, V> View<T, K, V> {
    /// Starts a query over all the rows.
    pub fn query(&self) -> ViewQuery<T, K, V> {
        self.query_in(&self.db)
    }

    /// Starts a query inside a transaction, which must be of the view's own database.
    pub fn query_in<S: Scope>(&self, tx: &S) -> ViewQuery<T, K, V, S> {
        ViewQuery::new(tx.clone(), self.name.clone(), Arc::clone(&self.function))
    }
}

fn define<T: Stored, K: Serialize + DeserializeOwned, V: Serialize + DeserializeOwned>(
    (db, collection): (&Db, Name),
    (name, version): (&str, u32),
    map: impl Fn(&T, &mut dyn FnMut(K, V)) + Send + Sync + 'static,
) -> Result<View<T, K, V>> {
    let (name, view) = (name.to_owned(), name.to_owned());
    let ((key, types), (value, _)) = (shape_of::<K>(), shape_of::<V>());
    let signature =
        ViewSignature { name, version, key_tree: TypeTree::if_needed(&key, &types), key, value };
    let map = Box::new(move |collection: &catalog::Collection, key: &[u8], record: &[u8]| {
        let mut rows = Vec::new();
        map(&T::__read(KeyIn(collection, key), record)?, &mut |key, value| {
            rows.push(Literal::of(&key).and_then(|key| Ok((key, Literal::of(&value)?))));
        });
        rows.into_iter().collect::<Result<_, CodecError>>().map_err(|error| {
            let id = collection.id_text(key);
            collection
                .bad_query(format!("view {view} cannot store what it emits for {id:?}: {error}"))
        })
    });
    let function = Arc::new(ViewFunction { signature, map });
    install(db, &collection, &function)?;
    Ok(View { db: db.clone(), name: collection, function, types: PhantomData })
}

fn install(db: &Db, collection: &Name, function: &Arc<ViewFunction>) -> Result<()> {
    check_name(collection, &function.signature.name)?;
    db.0.engine.functions().add(collection, function);
    if db.source().read_named(collection, &mut |reader| is_current(reader, &function.signature))? {
        return Ok(());
    }
    match db.sink().writer.with(|writer| ddl::refresh_view(writer, collection, function)) {
        // On a read-only file, each query maps the pending documents in memory.
        Err(Error::ReadOnly { .. }) => Ok(()),
        outcome => outcome,
    }
}

impl<T: Document> Collection<T> {
    /// Creates a view, or opens the stored view of this name and version. Call this at each program
    /// start.
    ///
    /// `map` may call `emit` any number of times, and must depend only on the document. Change `version`
    /// whenever `map` changes, so that the view is rebuilt. Documents that were written while `map` was
    /// unavailable, as on the command line, are mapped by this call.
    #[doc = product_example!()]
    /// let prices = products.view("prices", 1, |product, emit| {
    ///     emit(product.name.to_lowercase(), product.price);
    /// })?;
    /// assert_eq!(prices.query().prefix("cordless").sum()?, 117.5);
    /// # Ok::<_, Error>(())
    /// ```
    pub fn view<K: Serialize + DeserializeOwned, V: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        version: u32,
        map: impl Fn(&T, &mut dyn FnMut(K, V)) + Send + Sync + 'static,
    ) -> Result<View<T, K, V>> {
        define((&self.scope, Name::Typed(T::COLLECTION)), (name, version), map)
    }
}

impl RawCollection {
    /// Like [`Collection::view`].
    pub fn view<K: Serialize + DeserializeOwned, V: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        version: u32,
        map: impl Fn(&Value, &mut dyn FnMut(K, V)) + Send + Sync + 'static,
    ) -> Result<View<Value, K, V>> {
        define((&self.scope, self.name.clone()), (name, version), map)
    }
}

impl<T, K, V> Clone for View<T, K, V> {
    fn clone(&self) -> Self {
        let (db, name) = (self.db.clone(), self.name.clone());
        Self { db, name, function: Arc::clone(&self.function), types: PhantomData }
    }
}

impl<T, K, V> fmt::Debug for View<T, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "View({} of {})", self.function.signature.name, &*self.name)
    }
}
