//! Hand-written redb with the same indexes, and the two obvious encodings for the body.

use std::marker::PhantomData;
use std::ops::Bound;
use std::path::Path;

use redb::{Database, ReadOnlyTable, ReadableDatabase, ReadableTable, TableDefinition};
use serde::Deserialize;

use super::{CACHE_BYTES, System, TOP};
use crate::Result;
use crate::document::{Product, shelf_key};

const BODIES: TableDefinition<u64, &[u8]> = TableDefinition::new("bodies");
const SKUS: TableDefinition<&[u8], u64> = TableDefinition::new("skus");
/// The keys of these two end with the id.
const COUNTRIES: TableDefinition<&[u8], ()> = TableDefinition::new("countries");
const SHELVES: TableDefinition<&[u8], ()> = TableDefinition::new("shelves");

/// What a scan decodes, to keep from building documents that do not match.
#[derive(Deserialize)]
pub struct Stock {
    stock: u32,
}

pub trait Encoding: 'static {
    fn encode(product: &Product) -> Result<Vec<u8>>;
    fn decode(id: u64, body: &[u8]) -> Result<Product>;
    fn stock(body: &[u8]) -> Result<Stock>;
}

pub struct Json;

impl Encoding for Json {
    fn encode(product: &Product) -> Result<Vec<u8>> {
        Ok(product.json_body()?.into_bytes())
    }

    fn decode(id: u64, body: &[u8]) -> Result<Product> {
        Ok(Product::from_json_body(id, body)?)
    }

    fn stock(body: &[u8]) -> Result<Stock> {
        Ok(serde_json::from_slice(body)?)
    }
}

/// With field names.
pub struct MessagePack;

impl Encoding for MessagePack {
    fn encode(product: &Product) -> Result<Vec<u8>> {
        Ok(rmp_serde::to_vec_named(product)?)
    }

    fn decode(_: u64, body: &[u8]) -> Result<Product> {
        Ok(rmp_serde::from_slice(body)?)
    }

    fn stock(body: &[u8]) -> Result<Stock> {
        Ok(rmp_serde::from_slice(body)?)
    }
}

struct Bare<E>(Database, PhantomData<E>);

pub fn create<E: Encoding>(path: &Path) -> Result<Box<dyn System>> {
    let database = Database::builder().set_cache_size(CACHE_BYTES).create(path)?;
    Ok(Box::new(Bare::<E>(database, PhantomData)))
}

fn load<E: Encoding>(bodies: &ReadOnlyTable<u64, &[u8]>, id: u64) -> Result<Option<Product>> {
    bodies.get(id)?.map(|body| E::decode(id, body.value())).transpose()
}

impl<E: Encoding> System for Bare<E> {
    fn insert_all(&mut self, products: &mut [Product]) -> Result<()> {
        let transaction = self.0.begin_write()?;
        {
            let mut table = transaction.open_table(BODIES)?;
            let mut end = table.upper_bound_mut(Bound::<u64>::Unbounded)?;
            for product in &*products {
                end.insert_before(product.id, &E::encode(product)?[..])?;
            }
            end.close()?;

            // The cursor refuses a repeated key, which is the unique check.
            let mut skus: Vec<_> = products.iter().map(|p| (p.sku.as_bytes(), p.id)).collect();
            skus.sort_unstable();
            let mut table = transaction.open_table(SKUS)?;
            let mut end = table.upper_bound_mut(Bound::<&[u8]>::Unbounded)?;
            skus.into_iter().try_for_each(|(sku, id)| end.insert_before(sku, id))?;
            end.close()?;
        }
        let country: fn(&Product) -> Vec<u8> = |product| product.country().into();
        for (index, value) in [(COUNTRIES, country), (SHELVES, Product::shelf)] {
            let key = |product: &Product| [&value(product)[..], &product.id.to_be_bytes()].concat();
            let mut keys: Vec<_> = products.iter().map(key).collect();
            keys.sort_unstable();
            let mut table = transaction.open_table(index)?;
            let mut end = table.upper_bound_mut(Bound::<&[u8]>::Unbounded)?;
            keys.iter().try_for_each(|key| end.insert_before(&key[..], ()))?;
            end.close()?;
        }
        Ok(transaction.commit()?)
    }

    fn get(&self, id: u64) -> Result<Option<Product>> {
        load::<E>(&self.0.begin_read()?.open_table(BODIES)?, id)
    }

    fn by_sku(&self, sku: &str) -> Result<Option<Product>> {
        let transaction = self.0.begin_read()?;
        let skus = transaction.open_table(SKUS)?;
        let Some(id) = skus.get(sku.as_bytes())? else { return Ok(None) };
        load::<E>(&transaction.open_table(BODIES)?, id.value())
    }

    fn top(&self, category: &str, below: f64) -> Result<Vec<Product>> {
        let transaction = self.0.begin_read()?;
        let (shelves, bodies) = (transaction.open_table(SHELVES)?, transaction.open_table(BODIES)?);
        let (start, end) = (shelf_key(category, 0.0), shelf_key(category, below));
        let mut found = Vec::with_capacity(TOP);
        for entry in shelves.range(&start[..]..&end[..])?.rev().take(TOP) {
            let id = *entry?.0.value().last_chunk().ok_or("a short key")?;
            found.extend(load::<E>(&bodies, u64::from_be_bytes(id))?);
        }
        Ok(found)
    }

    fn low_stock(&self, below: u32) -> Result<Vec<Product>> {
        let mut found = Vec::new();
        for entry in self.0.begin_read()?.open_table(BODIES)?.iter()? {
            let (id, body) = entry?;
            if E::stock(body.value())?.stock < below {
                found.push(E::decode(id.value(), body.value())?);
            }
        }
        Ok(found)
    }

    fn count_country(&self, country: &str) -> Result<usize> {
        let end = [country.as_bytes(), &[u8::MAX]].concat();
        Ok(self.0.begin_read()?.open_table(COUNTRIES)?.range(country.as_bytes()..&end[..])?.count())
    }

    fn compact(self: Box<Self>, path: &Path) -> Result<()> {
        self.0.close()?;
        Database::open(path)?.compact(redb::CompactionMode::Maximum)?;
        Ok(())
    }
}
