//! An embedded document database. Derive [`Document`] on a struct, mark its fields, and get a
//! transactional collection with indexes and compiler-checked queries, in one file.
//!
//! ```
//! #![allow(invalid_doc_attributes)]
//! use docstore::{Db, Document, Id};
//! use serde::{Deserialize, Serialize};
//!
//! #[derive(Serialize, Deserialize, Document)]
//! struct User {
//!     id: Id,
//!     #[doc(unique)]
//!     email: String,
//!     #[doc(index)]
//!     age: u32,
//! }
//!
//! let db = Db::in_memory()?;
//! let users = db.register::<User>()?;
//! users.insert(&mut User { id: Id::default(), email: "a@example.com".into(), age: 36 })?;
//!
//! let f = User::fields();
//! let adults = users.query().filter(f.age().gte(18)).sort(f.age().desc()).all()?;
//! assert_eq!(adults[0].email, "a@example.com");
//! # Ok::<_, docstore::Error>(())
//! ```
//!
//! # Where to go next
//!
//! The [manual] explains each ability with examples. Begin with
//! [getting started](manual::getting_started), and then read about
//! [declaring documents](manual::declaring), [storing them](manual::storing),
//! [queries](manual::queries) and [changing a struct](manual::schema_changes).
//!
//! In this reference, start at [`Db`], [`Collection`] and [`Query`]. The attributes are listed with the
//! [`Document`](macro@Document) derive, and the conditions with [`Field`]. Documents without a struct
//! are in a [`RawCollection`].
//!
//! The Cargo feature `stemming` adds stemmers to [`Search`], and `edn` and `markdown` add those
//! formats to [`parse`]. The API has types and traits of three other crates: serde 1, serde_json 1
//! and jiff 1.

#![warn(missing_docs)]

// The derives name the crate, also inside it.
extern crate self as docstore;

#[macro_use]
mod api;
mod backend;
mod declare;
mod engine;
mod error;
#[cfg(test)]
mod fault_tests;
mod hex;
mod id;
mod model;
pub mod parse;
pub mod replication;
mod revision;

pub use crate::api::field::{Field, path};
pub use crate::api::{
    AttachmentReader, Changes, Collection, CollectionOptions, CollectionSize, Db, DeleteKind,
    Deletion, Document, DocumentId, Embedded, FeedEntry, FieldChange, Filter, Grouped, Hit,
    HookResult, Hooks, Iter, Link, Migration, MigrationResult, Migrations, Options, Page, Patch,
    Query, RawCollection, ReadTx, SchemaLock, Scope, Search, Sort, Stored, Subscription, Tracked,
    Upserted, Validate, View, ViewGroups, ViewQuery, ViewRow, WriteScope, WriteTx,
};
pub use crate::backend::Durability;
pub use crate::engine::attachments::Attachment;
pub use crate::engine::catalog::{IndexInfo, IndexKind, IndexOrigin, StaleIndex};
pub use crate::engine::check::{CheckReport, Problem, RepairReport};
pub use crate::engine::ddl::MigrationProgress;
pub use crate::engine::evolve::{NewIndex, RegisterPlan, Safety, SchemaChange};
pub use crate::engine::query::QueryPlan;
pub use crate::engine::revisions::RevisionInfo;
pub use crate::engine::search::Highlight;
pub use crate::error::{Error, Refusal, Result, Violation, Violations};
pub use crate::id::{Id, ParseIdError};
pub use crate::revision::{ParseRevisionError, Revision};
pub use docstore_derive::{Document, Embedded};
/// An instant, and the type of `created_at` and `updated_at` fields. It is jiff's.
#[doc(no_inline)]
pub use jiff::Timestamp;
pub use schema::Schema;
/// The crate of the JSON values that raw collections, filters and patches take.
pub use serde_json;

/// The manual, one module for each page. Begin with [`getting_started`](manual::getting_started).
// The pages are the files in `docs`. Their code is tested by the `examples` crate.
#[cfg(all(doc, not(doctest)))]
pub mod manual {
    docstore_derive::manual!();
}

/// The aggregates, for [`Query::aggregate`] and [`Grouped::aggregate`].
#[doc = product_example!()]
/// use docstore::aggregate::{count, sum};
///
/// assert_eq!(products.query().aggregate((count(), sum(f.price())))?, (3, 126.5));
/// # Ok::<_, docstore::Error>(())
/// ```
pub mod aggregate {
    pub use crate::api::aggregate::{Aggregate, Aggregates, avg, count, max, min, sum};
}

/// The traits and markers that decide what can be done with a [`Field`].
pub mod field {
    pub use crate::api::field::{
        Adapted, Arithmetic, Decimal, Flattened, HasFields, HasValue, List, Map, Nullable, Number,
        Numeric, Plain, Ranked, Reads, Schemaless, Sequence, Text, ValueFor,
    };
    pub use crate::api::{Linked, PrefixOf, Select};
}

/// The parts of a [`Schema`].
pub mod schema {
    pub use crate::model::comparison::Comparison;
    pub use crate::model::path::FieldPath;
    pub use crate::model::schema::{
        DefaultValue, Feed, FieldRule, FieldSchema, IdGenerator, IdKind, IdSchema, IndexSchema,
        ManagedFields, OnDelete, PathIndexSchema, ReferenceSchema, Rule, Schema, SearchField,
        Shape, TypeSchema,
    };
}

/// For generated code only. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use serde::de::DeserializeOwned;
    pub use serde::{Deserialize, Serialize};

    pub use crate::api::field::{
        Inner, Root, adapted, at_position, flattened, in_variant, is_variant, plain,
    };
    pub use crate::api::{HookTable, reference};
    pub use crate::declare::generated::*;
    pub use crate::model::codec::Literal;
    pub use crate::model::text::HAS_STEMMING;
}
