//! The systems under test. All commit durably, have the same cache size, make each read a separate call,
//! and decode into the same struct.

mod bare_redb;
pub mod codec;
mod docstore;
mod native_db;
pub mod sqlite;

use std::path::Path;

use crate::Result;
use crate::document::Product;

pub const CACHE_BYTES: usize = 1 << 30;
const TOP: usize = 20;

/// The one field that an update changes.
#[derive(Clone, Copy)]
pub enum Changed {
    Stock,
    Price,
}

/// The operations that the workloads need. Each write is one transaction.
pub trait System: Sync {
    fn insert_all(&self, products: &mut [Product]) -> Result<()>;
    fn get(&self, id: u64) -> Result<Option<Product>>;
    fn by_sku(&self, sku: &str) -> Result<Option<Product>>;
    /// Returns the `TOP` most expensive products of a category below a price.
    fn top(&self, category: &str, below: f64) -> Result<Vec<Product>>;
    fn low_stock(&self, below: u32) -> Result<Vec<Product>>;
    fn count_country(&self, country: &str) -> Result<usize>;
    /// Returns each category's total stock, in order of category.
    fn stock_by_category(&self) -> Result<Vec<(String, u64)>>;
    fn update_all(&self, products: &mut [Product], changed: Changed) -> Result<()>;
    /// The ids are in ascending order.
    fn delete_all(&self, ids: &[u64]) -> Result<()>;
    /// Builds an index on `maker.name`. Returns false if the system cannot add an index.
    fn index_makers(&self) -> Result<bool>;
    /// Counts a maker's products, using the index that `index_makers` built.
    fn count_maker(&self, name: &str) -> Result<usize>;
    /// Compacts the file as far as the system can, and closes it.
    fn compact(self: Box<Self>) -> Result<()>;
}

#[derive(Clone, Copy)]
pub struct Driver {
    pub name: &'static str,
    /// Opens or creates the file, and declares the documents and their three indexes.
    pub open: fn(&Path) -> Result<Box<dyn System>>,
}

pub const DOCSTORE: Driver = Driver { name: "docstore", open: docstore::open };
pub const SQLITE: Driver = Driver { name: "SQLite", open: sqlite::open_jsonb };
pub const NATIVE_DB: Driver = Driver { name: "native_db", open: native_db::open };
pub const BARE_REDB: Driver = Driver { name: "bare redb", open: bare_redb::open };
pub const COLUMNS: Driver = Driver { name: "SQLite, columns", open: sqlite::open_columns };
