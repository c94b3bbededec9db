//! The database of a model test, whose recent changes move into the trees at random moments.

use docstore::{Db, Durability};
use fastrand::Rng;

use crate::fixtures::*;

pub struct Checkpointed {
    pub db: Db,
    random: Rng,
    _file: TempFile,
}

impl Checkpointed {
    /// An odd seed gives a file, whose small log also fills up and starts checkpoints in the background.
    pub fn new(seed: u64) -> Self {
        let (file, options) = (TempFile::new(), Db::options().durability(Durability::Deferred));
        let db = if seed % 2 == 1 { options.open(&file.path) } else { options.in_memory() };
        Self { db: db.unwrap(), random: Rng::with_seed(seed), _file: file }
    }

    /// Forces a checkpoint once in `period` calls, on average. `check` ends with one.
    pub fn sometimes(&mut self, period: u32) {
        if self.random.u32(..period) == 0 {
            assert_sound(&self.db);
        }
    }
}
