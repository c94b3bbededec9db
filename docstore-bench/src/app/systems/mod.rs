//! The app on each database. Both assign ids, keep times and revisions, hide soft-deleted posts, and
//! decode every post that they read into a struct.

pub mod docstore;
pub mod sqlite;

use super::post::{FOLLOWED, Post};
use crate::Result;
use crate::systems::CACHE_BYTES;

const LATEST: usize = 20;

#[derive(Clone, Copy)]
pub struct Settings {
    pub cache_bytes: usize,
    /// Whether a commit may return before it is synced.
    pub is_deferred: bool,
}

impl Settings {
    pub const DURABLE: Self = Self { cache_bytes: CACHE_BYTES, is_deferred: false };
}

/// The app's operations. Each write is one transaction, and each read returns a digest of its result.
pub trait System: Sync {
    fn insert(&self, post: &mut Post) -> Result<()>;
    /// Inserts the posts with a call for each.
    fn insert_in_loop(&self, posts: &mut [Post]) -> Result<()>;
    /// Inserts the posts in the fastest way that the system has.
    fn insert_many(&self, posts: &mut [Post]) -> Result<()>;
    /// Gets a post, adds a like, and updates the post provided that its revision is unchanged.
    fn like(&self, id: u64) -> Result<()>;
    fn soft_delete(&self, ids: &[u64]) -> Result<()>;
    fn get(&self, id: u64) -> Result<u64>;
    /// Reads the `LATEST` newest posts of an author.
    fn latest(&self, author: u32) -> Result<u64>;
    /// Reads the `LATEST` newest posts among those of several authors.
    fn feed(&self, authors: &[u32; FOLLOWED]) -> Result<u64>;
    fn count_topic(&self, topic: &str) -> Result<u64>;
    /// Runs `work` while a reader holds a snapshot. Returns how many posts that reader sees afterwards,
    /// including the soft-deleted ones.
    fn hold_snapshot(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<usize>;
    /// Returns the sum of the fingerprints of all posts, including the soft-deleted ones.
    fn fingerprint(&self) -> Result<u64>;
}
