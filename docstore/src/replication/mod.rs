//! Keeps copies of a database in step. Start at [`Replication`].

// The driver leads a replication, and knows both replicas only by their messages. The endpoint is the
// other side: a database that answers those messages.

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
pub(crate) use self::endpoint::Endpoint;
pub use self::envelope::{Request, Response};
pub use self::replica::{ExchangeResult, Replica};
pub use self::report::{RefusedRevision, Report};
