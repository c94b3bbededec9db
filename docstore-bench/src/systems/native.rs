//! native_db, with its default encoding.

use std::path::Path;

use native_db::{Builder, Database, Models};

use super::{CACHE_BYTES, System, TOP};
use crate::Result;
use crate::document::{Product, ProductKey, shelf_key};

struct Native(Database<'static>);

pub fn create(path: &Path) -> Result<Box<dyn System>> {
    let models = Box::leak(Box::new(Models::new()));
    models.define::<Product>()?;
    Ok(Box::new(Native(Builder::new().set_cache_size(CACHE_BYTES).create(models, path)?)))
}

impl System for Native {
    fn insert_all(&mut self, products: &mut [Product]) -> Result<()> {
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
        let transaction = self.0.r_transaction()?;
        let mut found = Vec::new();
        for product in transaction.scan().primary::<Product>()?.all()? {
            found.extend(Some(product?).filter(|product| product.stock < below));
        }
        Ok(found)
    }

    fn count_country(&self, country: &str) -> Result<usize> {
        let transaction = self.0.r_transaction()?;
        let countries = transaction.scan().secondary::<Product>(ProductKey::country)?;
        Ok(countries.range(country..=country)?.count())
    }

    fn compact(mut self: Box<Self>, _: &Path) -> Result<()> {
        self.0.compact()?;
        Ok(())
    }
}
