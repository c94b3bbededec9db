//! The baseline: hand-written redb with docstore's encoding and indexes, and one index entry per
//! document.

use std::collections::HashMap;
use std::ops::Bound;
use std::path::Path;

use redb::{
    Database, ReadOnlyTable, ReadableDatabase, ReadableTable, ReadableTableMetadata,
    TableDefinition, WriteTransaction,
};

use super::codec::{self, CATEGORY, MAKER, PRICE, Reader, SKU, STOCK};
use super::{CACHE_BYTES, Changed, System, TOP};
use crate::Result;
use crate::document::{Product, shelf_key};

/// A non-unique index, whose keys end with the document's id.
type Index = TableDefinition<'static, &'static [u8], ()>;

const BODIES: TableDefinition<u64, &[u8]> = TableDefinition::new("bodies");
const SKUS: TableDefinition<&[u8], u64> = TableDefinition::new("skus");
const COUNTRIES: Index = Index::new("countries");
const SHELVES: Index = Index::new("shelves");
const MAKERS: Index = Index::new("makers");

struct BareRedb(Database);

pub fn open(path: &Path) -> Result<Box<dyn System>> {
    let is_new = !path.exists();
    let system = BareRedb(Database::builder().set_cache_size(CACHE_BYTES).create(path)?);
    if is_new {
        system.insert_all(&mut [])?;
    }
    Ok(Box::new(system))
}

fn load(bodies: &ReadOnlyTable<u64, &[u8]>, id: u64) -> Result<Option<Product>> {
    bodies.get(id)?.map(|body| codec::decode(id, body.value())).transpose()
}

fn text_entry(text: &[u8], id: u64) -> Vec<u8> {
    [text, &[0], &id.to_be_bytes()].concat()
}

fn shelf_entry(category: &str, price: f64, id: u64) -> Vec<u8> {
    [category.as_bytes(), &[0], &price.to_be_bytes(), &id.to_be_bytes()].concat()
}

/// Inserts the entries in sorted order. An empty index is bulk-loaded through a cursor.
fn add(transaction: &WriteTransaction, index: Index, mut entries: Vec<Vec<u8>>) -> Result<()> {
    entries.sort_unstable();
    let mut table = transaction.open_table(index)?;
    if !table.is_empty()? {
        return entries.iter().try_for_each(|entry| Ok(table.insert(&entry[..], ()).map(drop)?));
    }
    let mut end = table.upper_bound_mut(Bound::<&[u8]>::Unbounded)?;
    entries.iter().try_for_each(|entry| end.insert_before(&entry[..], ()))?;
    Ok(end.close()?)
}

fn remove(transaction: &WriteTransaction, index: Index, mut entries: Vec<Vec<u8>>) -> Result<()> {
    entries.sort_unstable();
    let mut table = transaction.open_table(index)?;
    entries.iter().try_for_each(|entry| Ok(table.remove(&entry[..]).map(drop)?))
}

fn add_bodies(transaction: &WriteTransaction, products: &[Product]) -> Result<()> {
    let (mut table, mut body) = (transaction.open_table(BODIES)?, Vec::new());
    let Some(first) = products.first() else { return Ok(()) };
    // The cursor refuses a repeated key, here and for the SKUs.
    let mut cursor = table.lower_bound_mut(Bound::Included(first.id))?;
    for product in products {
        codec::encode(product, &mut body);
        cursor.insert_before(product.id, &body[..])?;
    }
    Ok(cursor.close()?)
}

fn add_skus(transaction: &WriteTransaction, products: &[Product]) -> Result<()> {
    let mut skus = Vec::from_iter(products.iter().map(|one| (one.sku.as_bytes(), one.id)));
    skus.sort_unstable();
    let mut table = transaction.open_table(SKUS)?;
    if !table.is_empty()? {
        return skus.into_iter().try_for_each(|(sku, id)| match table.insert(sku, id)? {
            None => Ok(()),
            Some(_) => Err("a SKU is taken".into()),
        });
    }
    let mut end = table.upper_bound_mut(Bound::<&[u8]>::Unbounded)?;
    skus.into_iter().try_for_each(|(sku, id)| end.insert_before(sku, id))?;
    Ok(end.close()?)
}

impl BareRedb {
    /// Begins a transaction that commits with two syncs, as redb does for a file that others may read.
    fn begin_write(&self) -> Result<WriteTransaction> {
        let mut transaction = self.0.begin_write()?;
        transaction.set_two_phase_commit(true);
        Ok(transaction)
    }

    fn for_each(&self, mut visit: impl FnMut(u64, &[u8]) -> Result<()>) -> Result<()> {
        for entry in self.0.begin_read()?.open_table(BODIES)?.iter()? {
            let (id, body) = entry?;
            visit(id.value(), body.value())?;
        }
        Ok(())
    }

    fn count(&self, index: Index, text: &str) -> Result<usize> {
        let [start, end] = [0, 1].map(|last| [text.as_bytes(), &[last]].concat());
        Ok(self.0.begin_read()?.open_table(index)?.range(&start[..]..&end[..])?.count())
    }
}

impl System for BareRedb {
    fn insert_all(&self, products: &mut [Product]) -> Result<()> {
        let transaction = self.begin_write()?;
        add_bodies(&transaction, products)?;
        add_skus(&transaction, products)?;
        let countries = products.iter().map(|one| text_entry(one.maker.country.as_bytes(), one.id));
        add(&transaction, COUNTRIES, countries.collect())?;
        let shelves = products.iter().map(|one| shelf_entry(&one.category, one.price, one.id));
        add(&transaction, SHELVES, shelves.collect())?;
        Ok(transaction.commit()?)
    }

    fn get(&self, id: u64) -> Result<Option<Product>> {
        load(&self.0.begin_read()?.open_table(BODIES)?, id)
    }

    fn by_sku(&self, sku: &str) -> Result<Option<Product>> {
        let transaction = self.0.begin_read()?;
        let skus = transaction.open_table(SKUS)?;
        let Some(id) = skus.get(sku.as_bytes())? else { return Ok(None) };
        load(&transaction.open_table(BODIES)?, id.value())
    }

    fn top(&self, category: &str, below: f64) -> Result<Vec<Product>> {
        let transaction = self.0.begin_read()?;
        let (shelves, bodies) = (transaction.open_table(SHELVES)?, transaction.open_table(BODIES)?);
        let (start, end) = (shelf_key(category, 0.0), shelf_key(category, below));
        let mut found = Vec::with_capacity(TOP);
        for entry in shelves.range(&start[..]..&end[..])?.rev().take(TOP) {
            let id = *entry?.0.value().last_chunk().ok_or("a short key")?;
            found.extend(load(&bodies, u64::from_be_bytes(id))?);
        }
        Ok(found)
    }

    fn low_stock(&self, below: u32) -> Result<Vec<Product>> {
        let mut found = Vec::new();
        self.for_each(|id, body| {
            if Reader::of(body).field(STOCK).integer() < below {
                found.push(codec::decode(id, body)?);
            }
            Ok(())
        })?;
        Ok(found)
    }

    fn count_country(&self, country: &str) -> Result<usize> {
        self.count(COUNTRIES, country)
    }

    fn stock_by_category(&self) -> Result<Vec<(String, u64)>> {
        let mut sums = HashMap::<String, u64>::new();
        self.for_each(|_, body| {
            let mut fields = Reader::of(body);
            let category = fields.field(CATEGORY).text()?;
            let stock = fields.field(STOCK).integer().into();
            match sums.get_mut(category) {
                Some(sum) => *sum += stock,
                None => _ = sums.insert(category.into(), stock),
            }
            Ok(())
        })?;
        let mut sums = Vec::from_iter(sums);
        sums.sort_unstable();
        Ok(sums)
    }

    fn update_all(&self, products: &mut [Product], changed: Changed) -> Result<()> {
        let transaction = self.begin_write()?;
        let (mut bodies, mut body) = (transaction.open_table(BODIES)?, Vec::new());
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for product in &*products {
            codec::encode(product, &mut body);
            let old = bodies.insert(product.id, &body[..])?.ok_or("a document is missing")?;
            if let Changed::Price = changed {
                let price = Reader::of(old.value()).field(PRICE).float()?;
                before.push(shelf_entry(&product.category, price, product.id));
                after.push(shelf_entry(&product.category, product.price, product.id));
            }
        }
        drop(bodies);
        remove(&transaction, SHELVES, before)?;
        add(&transaction, SHELVES, after)?;
        Ok(transaction.commit()?)
    }

    fn delete_all(&self, ids: &[u64]) -> Result<()> {
        let transaction = self.begin_write()?;
        let (mut bodies, mut skus) =
            (transaction.open_table(BODIES)?, transaction.open_table(SKUS)?);
        let (mut countries, mut shelves) = (Vec::new(), Vec::new());
        for &id in ids {
            let old = bodies.remove(id)?.ok_or("a document is missing")?;
            let mut fields = Reader::of(old.value());
            skus.remove(fields.field(SKU).1)?;
            let category = fields.field(CATEGORY).text()?;
            shelves.push(shelf_entry(category, fields.field(PRICE).float()?, id));
            countries.push(text_entry(fields.field(MAKER).maker()[0].1, id));
        }
        drop((bodies, skus));
        remove(&transaction, COUNTRIES, countries)?;
        remove(&transaction, SHELVES, shelves)?;
        Ok(transaction.commit()?)
    }

    fn index_makers(&self) -> Result<bool> {
        let mut entries = Vec::new();
        self.for_each(|id, body| {
            entries.push(text_entry(Reader::of(body).field(MAKER).maker()[1].1, id));
            Ok(())
        })?;
        let transaction = self.begin_write()?;
        add(&transaction, MAKERS, entries)?;
        transaction.commit()?;
        Ok(true)
    }

    fn count_maker(&self, name: &str) -> Result<usize> {
        self.count(MAKERS, name)
    }

    fn compact(mut self: Box<Self>) -> Result<()> {
        self.0.compact(redb::CompactionMode::Maximum)?;
        Ok(self.0.close()?)
    }
}
