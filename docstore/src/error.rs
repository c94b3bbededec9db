//! The one error type. Every message names what failed and, where there is one, the way out.

use std::path::PathBuf;

/// The result of a docstore operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong. An operation that returns an error has changed nothing.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// `update` or `patch` was given a document that is not stored.
    #[error("collection {collection} has no document {id:?}; use insert or save to add it")]
    #[non_exhaustive]
    NotFound {
        /// The collection.
        collection: String,
        /// The id that was looked for.
        id: String,
    },

    /// `insert` was given an id that is taken.
    #[error(
        "collection {collection} already has a document {id:?}; use update or save to replace it"
    )]
    #[non_exhaustive]
    AlreadyExists {
        /// The collection.
        collection: String,
        /// The id that is taken.
        id: String,
    },

    /// A write, or a new unique index, would give two documents the same unique value.
    #[error(
        "unique index {index} of collection {collection}: documents {other_id:?} and {id:?} \
         cannot both have {value}; change or delete one, then try again"
    )]
    #[non_exhaustive]
    UniqueViolation {
        /// The collection.
        collection: String,
        /// The unique index.
        index: String,
        /// The document that was refused.
        id: String,
        /// The document that has the value already.
        other_id: String,
        /// The fields and their values as text, such as `email "a@example.com"`.
        value: String,
    },

    /// `register` refused a type.
    #[error("cannot register collection {collection}: {reason}")]
    #[non_exhaustive]
    Schema {
        /// The collection.
        collection: String,
        /// What is wrong, and what to do.
        reason: String,
    },

    /// A transaction asked for a type that was not registered with this `Db`.
    #[error(
        "collection {collection} is not registered as {type_name}; call db.register::<T>() \
         before the transaction"
    )]
    #[non_exhaustive]
    NotRegistered {
        /// The collection that the type declares.
        collection: String,
        /// The Rust type.
        type_name: String,
    },

    /// An id cannot be used, or text is not an [`Id`](crate::Id).
    #[error("invalid id {id:?}{}: {reason}", in_collection(.collection))]
    #[non_exhaustive]
    InvalidId {
        /// The collection, unless the id was being parsed from text.
        collection: Option<String>,
        /// The id.
        id: String,
        /// What is wrong with it.
        reason: String,
    },

    /// A document or a search is too large, or a collection has run out of ids.
    #[error("limit reached in collection {collection}: {reason}")]
    #[non_exhaustive]
    Limit {
        /// The collection.
        collection: String,
        /// Which limit, and what passed it.
        reason: String,
    },

    /// A document failed to serialise, or could not have been read back.
    #[error("cannot store {} in collection {collection}: {reason}", document(.id))]
    #[non_exhaustive]
    Encode {
        /// The collection.
        collection: String,
        /// The document, if it has an id yet.
        id: Option<String>,
        /// The field and the cause.
        reason: String,
    },

    /// A stored document does not fit the struct that it is read into.
    #[error("document {id:?} of collection {collection} does not fit the struct: {reason}")]
    #[non_exhaustive]
    Decode {
        /// The collection.
        collection: String,
        /// The document.
        id: String,
        /// The field and the cause.
        reason: String,
    },

    /// A query has a bad pattern, path or value.
    #[error("invalid query on collection {collection}: {reason}")]
    #[non_exhaustive]
    Query {
        /// The collection.
        collection: String,
        /// What is wrong.
        reason: String,
    },

    /// A cursor is garbled, or belongs to another query.
    #[error("invalid cursor for collection {collection}: {reason}; start from the first page")]
    #[non_exhaustive]
    InvalidCursor {
        /// The collection.
        collection: String,
        /// What is wrong with it.
        reason: String,
    },

    /// A patch has a bad path or value, or does not fit a document.
    #[error("cannot patch {}collection {collection}: {reason}", document_of(.id))]
    #[non_exhaustive]
    Patch {
        /// The collection.
        collection: String,
        /// The document, unless the patch is wrong for any document.
        id: Option<String>,
        /// The field and the cause.
        reason: String,
    },

    /// A sum, an increment or a decrement gives a number that its type cannot hold.
    #[error("overflow in {}collection {collection}: {reason}", document_of(.id))]
    #[non_exhaustive]
    Overflow {
        /// The collection.
        collection: String,
        /// The document that was being patched.
        id: Option<String>,
        /// The field and its type.
        reason: String,
    },

    /// A write was started while the same thread was already writing to this database.
    #[error(
        "this thread is already writing to {}; inside db.write, use tx.collection::<T>()",
        .path.display()
    )]
    #[non_exhaustive]
    NestedWrite {
        /// The database file.
        path: PathBuf,
    },

    /// The file is something other than a docstore database.
    #[error("{} is not a docstore database: {reason}", .path.display())]
    #[non_exhaustive]
    NotADatabase {
        /// The file.
        path: PathBuf,
        /// How that shows.
        reason: String,
    },

    /// The file was written by a later version of docstore.
    #[error(
        "{} has format version {found}, newer than the version {supported} that this build \
         reads; upgrade docstore",
        .path.display()
    )]
    #[non_exhaustive]
    NewerFormat {
        /// The file.
        path: PathBuf,
        /// The file's format version.
        found: u64,
        /// The newest version that this build reads.
        supported: u64,
    },

    /// The file is damaged.
    #[error("the database is damaged: {reason}")]
    #[non_exhaustive]
    Corrupt {
        /// Where, and how it shows.
        reason: String,
    },

    /// The file is open elsewhere.
    #[error(
        "{} is locked: it is already open in this or another process; close it there, or clone \
         the Db that has it",
        .path.display()
    )]
    #[non_exhaustive]
    Locked {
        /// The file.
        path: PathBuf,
    },

    /// The database was closed.
    #[error("the database is closed; open it again")]
    #[non_exhaustive]
    Closed {},

    /// The operating system refused a read or a write.
    #[error("{action}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was being done.
        action: String,
        /// The system's error.
        cause: std::io::Error,
    },
}

impl Error {
    pub(crate) fn corrupt(reason: impl Into<String>) -> Self {
        Self::Corrupt { reason: reason.into() }
    }
}

fn in_collection(collection: &Option<String>) -> String {
    collection.as_ref().map_or_else(String::new, |name| format!(" in collection {name}"))
}

fn document_of(id: &Option<String>) -> String {
    id.as_ref().map_or_else(String::new, |id| format!("document {id:?} of "))
}

/// How a message refers to a document that may not have an id yet.
pub(crate) fn document(id: &Option<String>) -> String {
    id.as_ref().map_or_else(|| "a new document".to_owned(), |id| format!("document {id:?}"))
}
