//! The record of a soft delete.

use docstore_derive::Embedded;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::declare::generated::Probe;
use crate::engine::catalog::Collection;
use crate::engine::write::Removal;
use crate::model::codec::Literal;
use crate::model::document;

/// When a document was soft-deleted, and maybe by whom and why. A field of type
/// `Option<Deletion>` that is marked `#[doc(soft_delete)]` turns soft deletes on.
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
    /// When.
    pub at: Timestamp,
    /// By whom.
    pub by: Option<String>,
    /// Why.
    pub reason: Option<String>,
}

impl Deletion {
    /// A deletion at this moment.
    pub fn now() -> Self {
        Self { at: document::now(), by: None, reason: None }
    }

    /// The same, by someone.
    #[must_use]
    pub fn by(self, who: impl Into<String>) -> Self {
        Self { by: Some(who.into()), ..self }
    }

    /// The same, for a reason.
    #[must_use]
    pub fn reason(self, why: impl Into<String>) -> Self {
        Self { reason: Some(why.into()), ..self }
    }

    pub(super) fn removal(&self) -> Removal {
        Removal::Soft(Literal::of(self).expect("it is text"))
    }
}

/// What a plain `delete` does in this collection.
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
