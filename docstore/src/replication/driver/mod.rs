//! Driver.

mod ancestors;
mod attachments;
mod builder;
mod continuous;
mod evict;
mod pass;
mod peer;
mod transfer;

pub use self::builder::Replication;
pub use self::continuous::Running;
