//! docstore, through its public API.

use std::path::Path;

use docstore::{Collection, Db, Document};

use super::{CACHE_BYTES, System, TOP};
use crate::Result;
use crate::document::Product;

pub fn create(path: &Path) -> Result<Box<dyn System>> {
    Ok(Box::new(Db::options().cache_size(CACHE_BYTES).open(path)?.register::<Product>()?))
}

impl System for Collection<Product> {
    fn insert_all(&mut self, products: &mut [Product]) -> Result<()> {
        Ok(self.insert_many(products)?)
    }

    fn get(&self, id: u64) -> Result<Option<Product>> {
        Ok(Collection::get(self, id)?)
    }

    fn by_sku(&self, sku: &str) -> Result<Option<Product>> {
        Ok(self.query().filter(Product::fields().sku().eq(sku)).first()?)
    }

    fn top(&self, category: &str, below: f64) -> Result<Vec<Product>> {
        let f = Product::fields();
        let shelf = self.query().filter(f.category().eq(category).and(f.price().lt(below)));
        Ok(shelf.sort(f.price().desc()).limit(TOP).all()?)
    }

    fn low_stock(&self, below: u32) -> Result<Vec<Product>> {
        Ok(self.query().filter(Product::fields().stock().lt(below)).all()?)
    }

    fn count_country(&self, country: &str) -> Result<usize> {
        Ok(self.query().filter(Product::fields().maker().country().eq(country)).count()?)
    }

    fn compact(self: Box<Self>, path: &Path) -> Result<()> {
        drop(self);
        Ok(Db::open(path)?.compact()?)
    }
}
