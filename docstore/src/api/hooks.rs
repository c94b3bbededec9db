//! `Hooks` and `Validate`: the app's own code that runs around a write.

use super::handle::WriteTx;
use crate::declare::generated::Probe;
use crate::error::Violations;

/// Custom checks on a document, which declared rules cannot express. Mark the struct `#[doc(validate)]`.
///
/// ```
/// use docstore::{Db, Document, Error, Validate, Violations};
///
/// #[derive(serde::Serialize, serde::Deserialize, Document)]
/// #[docstore(validate)]
/// struct Booking {
///     id: u64,
///     from: u32,
///     until: u32,
/// }
///
/// impl Validate for Booking {
///     fn validate(&self, violations: &mut Violations) {
///         if self.until <= self.from {
///             violations.add(Self::fields().until(), "must be after `from`");
///         }
///     }
/// }
///
/// let bookings = Db::in_memory()?.register::<Booking>()?;
/// let refused = bookings.insert(&mut Booking { id: 0, from: 5, until: 3 });
/// assert!(matches!(refused, Err(Error::Validation { .. })));
/// # Ok::<_, Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is marked `validate`, but does not implement `docstore::Validate`",
    label = "implement it, or remove this key"
)]
pub trait Validate {
    /// Checks the document. Add a violation to refuse the write.
    ///
    /// `self` is the document as it would be read back: its id, managed fields and defaults are filled
    /// in, and the fields that serde skips have lost their values. Its violations are reported together
    /// with those of the declared rules.
    fn validate(&self, violations: &mut Violations);
}

/// What a hook returns. A [`docstore::Error`](crate::Error) reaches the caller unchanged, and any other
/// error is wrapped in [`Error::Hook`](crate::Error::Hook).
pub type HookResult = Result<(), Box<dyn std::error::Error + Send + Sync>>;

/// Whether a document is being hidden or removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeleteKind {
    /// The document is hidden, and can be restored.
    Soft,
    /// The document is removed permanently. It may have been soft-deleted before.
    Hard,
}

/// Code that runs around each write of a document, inside its transaction. Mark the struct
/// `#[doc(hooks)]`, and implement the methods that you need.
///
/// An error or a panic undoes the write and everything that its hooks wrote through `tx`. Hooks work on a
/// clone, which replaces the caller's struct only once the write has succeeded.
///
/// The transaction can still roll back after a hook has run, so avoid side effects such as sending mail.
///
/// ```
/// use docstore::{Db, Document, HookResult, Hooks, WriteTx};
///
/// #[derive(Clone, serde::Serialize, serde::Deserialize, Document)]
/// #[docstore(hooks)]
/// struct User {
///     id: u64,
///     email: String,
/// }
///
/// impl Hooks for User {
///     fn before_insert(&mut self, _: &WriteTx<'_>) -> HookResult {
///         self.email.make_ascii_lowercase();
///         Ok(())
///     }
/// }
///
/// let mut user = User { id: 0, email: "A@example.com".into() };
/// Db::in_memory()?.register::<User>()?.insert(&mut user)?;
/// assert_eq!(user.email, "a@example.com");
/// # Ok::<_, docstore::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is marked `hooks`, but does not implement `docstore::Hooks`",
    label = "implement it, or remove this key"
)]
#[expect(unused_variables, reason = "the names are for those who implement the methods")]
pub trait Hooks: Clone {
    /// Runs before an insert. The generated id, managed fields and defaults are not filled in yet.
    fn before_insert(&mut self, tx: &WriteTx<'_>) -> HookResult {
        Ok(())
    }

    /// Runs after an insert. `self` is the stored document, with everything filled in.
    fn after_insert(&self, tx: &WriteTx<'_>) -> HookResult {
        Ok(())
    }

    /// Runs before an update of the stored document `old`. It may change anything in `self` but the id.
    fn before_update(&mut self, old: &Self, tx: &WriteTx<'_>) -> HookResult {
        Ok(())
    }

    /// Runs after an update, in which `self` has replaced `old`.
    fn after_update(&self, old: &Self, tx: &WriteTx<'_>) -> HookResult {
        Ok(())
    }

    /// Runs before a delete. References are checked later, so it can remove those that block the delete.
    fn before_delete(&self, kind: DeleteKind, tx: &WriteTx<'_>) -> HookResult {
        Ok(())
    }

    /// Runs after a delete. `self` is the document as it was before the delete.
    fn after_delete(&self, kind: DeleteKind, tx: &WriteTx<'_>) -> HookResult {
        Ok(())
    }

    /// Runs before a restore, while `self` is still soft-deleted.
    fn before_restore(&self, tx: &WriteTx<'_>) -> HookResult {
        Ok(())
    }

    /// Runs after a restore. `self` is the restored document.
    fn after_restore(&self, tx: &WriteTx<'_>) -> HookResult {
        Ok(())
    }
}

/// A type's hooks, for code that has no `Hooks` bound.
pub struct HookTable<T> {
    pub(super) clone: fn(&T) -> T,
    /// `before_put` and `after_put` receive the old document, or `None` for an insert.
    pub(super) before_put: fn(&mut T, Option<&T>, &WriteTx<'_>) -> HookOutcome,
    pub(super) after_put: fn(&T, Option<&T>, &WriteTx<'_>) -> HookOutcome,
    /// Receives the kind of delete (`None` for a restore), and whether to run the `after_` hook.
    pub(super) removal: fn(&T, Option<DeleteKind>, bool, &WriteTx<'_>) -> HookOutcome,
}

/// The name of the hook that ran, and its result.
pub(super) type HookOutcome = (&'static str, HookResult);

impl<T> HookTable<T> {
    /// Builds the table. Only generated code calls this.
    pub const fn of() -> Self
    where
        T: Hooks,
    {
        Self {
            clone: T::clone,
            before_put: |new, old, tx| match old {
                None => ("before_insert", new.before_insert(tx)),
                Some(old) => ("before_update", new.before_update(old, tx)),
            },
            after_put: |new, old, tx| match old {
                None => ("after_insert", new.after_insert(tx)),
                Some(old) => ("after_update", new.after_update(old, tx)),
            },
            removal: |document, kind, is_done, tx| match (kind, is_done) {
                (Some(kind), false) => ("before_delete", document.before_delete(kind, tx)),
                (Some(kind), true) => ("after_delete", document.after_delete(kind, tx)),
                (None, false) => ("before_restore", document.before_restore(tx)),
                (None, true) => ("after_restore", document.after_restore(tx)),
            },
        }
    }
}

#[doc(hidden)]
impl<T: Hooks> Probe<T> {
    pub const HOOKS: bool = true;
}

#[doc(hidden)]
impl<T: Validate> Probe<T> {
    pub const VALIDATE: bool = true;
}
