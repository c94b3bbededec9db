//! Copies revisions between replicas. It knows them only by their messages.
//!
//! Each module uses only those before it: `envelope`, `replica`, `serve`, `report`, `peer`,
//! `content`, `ancestors`, `transfer`, `evict`, `pass`, `plan`, `running`.

mod driver;
mod endpoint;
mod envelope;
mod incoming;
mod message;
mod replica;
mod report;
mod validate;
mod wire;

pub use self::driver::Replication;
pub use self::driver::Running;
pub(crate) use self::endpoint::{answer, describe, log_at};
pub(crate) use self::envelope::Sealed;
pub use self::envelope::{Request, Response};
pub(crate) use self::message::{Ask, Description, Operation, Piece, Reply, WireId};
pub use self::replica::{ExchangeResult, Replica};
pub use self::report::{RefusedRevision, Report};
pub(crate) use self::validate::malformed;
