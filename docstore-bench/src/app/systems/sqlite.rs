//! The app on SQLite, with JSONB bodies, cached statements, and expression indexes that leave out
//! soft-deleted posts.

use std::path::Path;
use std::sync::atomic::{AtomicI64, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard};

use docstore::Timestamp;
use rusqlite::{CachedStatement, Connection, Params, Row, params_from_iter};

use super::{LATEST, Settings, System};
use crate::Result;
use crate::app::post::{Body, FOLLOWED, Post};
use crate::harness::mix;
use crate::systems::sqlite::connect;

// As in docstore, a soft-deleted post keeps its unique value.
const CREATE: &str = "
    CREATE TABLE IF NOT EXISTS posts (id INTEGER PRIMARY KEY, deleted INTEGER, body BLOB NOT NULL);
    CREATE UNIQUE INDEX IF NOT EXISTS slug ON posts (body ->> '$.slug');
    CREATE INDEX IF NOT EXISTS timeline ON posts (body ->> '$.author', body ->> '$.created')
        WHERE deleted IS NULL;
    CREATE INDEX IF NOT EXISTS topic ON posts (body ->> '$.topic') WHERE deleted IS NULL;";
const INSERT: &str = "INSERT INTO posts (body) VALUES (jsonb(?))";
const GET: &str = "SELECT id, json(body) FROM posts WHERE id = ? AND deleted IS NULL";
const UPDATE: &str = "UPDATE posts
    SET body = jsonb_replace(body, '$.likes', ?1, '$.updated', ?2, '$.revision', ?3 + 1)
    WHERE id = ?4 AND deleted IS NULL AND body ->> '$.revision' = ?3";
const SOFT_DELETE: &str = "UPDATE posts SET deleted = ?1,
    body = jsonb_replace(body, '$.updated', ?1, '$.revision', (body ->> '$.revision') + 1)
    WHERE id = ?2 AND deleted IS NULL";
const COUNT: &str = "SELECT count(*) FROM posts WHERE body ->> '$.topic' = ? AND deleted IS NULL";

// The limit is literal, since a bound one makes SQLite prepare the statement again.
const _: () = assert!(LATEST == 20);

const BY_AUTHOR: &str = "SELECT id, json(body) FROM posts
    WHERE body ->> '$.author' = ? AND deleted IS NULL ORDER BY body ->> '$.created' DESC LIMIT 20";

/// The subquery picks the posts from the index alone, so that only their bodies are read.
static FEED: LazyLock<String> = LazyLock::new(|| {
    format!(
        "SELECT id, json(body) FROM
            (SELECT id AS chosen, body ->> '$.created' AS created FROM posts
             WHERE body ->> '$.author' IN ({}) AND deleted IS NULL ORDER BY 2 DESC LIMIT 20)
        CROSS JOIN posts ON id = chosen ORDER BY created DESC",
        ["?"; FOLLOWED].join(",")
    )
});

/// Threads share the connection. With one each, they would sleep in SQLite's busy handler.
struct Sqlite(Mutex<Connection>);

pub fn open(path: &Path, settings: Settings) -> Result<Box<dyn System>> {
    let connection = connect(path)?;
    connection.pragma_update(None, "cache_size", -(settings.cache_bytes as i64 / 1024))?;
    if settings.is_deferred {
        connection.pragma_update(None, "synchronous", "NORMAL")?;
    }
    connection.execute_batch(CREATE)?;
    Ok(Box::new(Sqlite(Mutex::new(connection))))
}

/// Returns the time in nanoseconds. Like docstore's, it is later than the previous one even if the clock
/// is coarse. Callers hold the connection's lock, so two never overlap.
fn now() -> i64 {
    static PREVIOUS: AtomicI64 = AtomicI64::new(0);
    let now = (Timestamp::now().as_nanosecond() as i64).max(PREVIOUS.load(Ordering::Relaxed) + 1);
    PREVIOUS.store(now, Ordering::Relaxed);
    now
}

/// As in docstore, a post that has a time of creation keeps it.
fn insert(statement: &mut CachedStatement<'_>, post: &mut Post, now: i64) -> Result<()> {
    let is_new = post.created == Timestamp::default();
    let created = if is_new { now } else { post.created.as_nanosecond() as i64 };
    post.id = statement.insert([serde_json::to_string(&post.body(created, now, 1))?])? as u64;
    Ok(())
}

fn body(row: &Row<'_>) -> Result<Body<'static>> {
    Ok(serde_json::from_slice(row.get_ref(1)?.as_bytes()?)?)
}

impl Sqlite {
    fn connection(&self) -> MutexGuard<'_, Connection> {
        self.0.lock().expect("no thread of the benchmark panics")
    }

    fn load(&self, id: u64) -> Result<Body<'static>> {
        let connection = self.connection();
        let mut statement = connection.prepare_cached(GET)?;
        statement.query_and_then([id as i64], body)?.next().ok_or("a post is missing")?
    }

    fn newest(&self, sql: &str, authors: impl Params) -> Result<u64> {
        let connection = self.connection();
        let mut statement = connection.prepare_cached(sql)?;
        let read = |row: &Row<'_>| Ok((row.get::<_, i64>(0)? as u64, body(row)?));
        let posts = statement.query_and_then(authors, read)?.collect::<Result<Vec<_>>>()?;
        Ok(posts.iter().map(|(id, body)| body.digest(*id)).fold(0, mix))
    }

    /// Runs `work` with a statement, in one transaction.
    fn write(
        &self,
        sql: &str,
        work: impl FnOnce(&mut CachedStatement<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut connection = self.connection();
        let transaction = connection.transaction()?;
        work(&mut transaction.prepare_cached(sql)?)?;
        Ok(transaction.commit()?)
    }
}

impl System for Sqlite {
    fn insert(&self, post: &mut Post) -> Result<()> {
        insert(&mut self.connection().prepare_cached(INSERT)?, post, now())
    }

    fn insert_in_loop(&self, posts: &mut [Post]) -> Result<()> {
        self.write(INSERT, |statement| {
            let now = now();
            posts.iter_mut().try_for_each(|post| insert(statement, post, now))
        })
    }

    fn insert_many(&self, posts: &mut [Post]) -> Result<()> {
        self.insert_in_loop(posts)
    }

    fn like(&self, id: u64) -> Result<()> {
        let (Body { likes, revision, .. }, connection) = (self.load(id)?, self.connection());
        match connection.prepare_cached(UPDATE)?.execute((likes + 1, now(), revision, id as i64))? {
            1 => Ok(()),
            _ => Err("the post has another revision".into()),
        }
    }

    fn soft_delete(&self, ids: &[u64]) -> Result<()> {
        self.write(SOFT_DELETE, |statement| {
            Ok(ids.iter().try_for_each(|&id| statement.execute((now(), id as i64)).map(drop))?)
        })
    }

    fn get(&self, id: u64) -> Result<u64> {
        Ok(self.load(id)?.digest(id))
    }

    fn latest(&self, author: u32) -> Result<u64> {
        self.newest(BY_AUTHOR, [author])
    }

    fn feed(&self, authors: &[u32; FOLLOWED]) -> Result<u64> {
        self.newest(&FEED, params_from_iter(authors))
    }

    fn count_topic(&self, topic: &str) -> Result<u64> {
        let count: i64 =
            self.connection().prepare_cached(COUNT)?.query_row([topic], |row| row.get(0))?;
        Ok(count as u64)
    }

    fn hold_snapshot(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<usize> {
        let mut reader = Connection::open(self.connection().path().ok_or("there is no file")?)?;
        let snapshot = reader.transaction()?;
        // A transaction takes its snapshot at its first read.
        snapshot.query_row(GET, [1], |_| Ok(()))?;
        work()?;
        let count: i64 = snapshot.query_row("SELECT count(*) FROM posts", [], |row| row.get(0))?;
        Ok(count as usize)
    }

    fn fingerprint(&self) -> Result<u64> {
        let connection = self.connection();
        let mut statement = connection.prepare("SELECT deleted NOTNULL, json(body) FROM posts")?;
        let read = |row: &Row<'_>| Result::Ok(body(row)?.fingerprint(row.get(0)?));
        statement.query_and_then([], read)?.try_fold(0_u64, |sum, one| Ok(sum.wrapping_add(one?)))
    }
}
