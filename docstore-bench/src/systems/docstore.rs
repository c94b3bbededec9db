//! docstore, through its public API.

use std::path::Path;

use docstore::aggregate::sum;
use docstore::{Collection, Db, Document, NewIndex};

use super::{CACHE_BYTES, Changed, System, TOP};
use crate::Result;
use crate::document::Product;

struct Docstore {
    db: Db,
    products: Collection<Product>,
}

pub fn open(path: &Path) -> Result<Box<dyn System>> {
    let db = Db::options().cache_size(CACHE_BYTES).open(path)?;
    Ok(Box::new(Docstore { products: db.register()?, db }))
}

impl System for Docstore {
    fn insert_all(&self, products: &mut [Product]) -> Result<()> {
        Ok(self.products.insert_many(products)?)
    }

    fn get(&self, id: u64) -> Result<Option<Product>> {
        Ok(self.products.get(id)?)
    }

    fn by_sku(&self, sku: &str) -> Result<Option<Product>> {
        Ok(self.products.query().filter(Product::fields().sku().eq(sku)).first()?)
    }

    fn top(&self, category: &str, below: f64) -> Result<Vec<Product>> {
        let f = Product::fields();
        let shelf = f.category().eq(category).and(f.price().lt(below));
        Ok(self.products.query().filter(shelf).sort(f.price().desc()).limit(TOP).all()?)
    }

    fn low_stock(&self, below: u32) -> Result<Vec<Product>> {
        Ok(self.products.query().filter(Product::fields().stock().lt(below)).all()?)
    }

    fn count_country(&self, country: &str) -> Result<usize> {
        Ok(self.products.query().filter(Product::fields().maker().country().eq(country)).count()?)
    }

    fn stock_by_category(&self) -> Result<Vec<(String, u64)>> {
        let f = Product::fields();
        Ok(self.products.query().group_by(f.category()).aggregate(sum(f.stock()))?)
    }

    fn update_all(&self, products: &mut [Product], _: Changed) -> Result<()> {
        Ok(self.products.update_many(products)?)
    }

    fn delete_all(&self, ids: &[u64]) -> Result<()> {
        self.products.query().filter(Product::fields().id().one_of(ids)).delete()?;
        Ok(())
    }

    fn index_makers(&self) -> Result<bool> {
        self.db.raw(Product::COLLECTION)?.create_index(NewIndex::on(["maker.name"]))?;
        Ok(true)
    }

    fn count_maker(&self, name: &str) -> Result<usize> {
        Ok(self.products.query().filter(Product::fields().maker().name().eq(name)).count()?)
    }

    fn compact(self: Box<Self>) -> Result<()> {
        self.db.compact()?;
        Ok(self.db.close()?)
    }
}
