//! The systems under test. Each commits durably, has the same cache, makes each read a call
//! of its own, and decodes into the same struct.

mod bare_redb;
mod docstore;
mod native;
mod sqlite;

use std::path::Path;

use crate::Result;
use crate::document::Product;

pub const CACHE_BYTES: usize = 1 << 30;
const TOP: usize = 20;

pub trait System {
    /// In one transaction.
    fn insert_all(&mut self, products: &mut [Product]) -> Result<()>;
    fn get(&self, id: u64) -> Result<Option<Product>>;
    fn by_sku(&self, sku: &str) -> Result<Option<Product>>;
    /// The `TOP` dearest of a category below a price.
    fn top(&self, category: &str, below: f64) -> Result<Vec<Product>>;
    fn low_stock(&self, below: u32) -> Result<Vec<Product>>;
    fn count_country(&self, country: &str) -> Result<usize>;
    /// Compacts the file as far as the system can, and closes it.
    fn compact(self: Box<Self>, path: &Path) -> Result<()>;
}

pub struct Contender {
    pub name: &'static str,
    pub create: fn(&Path) -> Result<Box<dyn System>>,
}

/// The first is the one that the others are compared with.
pub const CONTENDERS: [Contender; 5] = [
    Contender { name: "SQLite", create: sqlite::create },
    Contender { name: "docstore", create: docstore::create },
    Contender { name: "native_db", create: native::create },
    Contender { name: "redb, JSON", create: bare_redb::create::<bare_redb::Json> },
    Contender { name: "redb, MessagePack", create: bare_redb::create::<bare_redb::MessagePack> },
];
