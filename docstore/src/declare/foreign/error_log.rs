//! The error of a run that examines a type, and the log of what the type complained of.
//!
//! An untagged enum drops the errors of its variants, so each is logged when it is made. Serde makes
//! errors without a deserialiser at hand, which is why the log belongs to the thread.

use std::cell::RefCell;
use std::fmt;

use serde::de::{self, Expected, Unexpected};

/// Ends a run that was examining a type.
#[derive(Debug, thiserror::Error)]
#[error("the type was being examined, not read")]
pub struct Stop;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Complaint {
    /// What was expected in the place of `Sample::misfit`.
    Misfit(String),
    /// What was expected of a list that is too short.
    Length(String),
    Missing(&'static str),
    Duplicate(&'static str),
    Variants(&'static [&'static str]),
    /// A `Link` could not read its id.
    Link,
    Other(String),
}

thread_local! {
    /// It is `None` unless a type is being examined.
    static LOG: RefCell<Option<Vec<Complaint>>> = const { RefCell::new(None) };
}

/// Starts an empty log.
pub(super) fn start() {
    LOG.set(Some(Vec::new()));
}

/// Ends the log.
pub(super) fn take() -> Vec<Complaint> {
    LOG.take().unwrap_or_default()
}

#[cold]
pub(crate) fn note_link() {
    note(Complaint::Link);
}

fn note(complaint: Complaint) -> Stop {
    // A link may be read while its thread ends, when the log is gone.
    let _ = LOG.try_with(|log| log.borrow_mut().as_mut().map(|log| log.push(complaint)));
    Stop
}

impl de::Error for Stop {
    fn custom<T: fmt::Display>(message: T) -> Self {
        note(Complaint::Other(message.to_string()))
    }

    fn invalid_type(found: Unexpected<'_>, expected: &dyn Expected) -> Self {
        match found {
            Unexpected::NewtypeStruct => note(Complaint::Misfit(expected.to_string())),
            _ => Self::custom(expected),
        }
    }

    fn invalid_length(_: usize, expected: &dyn Expected) -> Self {
        note(Complaint::Length(expected.to_string()))
    }

    fn missing_field(name: &'static str) -> Self {
        note(Complaint::Missing(name))
    }

    fn duplicate_field(name: &'static str) -> Self {
        note(Complaint::Duplicate(name))
    }

    fn unknown_variant(_: &str, variants: &'static [&'static str]) -> Self {
        note(Complaint::Variants(variants))
    }
}
