//! Layer 1: the typed API. Its generic code only encodes, decodes and forwards to the engine.
//!
//! Each module uses only those before it: `declare`, `document`, `filter`, `field`, `registry`,
//! `scope`, `handle`, `record`, `query`, `collection`, `transaction`, `options`, `db`.

mod collection;
mod db;
pub(crate) mod declare;
mod document;
pub(crate) mod field;
mod filter;
mod handle;
mod options;
mod query;
mod record;
mod registry;
mod scope;
mod transaction;

pub use collection::Collection;
pub use document::{Document, DocumentId, Embedded};
pub use field::Field;
pub use filter::{Filter, Sort};
pub use handle::Db;
pub use options::Options;
pub use query::{Iter, Query};
pub use scope::{Scope, WriteScope};
pub use transaction::{ReadTx, WriteTx};
