//! Layer 1: the typed API. Its generic code encodes, decodes, calls the app's hooks, and forwards
//! to the engine.
//!
//! Each module uses only those before it: `lend`, `registry`, `scope`, `handle`, `declare`,
//! `hooks`, `document`, `filter`, `field`, `select`, `aggregate`, `search`, `patch`, `json`,
//! `deletion`, `record`, `writes`, `query`, `collection`, `transaction`, `link`, `tracked`,
//! `attachments`, `raw`, `stored`, `changes`, `revisions`, `view`, `replication`, `options`, `db`,
//! `migration`, `lock`.

pub(crate) mod aggregate;
mod attachments;
mod changes;
mod collection;
mod db;
pub(crate) mod declare;
mod deletion;
mod document;
pub(crate) mod field;
mod filter;
mod handle;
mod hooks;
mod json;
mod lend;
mod link;
mod lock;
mod migration;
mod options;
mod patch;
mod query;
mod raw;
mod record;
mod registry;
pub(crate) mod replication;
mod revisions;
mod scope;
mod search;
mod select;
mod stored;
mod tracked;
mod transaction;
mod view;
mod writes;

pub use attachments::AttachmentReader;
pub use changes::{Changes, FeedEntry, Subscription};
pub use collection::{Collection, Upserted};
pub use deletion::Deletion;
pub use document::{Document, DocumentId, Embedded};
pub use field::Field;
pub use filter::{Filter, Sort};
pub use handle::{Db, ReadTx, WriteTx};
pub use hooks::{DeleteKind, HookResult, HookTable, Hooks, Validate};
pub use link::{Link, Linked, reference};
pub use lock::SchemaLock;
pub use migration::{Migration, MigrationResult, Migrations};
pub use options::Options;
pub use patch::Patch;
pub use query::{Grouped, Iter, Page, Query};
pub use raw::{CollectionOptions, CollectionSize, RawCollection};
pub use scope::{Scope, WriteScope};
pub use search::{Hit, Search};
pub use select::Select;
pub use stored::Stored;
pub use tracked::{FieldChange, Tracked};
pub use view::{PrefixOf, View, ViewGroups, ViewQuery, ViewRow};
