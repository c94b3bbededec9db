//! FTS5 and docstore behind one trait. Both store the text, and commit durably.

use std::path::Path;

use docstore::{Collection, Db, Search};
use rusqlite::Connection;

use super::corpus::Entry;
use crate::Result;
use crate::systems::CACHE_BYTES;
use crate::systems::sqlite::connect;

/// One search, in docstore's form and in FTS5's syntax.
pub type SearchQuery = (Search, String);

pub trait Engine {
    fn insert(&mut self, entries: &mut [Entry]) -> Result<()>;

    /// Updates the entries in one transaction.
    fn update(&mut self, entries: &mut [Entry]) -> Result<()>;

    /// Returns the best matches with their scores, ordered by score and then by id.
    fn best(&self, query: &SearchQuery, limit: u32) -> Result<Vec<(Entry, f64)>>;

    /// Fetches the best matches without scores, as an app would, and returns their number.
    fn top(&self, query: &SearchQuery, limit: u32) -> Result<usize> {
        Ok(self.best(query, limit)?.len())
    }
}

pub type Create = fn(&Path) -> Result<Box<dyn Engine>>;

/// The engines, in the order of the report's systems.
pub const ENGINES: [Create; 2] = [docstore, fts5];

fn fts5(folder: &Path) -> Result<Box<dyn Engine>> {
    let sqlite = connect(&folder.join("fts5.db"))?;
    sqlite.execute_batch(
        "CREATE VIRTUAL TABLE entries
         USING fts5(title, body, tokenize = 'unicode61 remove_diacritics 2')",
    )?;
    Ok(Box::new(sqlite))
}

fn docstore(folder: &Path) -> Result<Box<dyn Engine>> {
    let db = Db::options().cache_size(CACHE_BYTES).open(folder.join("docstore.db"))?;
    Ok(Box::new((db.register::<Entry>()?, db)))
}

fn write(sqlite: &mut Connection, sql: &str, entries: &[Entry]) -> Result<()> {
    let transaction = sqlite.transaction()?;
    for entry in entries {
        transaction.prepare_cached(sql)?.execute((&entry.title, &entry.body, entry.id))?;
    }
    Ok(transaction.commit()?)
}

impl Engine for Connection {
    fn insert(&mut self, entries: &mut [Entry]) -> Result<()> {
        write(self, "INSERT INTO entries (title, body, rowid) VALUES (?, ?, ?)", entries)
    }

    fn update(&mut self, entries: &mut [Entry]) -> Result<()> {
        write(self, "UPDATE entries SET title = ?, body = ? WHERE rowid = ?", entries)
    }

    /// Ranking in a subquery keeps SQLite from reading the text of every match, and a bound
    /// limit would make it prepare the statement again.
    fn best(&self, query: &SearchQuery, limit: u32) -> Result<Vec<(Entry, f64)>> {
        let mut statement = self.prepare_cached(&format!(
            "SELECT id, title, body, -score FROM
                 (SELECT rowid AS id, bm25(entries, 3, 1) AS score FROM entries(?) ORDER BY 2, 1 LIMIT {limit})
             CROSS JOIN entries ON entries.rowid = id ORDER BY score, id"
        ))?;
        let rows = statement.query_map([&query.1], |row| {
            Ok((Entry { id: row.get(0)?, title: row.get(1)?, body: row.get(2)? }, row.get(3)?))
        })?;
        Ok(rows.collect::<rusqlite::Result<_>>()?)
    }
}

impl Engine for (Collection<Entry>, Db) {
    fn insert(&mut self, entries: &mut [Entry]) -> Result<()> {
        Ok(self.0.insert_many(entries)?)
    }

    fn update(&mut self, entries: &mut [Entry]) -> Result<()> {
        Ok(self
            .1
            .write(|tx| entries.iter_mut().try_for_each(|entry| tx.collection()?.update(entry)))?)
    }

    fn best(&self, query: &SearchQuery, limit: u32) -> Result<Vec<(Entry, f64)>> {
        let hits = self.0.query().search(query.0.clone()).limit(limit as usize).hits().all()?;
        Ok(hits.into_iter().map(|hit| (hit.document, hit.score)).collect())
    }

    fn top(&self, query: &SearchQuery, limit: u32) -> Result<usize> {
        Ok(self.0.query().search(query.0.clone()).limit(limit as usize).all()?.len())
    }
}
