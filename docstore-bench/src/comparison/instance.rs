//! One system with its file, for the length of one run.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

use tempfile::TempDir;

use crate::Result;
use crate::document::{self, COUNTRIES, Product};
use crate::systems::{Contender, System};

pub struct Entrant<'p> {
    pub contender: Contender,
    /// As they were first inserted.
    pub products: &'p [Product],
    /// `None` while the file is closed.
    open: Option<Box<dyn System>>,
    folder: TempDir,
}

pub struct Outcome {
    pub cost: f64,
    /// A digest, which must be the same for every system.
    pub answer: u64,
}

impl<'p> Entrant<'p> {
    pub fn new(contender: Contender, products: &'p [Product]) -> Result<Self> {
        Ok(Self { contender, products, open: None, folder: tempfile::tempdir()? })
    }

    pub fn path(&self) -> PathBuf {
        self.folder.path().join("bench.db")
    }

    /// Opens the file if it is closed.
    pub fn system(&mut self) -> Result<&dyn System> {
        let system = self.take()?;
        Ok(&**self.open.insert(system))
    }

    /// The file closes when this is dropped.
    pub fn take(&mut self) -> Result<Box<dyn System>> {
        self.open.take().map_or_else(|| (self.contender.open)(&self.path()), Ok)
    }

    /// A digest of what the documents and each index now hold, to tell whether a write was right.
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

/// It is taken while the clock runs, so it reads the lengths of texts and not their bytes.
pub fn digest<'a>(products: impl IntoIterator<Item = &'a Product>) -> u64 {
    let parts = |one: &Product| {
        let texts = [&one.sku, &one.name, &one.category, &one.description, &one.maker.name];
        let len = texts.into_iter().chain(&one.tags).map(String::len).sum::<usize>();
        [one.id, one.price.to_bits(), one.stock.into(), one.active.into(), len as u64]
    };
    products.into_iter().flat_map(parts).fold(0, mix)
}

/// For results whose ties the systems break differently.
pub fn prices(products: &[Product]) -> u64 {
    products.iter().map(|product| product.price.to_bits()).fold(0, mix)
}

pub fn mix(sum: u64, value: u64) -> u64 {
    sum.wrapping_mul(1_000_003).wrapping_add(value)
}
