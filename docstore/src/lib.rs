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
//! Start at [`Db`]. The attributes are listed with the [`Document`](macro@Document) derive, and
//! the conditions with [`Field`].

#![warn(missing_docs)]

mod api;
mod engine;
mod error;
mod id;
mod storage;

pub use api::{
    Collection, Db, Document, DocumentId, Embedded, Field, Filter, Iter, Options, Query, ReadTx,
    Scope, Sort, WriteScope, WriteTx,
};
pub use docstore_derive::{Document, Embedded};
pub use engine::query::Plan;
pub use engine::{CheckReport, Problem, StaleIndex};
pub use error::{Error, Result};
pub use id::Id;
pub use schema::Schema;
pub use storage::Durability;

/// The traits and markers that decide which conditions a [`Field`] offers.
pub mod field {
    pub use crate::api::field::{Adapted, Flattened, List, Plain, Text, ValueFor};
}

/// The parts of a [`Schema`].
pub mod schema {
    pub use crate::engine::schema::{
        FieldPath, FieldSchema, IdGenerator, IdKind, IdSchema, IndexSchema, Schema, Shape,
        TypeSchema,
    };
}

/// For generated code only. It may change in any release.
#[doc(hidden)]
pub mod __private {
    pub use serde::Serialize;
    pub use serde::de::DeserializeOwned;

    pub use crate::api::declare::generated::*;
    pub use crate::api::field::{Base, Inner, Root, adapted, flattened, plain};
    pub use crate::engine::codec::Literal;
}
