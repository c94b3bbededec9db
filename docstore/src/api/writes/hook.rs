//! Calls one hook, and converts its error, or its change of an id, into an `Error`.

use crate::api::document::{Document, id_of};
use crate::api::handle::WriteTx;
use crate::api::hooks::{HookOutcome, HookTable};
use crate::error::{Error, Result};

pub(super) fn before_put<T: Document>(
    hooks: &HookTable<T>,
    new: &mut T,
    old: Option<&T>,
    tx: &WriteTx<'_>,
) -> Result<()> {
    check((hooks.before_put)(new, old, tx), new)?;
    match old.filter(|old| old.__id() != new.__id()) {
        None => Ok(()),
        Some(old) => Err(Error::InvalidId {
            collection: T::COLLECTION.to_owned(),
            id: new.__id().to_string(),
            reason: format!(
                "before_update gave it to document \"{}\", whose id cannot change",
                old.__id()
            ),
        }),
    }
}

pub(super) fn check<T: Document>((hook, result): HookOutcome, document: &T) -> Result<()> {
    result.map_err(|cause| {
        Error::from_app(cause, |cause| {
            let (collection, id) = (T::COLLECTION.to_owned(), id_of(document).as_text());
            Error::Hook { collection, id, hook, cause }
        })
    })
}
