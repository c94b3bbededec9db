//! The error type of a run, and the log of the errors that the traced type has raised.
//!
//! An untagged enum discards the errors of its variants, so each error is logged when it is created.
//! Serde creates errors without access to the deserialiser, which is why the log is thread-local.

use std::cell::RefCell;
use std::fmt;

use serde::de::{self, Expected, Unexpected};

/// Aborts a run. The details are in the log.
#[derive(Debug, thiserror::Error)]
#[error("the type was being examined, not read")]
pub struct Abort;

pub(super) type Result<T> = std::result::Result<T, Abort>;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum LoggedError {
    /// What the type expected where it found `Sample::MISMATCH`.
    Mismatch(String),
    /// What the type expected of a list that was too short.
    Length(String),
    MissingField(&'static str),
    DuplicateField(&'static str),
    UnknownVariant(&'static [&'static str]),
    /// A `Link` could not read its id.
    Link,
    Other(String),
}

thread_local! {
    /// The log is `None` outside a run.
    static LOG: RefCell<Option<Vec<LoggedError>>> = const { RefCell::new(None) };
}

pub(super) fn start() {
    LOG.set(Some(Vec::new()));
}

/// Stops logging, and returns the errors since `start`.
pub(super) fn take() -> Vec<LoggedError> {
    LOG.take().unwrap_or_default()
}

#[cold]
pub(crate) fn log_link_error() {
    record(LoggedError::Link);
}

fn record(error: LoggedError) -> Abort {
    // A link may be deserialised while its thread is exiting, after `LOG` has been destroyed.
    let _ = LOG.try_with(|log| log.borrow_mut().as_mut().map(|log| log.push(error)));
    Abort
}

impl de::Error for Abort {
    fn custom<T: fmt::Display>(message: T) -> Self {
        record(LoggedError::Other(message.to_string()))
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        match found {
            Unexpected::NewtypeStruct => record(LoggedError::Mismatch(expected.to_string())),
            _ => Self::custom(expected),
        }
    }

    fn invalid_length(_: usize, expected: &dyn Expected) -> Self {
        record(LoggedError::Length(expected.to_string()))
    }

    fn missing_field(name: &'static str) -> Self {
        record(LoggedError::MissingField(name))
    }

    fn duplicate_field(name: &'static str) -> Self {
        record(LoggedError::DuplicateField(name))
    }

    fn unknown_variant(_: &str, variants: &'static [&'static str]) -> Self {
        record(LoggedError::UnknownVariant(variants))
    }
}
