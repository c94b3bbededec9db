//! native_db, with its default encoding.

use std::collections::HashMap;
use std::path::Path;
use std::sync::LazyLock;

use native_db::{Builder, Database, Models};

use super::{CACHE_BYTES, Changed, System, TOP};
use crate::Result;
use crate::document::{Product, ProductKey, shelf_key};

static MODELS: LazyLock<Models> = LazyLock::new(|| {
    let mut models = Models::new();
    models.define::<Product>().expect("it is the only model");
    models
});

struct NativeDb(Database<'static>);

pub fn open(path: &Path) -> Result<Box<dyn System>> {
    Ok(Box::new(NativeDb(Builder::new().set_cache_size(CACHE_BYTES).create(&MODELS, path)?)))
}

impl NativeDb {
    fn for_each(&self, mut visit: impl FnMut(Product)) -> Result<()> {
        let transaction = self.0.r_transaction()?;
        for product in transaction.scan().primary()?.all()? {
            visit(product?);
        }
        Ok(())
    }
}

impl System for NativeDb {
    fn insert_all(&self, products: &mut [Product]) -> Result<()> {
        let transaction = self.0.rw_transaction()?;
        for product in products {
            transaction.insert(product.clone())?;
        }
        Ok(transaction.commit()?)
    }

    fn get(&self, id: u64) -> Result<Option<Product>> {
        Ok(self.0.r_transaction()?.get().primary(id)?)
    }

    fn by_sku(&self, sku: &str) -> Result<Option<Product>> {
        Ok(self.0.r_transaction()?.get().secondary(ProductKey::sku, sku)?)
    }

    fn top(&self, category: &str, below: f64) -> Result<Vec<Product>> {
        let transaction = self.0.r_transaction()?;
        let shelves = transaction.scan().secondary(ProductKey::shelf)?;
        let range = shelves.range(shelf_key(category, 0.0)..shelf_key(category, below))?;
        Ok(range.rev().take(TOP).collect::<native_db::db_type::Result<_>>()?)
    }

    fn low_stock(&self, below: u32) -> Result<Vec<Product>> {
        let mut found = Vec::new();
        self.for_each(|product| found.extend((product.stock < below).then_some(product)))?;
        Ok(found)
    }

    fn count_country(&self, country: &str) -> Result<usize> {
        let transaction = self.0.r_transaction()?;
        let countries = transaction.scan().secondary::<Product>(ProductKey::country)?;
        Ok(countries.range(country..=country)?.count())
    }

    fn stock_by_category(&self) -> Result<Vec<(String, u64)>> {
        let mut sums = HashMap::new();
        self.for_each(|one| *sums.entry(one.category).or_default() += u64::from(one.stock))?;
        let mut sums = Vec::from_iter(sums);
        sums.sort_unstable();
        Ok(sums)
    }

    fn update_all(&self, products: &mut [Product], _: Changed) -> Result<()> {
        let transaction = self.0.rw_transaction()?;
        for product in products {
            transaction.upsert(product.clone())?;
        }
        Ok(transaction.commit()?)
    }

    fn delete_all(&self, ids: &[u64]) -> Result<()> {
        let transaction = self.0.rw_transaction()?;
        for &id in ids {
            let product: Option<Product> = transaction.get().primary(id)?;
            transaction.remove(product.ok_or("a document is missing")?)?;
        }
        Ok(transaction.commit()?)
    }

    /// native_db's keys are fixed by the model, and a new model rewrites every document.
    fn index_makers(&self) -> Result<bool> {
        Ok(false)
    }

    fn count_maker(&self, _: &str) -> Result<usize> {
        Err("native_db has no index of makers".into())
    }

    fn compact(mut self: Box<Self>) -> Result<()> {
        self.0.compact()?;
        Ok(())
    }
}
