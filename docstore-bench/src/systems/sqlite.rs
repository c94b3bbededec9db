//! SQLite with JSONB bodies, expression indexes and cached statements.

use std::path::Path;

use rusqlite::{Connection, Params};

use super::{CACHE_BYTES, System, TOP};
use crate::Result;
use crate::document::Product;

struct Sqlite(Connection);

pub fn create(path: &Path) -> Result<Box<dyn System>> {
    let connection = Connection::open(path)?;
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = WAL;
         PRAGMA synchronous = FULL;
         PRAGMA cache_size = -{};
         CREATE TABLE products (id INTEGER PRIMARY KEY, body BLOB NOT NULL);
         CREATE UNIQUE INDEX sku ON products (body ->> '$.sku');
         CREATE INDEX country ON products (body ->> '$.maker.country');
         CREATE INDEX shelf ON products (body ->> '$.category', body ->> '$.price');",
        CACHE_BYTES / 1024
    ))?;
    Ok(Box::new(Sqlite(connection)))
}

macro_rules! select {
    ($rest:literal) => {
        concat!("SELECT id, json(body) FROM products WHERE ", $rest)
    };
}

impl Sqlite {
    fn products(&self, sql: &str, parameters: impl Params) -> Result<Vec<Product>> {
        let mut statement = self.0.prepare_cached(sql)?;
        let mut rows = statement.query(parameters)?;
        let mut products = Vec::new();
        while let Some(row) = rows.next()? {
            let id = row.get::<_, i64>(0)?.try_into()?;
            products.push(Product::from_json_body(id, row.get_ref(1)?.as_bytes()?)?);
        }
        Ok(products)
    }
}

impl System for Sqlite {
    fn insert_all(&mut self, products: &mut [Product]) -> Result<()> {
        let transaction = self.0.transaction()?;
        let mut insert = transaction.prepare("INSERT INTO products VALUES (?, jsonb(?))")?;
        for product in products {
            insert.execute((i64::try_from(product.id)?, product.json_body()?))?;
        }
        drop(insert);
        Ok(transaction.commit()?)
    }

    fn get(&self, id: u64) -> Result<Option<Product>> {
        Ok(self.products(select!("id = ?"), [i64::try_from(id)?])?.pop())
    }

    fn by_sku(&self, sku: &str) -> Result<Option<Product>> {
        Ok(self.products(select!("body ->> '$.sku' = ?"), [sku])?.pop())
    }

    fn top(&self, category: &str, below: f64) -> Result<Vec<Product>> {
        // A literal limit, since a bound one makes SQLite prepare the statement again.
        const { assert!(TOP == 20) };
        let sql = select!(
            "body ->> '$.category' = ? AND body ->> '$.price' < ?
             ORDER BY body ->> '$.price' DESC LIMIT 20"
        );
        self.products(sql, (category, below))
    }

    fn low_stock(&self, below: u32) -> Result<Vec<Product>> {
        self.products(select!("body ->> '$.stock' < ?"), [below])
    }

    fn count_country(&self, country: &str) -> Result<usize> {
        let sql = "SELECT count(*) FROM products WHERE body ->> '$.maker.country' = ?";
        let count: i64 = self.0.prepare_cached(sql)?.query_row([country], |row| row.get(0))?;
        Ok(count.try_into()?)
    }

    fn compact(self: Box<Self>, _: &Path) -> Result<()> {
        self.0.execute_batch("VACUUM")?;
        Ok(self.0.close().map_err(|(_, error)| error)?)
    }
}
