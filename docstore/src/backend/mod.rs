//! Storage: numbered tables of byte keys and values, read from snapshots and written in transactions.

mod embedded;

pub use self::embedded::*;
