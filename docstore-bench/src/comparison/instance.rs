//! One system under test with its database file, for the length of one run.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use tempfile::TempDir;

use crate::Result;
use crate::document::{self, COUNTRIES, Product};
use crate::harness::{Subject, mix};
use crate::systems::{Driver, System};

pub struct Instance {
    pub driver: Driver,
    /// The products as they were first inserted.
    pub products: &'static [Product],
    /// The open database, or `None` while the file is closed.
    open: Option<Box<dyn System>>,
    folder: TempDir,
}

impl Subject for Instance {
    fn name(&self) -> &'static str {
        self.driver.name
    }

    fn docs(&self) -> usize {
        self.products.len()
    }
}

impl Instance {
    pub fn new(driver: Driver, products: &'static [Product]) -> Result<Self> {
        Ok(Self { driver, products, open: None, folder: tempfile::tempdir()? })
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join("bench.db")
    }

    /// Returns the system, and opens its file if that is closed.
    pub fn system(&mut self) -> Result<&dyn System> {
        let system = self.take()?;
        Ok(&**self.open.insert(system))
    }

    /// Takes the open system out of the instance. Dropping the result closes the file.
    pub fn take(&mut self) -> Result<Box<dyn System>> {
        self.open.take().map_or_else(|| (self.driver.open)(&self.path()), Ok)
    }

    /// Returns a digest of the documents and of each index, to verify the outcome of a write.
    pub fn state(&mut self) -> Result<u64> {
        let products = self.products;
        let (system, mut hasher) = (self.system()?, DefaultHasher::new());
        system.stock_by_category()?.hash(&mut hasher);
        for (number, country) in (0..).zip(COUNTRIES) {
            system.count_country(country)?.hash(&mut hasher);
            prices(&system.top(&document::category(number), 500.0)?).hash(&mut hasher);
        }
        for product in products.iter().step_by(products.len() / 500) {
            digest(&system.by_sku(&product.sku)?).hash(&mut hasher);
        }
        Ok(hasher.finish())
    }
}

/// Returns a digest of the products. This runs while timing, so it reads only the lengths of texts.
pub fn digest<'a>(products: impl IntoIterator<Item = &'a Product>) -> u64 {
    let parts = |one: &Product| {
        let texts = [&one.sku, &one.name, &one.category, &one.description, &one.maker.name];
        let len = texts.into_iter().chain(&one.tags).map(String::len).sum::<usize>();
        [one.id, one.price.to_bits(), one.stock.into(), one.active.into(), len as u64]
    };
    products.into_iter().flat_map(parts).fold(0, mix)
}

/// Returns a digest of only the prices, for results whose ties the systems order differently.
pub fn prices(products: &[Product]) -> u64 {
    products.iter().map(|product| product.price.to_bits()).fold(0, mix)
}
