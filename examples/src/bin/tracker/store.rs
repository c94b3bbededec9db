//! The database, and the one way in which async code reaches it.

use std::path::Path;

use docstore::{Collection, Db};

use crate::error::Failure;
use crate::model::{Comment, Issue, User};

/// Clones are cheap and need no lock.
#[derive(Clone)]
pub struct Store {
    pub db: Db,
    pub users: Collection<User>,
    pub issues: Collection<Issue>,
    pub comments: Collection<Comment>,
}

impl Store {
    pub fn open(file: &Path) -> docstore::Result<Self> {
        let db = Db::open(file)?;
        Ok(Self { users: db.register()?, issues: db.register()?, comments: db.register()?, db })
    }

    /// Every call on the database blocks: on the disk, and a write also on other writers. On one
    /// of the runtime's few threads, that would hold up unrelated requests.
    pub async fn run<O: Send + 'static>(
        self,
        work: impl FnOnce(&Self) -> Result<O, Failure> + Send + 'static,
    ) -> Result<O, Failure> {
        let outcome = tokio::task::spawn_blocking(move || work(&self)).await;
        outcome.unwrap_or_else(|panic| Err(Failure::internal(&panic)))
    }
}
