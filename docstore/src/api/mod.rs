//! The public API. Its generic code encodes, decodes, calls the app's hooks, and forwards to the engine.
//! `handle` defines `Db`, and each other module adds the methods of one ability to `Db` or `Collection`.

#[macro_use]
mod doc_example;

pub(crate) mod aggregate;
mod attachments;
mod changes;
mod collection;
mod db;
mod deletion;
mod document;
pub(crate) mod field;
mod filter;
mod handle;
mod hooks;
mod link;
mod migration;
mod options;
mod patch;
mod query;
mod raw;
mod record;
mod replication;
mod revisions;
mod schema_lock;
mod scope;
mod search;
mod select;
mod stored;
mod tracked;
mod view;
mod writes;

pub use self::attachments::AttachmentReader;
pub use self::changes::{Changes, FeedEntry, Subscription};
pub use self::collection::{Collection, Upserted};
pub use self::deletion::Deletion;
pub use self::document::{Document, DocumentId, Embedded};
pub use self::filter::{Filter, Sort};
pub use self::handle::{Db, ReadTx, WriteTx};
pub use self::hooks::{DeleteKind, HookResult, HookTable, Hooks, Validate};
pub use self::link::{Link, Linked, reference};
pub use self::migration::{Migration, MigrationResult, Migrations};
pub use self::options::Options;
pub use self::patch::Patch;
pub use self::query::{Grouped, Iter, Page, Query};
pub use self::raw::{CollectionOptions, CollectionSize, RawCollection};
pub use self::schema_lock::SchemaLock;
pub use self::scope::{Scope, WriteScope};
pub use self::search::{Hit, Search};
pub use self::select::Select;
pub use self::stored::Stored;
pub use self::tracked::{FieldChange, Tracked};
pub use self::view::{PrefixOf, View, ViewGroups, ViewQuery, ViewRow};
