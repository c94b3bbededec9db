//! The active side of a replication, which sends requests to both replicas. For each collection, `pass`
//! reads the source's feed from the checkpoint on, and `transfer` copies each batch of changes.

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
