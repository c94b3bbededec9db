//! Layer 1: the typed API. Its generic code only encodes, decodes and forwards to the engine.
//!
//! Each module uses only those before it: `declare`, `document`, `filter`, `field`, `select`,
//! `aggregate`, `search`, `patch`, `registry`, `scope`, `handle`, `record`, `query`, `collection`,
//! `transaction`, `options`, `db`.

pub(crate) mod aggregate;
mod collection;
mod db;
pub(crate) mod declare;
mod document;
pub(crate) mod field;
mod filter;
mod handle;
mod options;
mod patch;
mod query;
mod record;
mod registry;
mod scope;
mod search;
mod select;
mod transaction;

pub use collection::{Collection, Upserted};
pub use document::{Document, DocumentId, Embedded};
pub use field::Field;
pub use filter::{Filter, Sort};
pub use handle::Db;
pub use options::Options;
pub use patch::Patch;
pub use query::{Grouped, Iter, Page, Query};
pub use scope::{Scope, WriteScope};
pub use search::{Hit, Search};
pub use select::Select;
pub use transaction::{ReadTx, WriteTx};
