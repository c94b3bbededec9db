//! The database handles, and `run`, through which async code makes every call to them.

use std::path::Path;

use docstore::{Collection, Db};

use crate::error::ApiError;
use crate::model::{Comment, Issue, User};

/// The database and its collections. Clones are cheap and need no lock.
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

    /// Runs `work` on a thread for blocking calls. Database calls wait for the disk, and writes also for
    /// other writers. On one of the runtime's few threads, that would delay unrelated requests.
    pub async fn run<O: Send + 'static>(
        self,
        work: impl FnOnce(&Self) -> Result<O, ApiError> + Send + 'static,
    ) -> Result<O, ApiError> {
        let outcome = tokio::task::spawn_blocking(move || work(&self)).await;
        outcome.unwrap_or_else(|panic| Err(ApiError::internal(&panic)))
    }
}
