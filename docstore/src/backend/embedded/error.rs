//! Turns redb's errors, and its panics on a damaged page, into our errors.

use std::any::Any;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, Result};

/// Runs code that reads pages, and turns a panic into `Corrupt`. redb may panic on a damaged page.
///
/// The app's code must not run inside `work`: its panic would be reported as damage.
#[inline]
pub(super) fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    // The error takes another way out, since copying a whole `Result` stalls the processor.
    let mut failure = None;
    match catch_unwind(AssertUnwindSafe(|| work().map_err(|error| failure = Some(error)))) {
        Ok(Ok(value)) => Ok(value),
        Ok(Err(())) => Err(failure.expect("it was just set")),
        Err(panic) => Err(from_panic(&*panic)),
    }
}

#[cold]
fn from_panic(panic: &dyn Any) -> Error {
    let text = panic.downcast_ref::<String>().map(String::as_str);
    let text = text.or_else(|| panic.downcast_ref::<&str>().copied());
    Error::corrupt(format!("a page cannot be read ({})", text.unwrap_or("no detail")))
}

/// Converts a redb error. A `From` impl would put redb's types in the public API.
#[cold]
pub(super) fn convert(error: impl Into<redb::Error>) -> Error {
    let io = |cause| Error::Io { action: "cannot read or write the database".to_owned(), cause };
    match error.into() {
        redb::Error::DatabaseClosed => Error::Closed {},
        redb::Error::Corrupted(reason) if reason.contains("despite 2-phase commit") => {
            Error::corrupt("its last commit is not as it was written")
        }
        redb::Error::Corrupted(reason) => Error::corrupt(reason),
        redb::Error::Io(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
            Error::corrupt("the file ends before its last page")
        }
        redb::Error::Io(cause) => io(cause),
        redb::Error::PreviousIo => io(io::Error::other(
            "an earlier read or write failed; remove its cause, then close the database and open \
             it again",
        )),
        error @ (redb::Error::TableDoesNotExist(_)
        | redb::Error::TableTypeMismatch(_)
        | redb::Error::TableIsMultimap(_)
        | redb::Error::TypeDefinitionChanged(_)
        | redb::Error::UpgradeRequired(_)
        | redb::Error::LockPoisoned(_)) => Error::corrupt(error.to_string()),
        error => io(io::Error::other(error.to_string())),
    }
}
