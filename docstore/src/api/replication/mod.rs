//! Copies revisions between replicas. It knows them only by their messages.
//!
//! Each module uses only those before it: `envelope`, `replica`, `serve`, `report`, `peer`,
//! `content`, `ancestors`, `transfer`, `evict`, `pass`, `plan`, `running`.

mod ancestors;
mod content;
mod envelope;
mod evict;
mod pass;
mod peer;
mod plan;
mod replica;
mod report;
mod running;
mod serve;
mod transfer;

pub use envelope::{Request, Response};
pub use plan::Replication;
pub use replica::{ExchangeResult, Replica};
pub use report::{RefusedRevision, Report};
pub use running::Running;
