//! What is wrong with the fields of a document that is refused.

use std::fmt;

/// One broken rule, in [`Error::Validation`](crate::Error::Validation).
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// The field, by stored names and positions: `lines[2].quantity`.
    pub path: String,
    /// What is asked of it: `must be at least 1`. A declared rule never repeats the value.
    pub message: String,
}

/// Where [`Validate`](crate::Validate) reports what is wrong.
#[derive(Debug, Default)]
pub struct Violations(pub(crate) Vec<Violation>);

impl Violations {
    /// Refuses the document. `path` is a [`Field`](crate::Field), or any text.
    pub fn add(&mut self, path: impl fmt::Display, message: impl Into<String>) {
        self.0.push(Violation { path: path.to_string(), message: message.into() });
    }

    /// What has been reported, starting with the declared rules that are broken.
    pub fn as_slice(&self) -> &[Violation] {
        &self.0
    }
}

impl Violation {
    /// The field without positions, and the message without what this document has instead.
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

/// For a message, which a long list in a document must not swamp.
pub(crate) fn summary(violations: &[Violation]) -> String {
    const SHOWN: usize = 50;
    let shown = violations.iter().take(SHOWN).map(Violation::to_string);
    let more = (violations.len() > SHOWN).then(|| format!("and {} more", violations.len() - SHOWN));
    Vec::from_iter(shown.chain(more)).join("; ")
}
