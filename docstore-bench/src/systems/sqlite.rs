//! SQLite with cached statements: once with JSONB bodies and expression indexes, and once with a
//! column for each field.

use std::path::Path;
use std::sync::{Mutex, MutexGuard};

use rusqlite::{CachedStatement, Connection, Params, Row, params};

use super::{CACHE_BYTES, Changed, System, TOP};
use crate::Result;
use crate::document::{Maker, Product};

/// The SQL statements for one table layout.
struct Layout {
    create: &'static str,
    insert: &'static str,
    get: &'static str,
    by_sku: &'static str,
    top: &'static str,
    low_stock: &'static str,
    count_country: &'static str,
    stock_by_category: &'static str,
    set_stock: &'static str,
    set_price: &'static str,
    index_makers: &'static str,
    count_maker: &'static str,
    write: fn(&mut CachedStatement<'_>, &Product) -> Result<usize>,
    read: fn(&Row<'_>) -> Result<Product>,
}

// The limit is literal, since a bound one makes SQLite prepare the statement again.
const _: () = assert!(TOP == 20);

const JSONB: Layout = Layout {
    create: "CREATE TABLE IF NOT EXISTS products (id INTEGER PRIMARY KEY, body BLOB NOT NULL);
        CREATE UNIQUE INDEX IF NOT EXISTS sku ON products (body ->> '$.sku');
        CREATE INDEX IF NOT EXISTS country ON products (body ->> '$.maker.country');
        CREATE INDEX IF NOT EXISTS shelf ON products (body ->> '$.category', body ->> '$.price');",
    insert: "INSERT INTO products VALUES (?, jsonb(?))",
    get: "SELECT id, json(body) FROM products WHERE id = ?",
    by_sku: "SELECT id, json(body) FROM products WHERE body ->> '$.sku' = ?",
    top: "SELECT id, json(body) FROM products WHERE body ->> '$.category' = ?
        AND body ->> '$.price' < ? ORDER BY body ->> '$.price' DESC LIMIT 20",
    low_stock: "SELECT id, json(body) FROM products WHERE body ->> '$.stock' < ?",
    count_country: "SELECT count(*) FROM products WHERE body ->> '$.maker.country' = ?",
    stock_by_category: "SELECT body ->> '$.category', sum(body ->> '$.stock')
        FROM products GROUP BY 1 ORDER BY 1",
    set_stock: "UPDATE products SET body = jsonb_replace(body, '$.stock', ?) WHERE id = ?",
    set_price: "UPDATE products SET body = jsonb_replace(body, '$.price', ?) WHERE id = ?",
    index_makers: "CREATE INDEX maker ON products (body ->> '$.maker.name')",
    count_maker: "SELECT count(*) FROM products WHERE body ->> '$.maker.name' = ?",
    write: |insert, product| Ok(insert.execute((product.id as i64, product.json_body()?))?),
    read: |row| {
        Ok(Product::from_json_body(row.get::<_, i64>(0)? as u64, row.get_ref(1)?.as_bytes()?)?)
    },
};

/// The layout with a column for each field. The tags are stored as JSON text.
const COLUMNS: Layout = Layout {
    create: "CREATE TABLE IF NOT EXISTS products (id INTEGER PRIMARY KEY, sku TEXT, name TEXT,
            category TEXT, price REAL, tags TEXT, description TEXT, country TEXT, maker TEXT,
            stock INTEGER, active INTEGER);
        CREATE UNIQUE INDEX IF NOT EXISTS sku ON products (sku);
        CREATE INDEX IF NOT EXISTS country ON products (country);
        CREATE INDEX IF NOT EXISTS shelf ON products (category, price);",
    insert: "INSERT INTO products VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
    get: "SELECT * FROM products WHERE id = ?",
    by_sku: "SELECT * FROM products WHERE sku = ?",
    top: "SELECT * FROM products WHERE category = ? AND price < ? ORDER BY price DESC LIMIT 20",
    low_stock: "SELECT * FROM products WHERE stock < ?",
    count_country: "SELECT count(*) FROM products WHERE country = ?",
    // Without `NOT INDEXED`, SQLite uses the category index, which is slower than sorting.
    stock_by_category: "SELECT category, sum(stock) FROM products NOT INDEXED GROUP BY 1 ORDER BY 1",
    set_stock: "UPDATE products SET stock = ? WHERE id = ?",
    set_price: "UPDATE products SET price = ? WHERE id = ?",
    index_makers: "CREATE INDEX maker ON products (maker)",
    count_maker: "SELECT count(*) FROM products WHERE maker = ?",
    write: |insert, product| {
        let Product { sku, name, category, price, description, stock, active, .. } = product;
        let (id, tags) = (product.id as i64, serde_json::to_string(&product.tags)?);
        let Maker { country, name: maker } = &product.maker;
        let values = params![
            id,
            sku,
            name,
            category,
            price,
            tags,
            description,
            country,
            maker,
            stock,
            active
        ];
        Ok(insert.execute(values)?)
    },
    read: |row| {
        Ok(Product {
            id: row.get::<_, i64>(0)? as u64,
            sku: row.get(1)?,
            name: row.get(2)?,
            category: row.get(3)?,
            price: row.get(4)?,
            tags: serde_json::from_slice(row.get_ref(5)?.as_bytes()?)?,
            description: row.get(6)?,
            maker: Maker { country: row.get(7)?, name: row.get(8)? },
            stock: row.get(9)?,
            active: row.get(10)?,
        })
    },
};

/// Threads share the connection. With one each, they would sleep in SQLite's busy handler.
struct Sqlite(Mutex<Connection>, &'static Layout);

pub fn connect(path: &Path) -> Result<Connection> {
    let connection = Connection::open(path)?;
    connection.execute_batch(&format!(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -{}",
        CACHE_BYTES / 1024
    ))?;
    Ok(connection)
}

fn open(path: &Path, layout: &'static Layout) -> Result<Box<dyn System>> {
    let connection = connect(path)?;
    connection.execute_batch(layout.create)?;
    Ok(Box::new(Sqlite(Mutex::new(connection), layout)))
}

pub fn open_jsonb(path: &Path) -> Result<Box<dyn System>> {
    open(path, &JSONB)
}

pub fn open_columns(path: &Path) -> Result<Box<dyn System>> {
    open(path, &COLUMNS)
}

impl Sqlite {
    fn connection(&self) -> MutexGuard<'_, Connection> {
        self.0.lock().expect("no thread of the benchmark panics")
    }

    fn rows<T>(
        &self,
        sql: &str,
        parameters: impl Params,
        read: impl FnMut(&Row<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.connection().prepare_cached(sql)?.query_and_then(parameters, read)?.collect()
    }

    fn count(&self, sql: &str, value: &str) -> Result<usize> {
        Ok(self.rows(sql, [value], |row| Ok(row.get::<_, i64>(0)?))?[0] as usize)
    }

    /// Runs a statement for each item, in one transaction.
    fn each<T>(
        &self,
        sql: &str,
        items: &[T],
        run: impl Fn(&mut CachedStatement<'_>, &T) -> Result<usize>,
    ) -> Result<()> {
        let mut connection = self.connection();
        let transaction = connection.transaction()?;
        let mut statement = transaction.prepare_cached(sql)?;
        items.iter().try_for_each(|item| run(&mut statement, item).map(drop))?;
        drop(statement);
        Ok(transaction.commit()?)
    }
}

impl System for Sqlite {
    fn insert_all(&self, products: &mut [Product]) -> Result<()> {
        self.each(self.1.insert, products, self.1.write)
    }

    fn get(&self, id: u64) -> Result<Option<Product>> {
        Ok(self.rows(self.1.get, [id as i64], self.1.read)?.pop())
    }

    fn by_sku(&self, sku: &str) -> Result<Option<Product>> {
        Ok(self.rows(self.1.by_sku, [sku], self.1.read)?.pop())
    }

    fn top(&self, category: &str, below: f64) -> Result<Vec<Product>> {
        self.rows(self.1.top, (category, below), self.1.read)
    }

    fn low_stock(&self, below: u32) -> Result<Vec<Product>> {
        self.rows(self.1.low_stock, [below], self.1.read)
    }

    fn count_country(&self, country: &str) -> Result<usize> {
        self.count(self.1.count_country, country)
    }

    fn stock_by_category(&self) -> Result<Vec<(String, u64)>> {
        self.rows(self.1.stock_by_category, [], |row| {
            Ok((row.get(0)?, row.get::<_, i64>(1)? as u64))
        })
    }

    fn update_all(&self, products: &mut [Product], changed: Changed) -> Result<()> {
        match changed {
            Changed::Stock => self.each(self.1.set_stock, products, |update, product| {
                Ok(update.execute((product.stock, product.id as i64))?)
            }),
            Changed::Price => self.each(self.1.set_price, products, |update, product| {
                Ok(update.execute((product.price, product.id as i64))?)
            }),
        }
    }

    fn delete_all(&self, ids: &[u64]) -> Result<()> {
        let sql = "DELETE FROM products WHERE id = ?";
        self.each(sql, ids, |delete, &id| Ok(delete.execute([id as i64])?))
    }

    fn index_makers(&self) -> Result<bool> {
        self.connection().execute_batch(self.1.index_makers)?;
        Ok(true)
    }

    fn count_maker(&self, name: &str) -> Result<usize> {
        self.count(self.1.count_maker, name)
    }

    fn compact(self: Box<Self>) -> Result<()> {
        self.connection().execute_batch("VACUUM")?;
        let connection = self.0.into_inner().map_err(|error| error.to_string())?;
        Ok(connection.close().map_err(|(_, error)| error)?)
    }
}
