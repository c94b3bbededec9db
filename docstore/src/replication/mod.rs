//! Keeps copies of a database in step, by copying the revisions that one has and another lacks.
//!
//! Start at [`Replication`]. To replicate over a network, implement [`Replica`].

// The `driver` runs a replication, and knows both replicas only through the requests in `message`. An
// `endpoint` is the other side: a database that answers those requests.

mod driver;
mod endpoint;
mod envelope;
mod incoming;
mod message;
mod replica;
mod report;
mod validate;
mod wire;

pub use self::driver::{Replication, Running};
pub(crate) use self::endpoint::Endpoint;
pub use self::envelope::{Request, Response};
pub use self::replica::{ExchangeResult, Replica};
pub use self::report::{RefusedRevision, Report};
