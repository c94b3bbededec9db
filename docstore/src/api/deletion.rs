//! `Deletion`, the value that marks a document as soft-deleted.

use docstore_derive::Embedded;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::declare::generated::Probe;
use crate::engine::catalog::Collection;
use crate::engine::write::Removal;
use crate::model::codec::Literal;
use crate::model::document;

/// When a document was soft-deleted, and optionally by whom and why. To turn soft deletes on, give the
/// document a field of type `Option<Deletion>` that is marked `#[doc(soft_delete)]`.
///
/// ```
/// use docstore::{Db, Deletion, Document};
///
/// #[derive(Default, serde::Serialize, serde::Deserialize, Document)]
/// struct Post {
///     id: u64,
///     #[docstore(soft_delete)]
///     deleted: Option<Deletion>,
/// }
///
/// let posts = Db::in_memory()?.register::<Post>()?;
/// posts.insert(&mut Post::default())?;
/// posts.delete_with(1, Deletion::now().by("moderator").reason("spam"))?;
/// assert!(posts.get(1)?.is_none());
/// assert!(posts.restore(1)?);
/// # Ok::<_, docstore::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, Embedded)]
#[non_exhaustive]
pub struct Deletion {
    /// When the document was deleted.
    pub at: Timestamp,
    /// Who deleted it.
    pub by: Option<String>,
    /// Why it was deleted.
    pub reason: Option<String>,
}

impl Deletion {
    /// Creates a deletion with the current time.
    pub fn now() -> Self {
        Self { at: document::now(), by: None, reason: None }
    }

    /// Sets who deleted the document.
    #[must_use]
    pub fn by(self, who: impl Into<String>) -> Self {
        Self { by: Some(who.into()), ..self }
    }

    /// Sets why the document was deleted.
    #[must_use]
    pub fn reason(self, why: impl Into<String>) -> Self {
        Self { reason: Some(why.into()), ..self }
    }

    pub(super) fn removal(&self) -> Removal {
        Removal::Soft(Literal::of(self).expect("it is text"))
    }
}

/// Returns what a plain `delete` does: a soft delete if the collection has them, or else a hard one.
pub(super) fn default_removal(collection: &Collection) -> Removal {
    match collection.schema.managed.soft_delete {
        Some(_) => Deletion::now().removal(),
        None => Removal::Hard,
    }
}

#[doc(hidden)]
impl Probe<Option<Deletion>> {
    pub const DELETION: bool = true;
}
