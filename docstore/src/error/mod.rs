//! The crate's only error type. Every message names what failed and, where possible, what to do.

mod refusal;
mod violation;

use std::path::PathBuf;

pub use self::refusal::Refusal;
pub use self::violation::{Violation, Violations};
use crate::revision::Revision;

/// The result of a docstore operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Any error from docstore. An operation that returns an error has changed nothing, with these
/// exceptions: a replication keeps its finished batches, a list of migrations keeps its finished
/// migrations, and a commit that fails with [`Error::Io`] may have reached the disk as a whole.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A write needs a document that is not stored, or is soft-deleted.
    #[error("collection {collection} has no document {id:?}{}", match deleted {
        false => "; use insert or save to add it",
        true => ", as that is soft-deleted; restore it first",
    })]
    #[non_exhaustive]
    NotFound {
        /// The collection.
        collection: String,
        /// The id that was looked for.
        id: String,
        /// Whether a soft-deleted document has this id.
        deleted: bool,
    },

    /// `insert` was given an id that is taken.
    #[error("collection {collection} already has a document {id:?}{}", match deleted {
        false => "; use update or save to replace it",
        true => ", which is soft-deleted; restore it or hard-delete it",
    })]
    #[non_exhaustive]
    AlreadyExists {
        /// The collection.
        collection: String,
        /// The id that is taken.
        id: String,
        /// Whether the document with this id is soft-deleted.
        deleted: bool,
    },

    /// A write, or a new unique index, would give two documents the same unique value.
    #[error(
        "unique index {index} of collection {collection}: documents {other_id:?} and {id:?} \
         cannot both have {value}{}{}",
        match (deleted, refusal) {
            (false, None) => "; change or delete one, then try again",
            (false, Some(_)) => "",
            (true, _) => "; the first is soft-deleted and keeps its unique values, so restore it, \
                          hard-delete it, or choose another value",
        },
        refusal::in_all(.refusal)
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
        other_id: Box<str>,
        /// The fields and their values as text, such as `email "a@example.com"`.
        value: Box<str>,
        /// Whether the other document is soft-deleted.
        deleted: bool,
        /// All the documents that share a value, if the error comes from `register`.
        refusal: Option<Box<Refusal>>,
    },

    /// A document was written from a copy whose [`Revision`] is no longer the stored one.
    #[error("document {id:?} of collection {collection} {}", match stored {
        Some(_) => "has changed since this copy was read; get it again, and repeat the change",
        None => "is no longer stored; use insert to add it again",
    })]
    #[non_exhaustive]
    Conflict {
        /// The collection.
        collection: String,
        /// The document.
        id: String,
        /// The stored revision, or `None` if the document is no longer stored.
        stored: Option<Revision>,
    },

    /// A document breaks declared rules, or its [`Validate`](crate::Validate) refused it.
    #[error(
        "{}{} of collection {collection} is not valid: {}{}",
        document(.id),
        position.map_or_else(String::new, |position| format!(" (position {position})")),
        violation::summary(.violations),
        refusal::in_all(.refusal)
    )]
    #[non_exhaustive]
    Validation {
        /// The collection.
        collection: String,
        /// The document, if it has an id yet.
        id: Option<String>,
        /// The document's position, from zero, if several documents were written together.
        position: Option<usize>,
        /// Everything that is wrong with the document.
        violations: Vec<Violation>,
        /// All the documents that break the first of these rules, if the error comes from `register`.
        refusal: Option<Box<Refusal>>,
    },

    /// A reference has no target, or prevents its target from being deleted.
    #[error(
        "in collection {collection}, `{field}` of {} {reason}{}",
        document(.id),
        refusal::in_all(.refusal)
    )]
    #[non_exhaustive]
    Reference {
        /// The collection of the document that holds the reference.
        collection: String,
        /// The document that holds the reference, if it has an id yet.
        id: Option<String>,
        /// The field that holds the reference.
        field: String,
        /// The target, what is wrong, and what to do.
        reason: String,
        /// Whether a delete was refused. If not, the target is missing or soft-deleted.
        blocks_delete: bool,
        /// All the documents whose field has no target, if the error comes from `register` or `migrate`.
        refusal: Option<Box<Refusal>>,
    },

    /// One of the app's [`Hooks`](crate::Hooks) returned an error of its own.
    #[error("{hook} refused {} of collection {collection}: {cause}", document(.id))]
    #[non_exhaustive]
    Hook {
        /// The collection.
        collection: String,
        /// The document, if it has an id yet.
        id: Option<String>,
        /// The name of the hook method.
        hook: &'static str,
        /// The error that the app's code returned.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },

    /// An attachment's name or media type cannot be used.
    #[error("cannot attach to document {id:?} of collection {collection}: {reason}")]
    #[non_exhaustive]
    Attachment {
        /// The collection.
        collection: String,
        /// The document.
        id: String,
        /// What is wrong.
        reason: String,
    },

    /// `register` refused a type.
    #[error("cannot register collection {collection}: {reason}")]
    #[non_exhaustive]
    Schema {
        /// The collection.
        collection: String,
        /// What is wrong, and what to do.
        reason: String,
        /// The same information as data, with one entry for each problem.
        refusals: Vec<Refusal>,
    },

    /// Another process has changed, migrated or dropped a collection whose type is registered with this
    /// database. Every later read and write fails.
    #[error(
        "another process has changed the schema of collection {collection}; open the database \
         again, with the struct that it now has"
    )]
    #[non_exhaustive]
    SchemaChanged {
        /// The collection.
        collection: String,
    },

    /// A [`Migration`](crate::Migration) failed or could not be run.
    #[error("migration {name:?} {}: {cause}", match (collection, id) {
        (Some(name), Some(id)) => format!("failed on document {id:?} of collection {name}"),
        (Some(name), None) => format!("failed on collection {name}"),
        (None, _) => "cannot be run".to_owned(),
    })]
    #[non_exhaustive]
    Migration {
        /// The migration.
        name: String,
        /// The collection, or `None` if the list of migrations itself is invalid.
        collection: Option<String>,
        /// The document that was being converted, if it caused the failure.
        id: Option<String>,
        /// The error that the app's function returned, or else an [`Error`] or a message.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },

    /// A collection or an index cannot be created or dropped at run time.
    #[error("cannot change collection {collection}: {reason}")]
    #[non_exhaustive]
    Collection {
        /// The collection.
        collection: String,
        /// What is wrong, and what to do.
        reason: String,
    },

    /// A [replication](crate::replication) cannot continue with a collection, or has no collections.
    #[error("cannot replicate{}: {reason}", collection.as_ref().map_or_else(String::new, |name| format!(" collection {name}")))]
    #[non_exhaustive]
    Replication {
        /// The collection, if the problem concerns one.
        collection: Option<String>,
        /// What is wrong, and what to do.
        reason: String,
    },

    /// A replication message is malformed. No part of it was applied.
    #[error("malformed replication message: {reason}")]
    #[non_exhaustive]
    InvalidMessage {
        /// What is wrong.
        reason: String,
    },

    /// The app's [`Replica`](crate::replication::Replica) returned an error of its own.
    #[error("the exchange with a replica failed: {cause}")]
    #[non_exhaustive]
    Transport {
        /// The error that the app's code returned.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },

    /// Text is not valid in the format that it was [parsed](crate::parse) as.
    #[error("invalid {format}{}: {reason}", line.map_or_else(String::new, |line| format!(" on line {line}")))]
    #[non_exhaustive]
    Parse {
        /// The format's name.
        format: &'static str,
        /// The line number, starting at one, if it is known.
        line: Option<usize>,
        /// What is wrong.
        reason: String,
    },

    /// The file of a [`SchemaLock`](crate::SchemaLock) is missing, or is not a schema file.
    #[error("cannot use the schema file {}: {reason}", .path.display())]
    #[non_exhaustive]
    SchemaLock {
        /// The file.
        path: PathBuf,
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

    /// An id cannot be used.
    #[error("invalid id {id:?} in collection {collection}: {reason}")]
    #[non_exhaustive]
    InvalidId {
        /// The collection.
        collection: String,
        /// The id.
        id: String,
        /// What is wrong.
        reason: String,
    },

    /// A document or a search is too large, a collection has run out of ids, or writes are nested
    /// too deep.
    #[error("limit reached in collection {collection}: {reason}")]
    #[non_exhaustive]
    Limit {
        /// The collection.
        collection: String,
        /// Which limit was exceeded, and by what.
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

    /// A paging cursor is malformed, or belongs to another query.
    #[error("invalid cursor for collection {collection}: {reason}; start from the first page")]
    #[non_exhaustive]
    InvalidCursor {
        /// The collection.
        collection: String,
        /// What is wrong.
        reason: String,
    },

    /// A patch has a bad path or value, or does not fit a document.
    #[error("cannot patch {}collection {collection}: {reason}", document_of(.id))]
    #[non_exhaustive]
    Patch {
        /// The collection.
        collection: String,
        /// The document, or `None` if the patch is invalid for every document.
        id: Option<String>,
        /// The field and the cause.
        reason: String,
    },

    /// A sum, an increment or a decrement results in a number that its type cannot hold.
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
        /// What was found instead.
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
        /// Where the damage is, and what was found.
        reason: String,
    },

    /// The file already has a writer that does not share it, or another process was writing for longer
    /// than the [busy timeout](crate::Options::busy_timeout).
    #[error(
        "{} is locked: it is already open in this or another process. To write, close it there, or \
         clone the Db that has it, or turn on Options::multi_process in every writer; a write then \
         waits up to Options::busy_timeout for its turn. To read meanwhile, open it read-only, and \
         let its writer use neither Options::exclusive nor Durability::Deferred",
        .path.display()
    )]
    #[non_exhaustive]
    Locked {
        /// The file.
        path: PathBuf,
    },

    /// A write was started on a database that was opened [read-only](crate::Options::read_only).
    #[error("{} was opened read-only", .path.display())]
    #[non_exhaustive]
    ReadOnly {
        /// The file.
        path: PathBuf,
    },

    /// Compaction needs exclusive access, and the database is being read.
    #[error(
        "{} is being read; drop its iterators and attachment readers, and let other processes \
         finish reading, then compact it",
        .path.display()
    )]
    #[non_exhaustive]
    Busy {
        /// The file.
        path: PathBuf,
    },

    /// The database was closed.
    #[error("the database is closed; open it again")]
    #[non_exhaustive]
    Closed {},

    /// The operating system failed a read or a write. If it concerned the database's own file, as on a
    /// full disk, close the database and open it again.
    #[error("{action}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was being done.
        action: String,
        /// The system's error.
        cause: std::io::Error,
    },
}

// From this size on, clippy warns about every function of the app that returns the error.
const _: () = assert!(size_of::<Error>() < 128);

type AppError = Box<dyn std::error::Error + Send + Sync>;

impl Error {
    pub(crate) fn corrupt(reason: impl Into<String>) -> Self {
        Self::Corrupt { reason: reason.into() }
    }

    pub(crate) fn collection(collection: &str, reason: impl Into<String>) -> Self {
        Self::Collection { collection: collection.to_owned(), reason: reason.into() }
    }

    pub(crate) fn replication(collection: &str, reason: impl Into<String>) -> Self {
        Self::Replication { collection: Some(collection.to_owned()), reason: reason.into() }
    }

    pub(crate) fn validation(
        collection: &str,
        id: Option<String>,
        position: Option<usize>,
        violations: Vec<Violation>,
    ) -> Self {
        let collection = collection.to_owned();
        Self::Validation { collection, id, position, violations, refusal: None }
    }

    /// Wraps an error from the app's code. A docstore error that the app passed on is returned as it is.
    pub(crate) fn from_app(cause: AppError, wrap: impl FnOnce(AppError) -> Self) -> Self {
        cause.downcast().map_or_else(wrap, |ours| *ours)
    }

    /// Returns the error for an invalid declaration.
    pub(crate) fn schema(collection: &str, reason: String) -> Self {
        Self::refused(collection, vec![Refusal::new(None, reason, "")])
    }

    pub(crate) fn refused(collection: &str, refusals: Vec<Refusal>) -> Self {
        let reason = Vec::from_iter(refusals.iter().map(Refusal::to_string)).join(". Also, ");
        Self::Schema { collection: collection.to_owned(), reason, refusals }
    }

    /// Attaches the summary of all failing documents to the constraint error of one of them.
    pub(crate) fn with_refusal(mut self, all: Refusal) -> Self {
        if let Self::UniqueViolation { refusal, .. }
        | Self::Validation { refusal, .. }
        | Self::Reference { refusal, .. } = &mut self
        {
            *refusal = Some(Box::new(all));
        }
        self
    }
}

fn document_of(id: &Option<String>) -> String {
    id.as_ref().map_or_else(String::new, |id| format!("document {id:?} of "))
}

/// Returns the words by which a message refers to a document that may not have an id yet.
pub(crate) fn document(id: &Option<String>) -> String {
    id.as_ref().map_or_else(|| "a new document".to_owned(), |id| format!("document {id:?}"))
}
