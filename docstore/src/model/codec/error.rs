//! The codec's errors. They carry the path of the field at fault.

use std::fmt;

use crate::error::{self, Error};

/// Stored bytes are not a well-formed value.
#[derive(Debug, PartialEq)]
pub(crate) struct Damaged;

impl Damaged {
    const MESSAGE: &str = "the stored bytes are malformed";

    /// Converts to a serialiser's error, for damage that is found while serialising stored bytes.
    pub(crate) fn for_serde<E: serde::ser::Error>(self) -> E {
        E::custom(Self::MESSAGE)
    }
}

/// A value could not be encoded or decoded. Boxed, to keep every serde `Result` small.
#[derive(Debug)]
pub struct CodecError(Box<Detail>);

#[derive(Debug)]
struct Detail {
    kind: ErrorKind,
    message: String,
    /// Innermost first.
    path: Vec<String>,
}

#[derive(Debug, PartialEq)]
enum ErrorKind {
    Serde,
    Limit,
    Damaged,
}

impl CodecError {
    fn new(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(Detail { kind, message, path: Vec::new() }))
    }

    #[cold]
    pub(super) fn limit(message: String) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    /// Records that the failure happened under the field or position `step`.
    #[cold]
    pub(crate) fn within(mut self, step: impl ToString) -> Self {
        self.0.path.push(step.to_string());
        self
    }

    /// Returns the dotted path of the field at fault, without list positions, and the message.
    pub(crate) fn path_and_message(&self) -> (String, &str) {
        let names = self.0.path.iter().rev().filter(|step| step.parse::<usize>().is_err());
        (Vec::from_iter(names.map(String::as_str)).join("."), &self.0.message)
    }

    /// Converts to the error for a document that could not be written. `when` prefixes the message.
    #[cold]
    pub(crate) fn into_error(self, collection: &str, id: Option<String>, when: &str) -> Error {
        let collection = collection.to_owned();
        if self.0.kind == ErrorKind::Limit {
            Error::Limit { collection, reason: format!("in {}, {self}", error::document(&id)) }
        } else {
            Error::Encode { collection, id, reason: format!("{when}{self}") }
        }
    }

    pub(crate) fn is_damage(&self) -> bool {
        self.0.kind == ErrorKind::Damaged
    }
}

impl From<Damaged> for CodecError {
    #[cold]
    fn from(Damaged: Damaged) -> Self {
        Self::new(ErrorKind::Damaged, Damaged::MESSAGE.to_owned())
    }
}

impl fmt::Display for CodecError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MAX_STEPS: usize = 12;
        let Detail { message, path, .. } = &*self.0;
        if !path.is_empty() {
            let steps: Vec<_> = path.iter().rev().take(MAX_STEPS).map(String::as_str).collect();
            let more = if path.len() > MAX_STEPS { "…" } else { "" };
            write!(f, "field `{}{more}`: ", steps.join("."))?;
        }
        f.write_str(message)
    }
}

impl std::error::Error for CodecError {}

impl serde::ser::Error for CodecError {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(ErrorKind::Serde, message.to_string())
    }
}

impl serde::de::Error for CodecError {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(ErrorKind::Serde, message.to_string())
    }
}
