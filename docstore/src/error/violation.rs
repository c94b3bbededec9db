//! The rule violations of a document that fails validation.

use std::fmt;

/// One broken rule, in [`Error::Validation`](crate::Error::Validation).
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The field's path of stored names and positions, such as `lines[2].quantity`.
    pub path: String,
    /// The requirement, such as `must be at least 1`. A declared rule never includes the value here.
    pub message: String,
}

/// The list to which [`Validate`](crate::Validate) adds what is wrong with a document.
#[derive(Debug, Default)]
pub struct Violations(pub(crate) Vec<Violation>);

impl Violations {
    /// Adds a violation, which rejects the document. `path` is a [`Field`](crate::Field), or any text.
    pub fn add(&mut self, path: impl fmt::Display, message: impl Into<String>) {
        self.0.push(Violation { path: path.to_string(), message: message.into() });
    }

    /// Returns the violations so far, starting with those of the declared rules.
    pub fn as_slice(&self) -> &[Violation] {
        &self.0
    }
}

impl Violation {
    /// Returns the path without positions, and the message without the actual length.
    pub(crate) fn rule(&self) -> (String, &str) {
        let field = self.path.split('[').map(|part| part.split_once(']').map_or(part, |it| it.1));
        (field.collect(), self.message.split(", and has ").next().unwrap_or_default())
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}` {}", self.path, self.message)
    }
}

/// Joins the violations for a message, up to a limit, since a long list may have very many.
pub(crate) fn summary(violations: &[Violation]) -> String {
    const SHOWN: usize = 50;
    let shown = violations.iter().take(SHOWN).map(Violation::to_string);
    let more = (violations.len() > SHOWN).then(|| format!("and {} more", violations.len() - SHOWN));
    Vec::from_iter(shown.chain(more)).join("; ")
}
