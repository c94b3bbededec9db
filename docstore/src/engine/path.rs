//! The way from a document to some of its values, before any schema is consulted.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::codec::{CodecError, Literal, Value};

/// The stored names that lead from a document to a field. It displays with dots between them.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FieldPath {
    pub(crate) steps: Vec<Step>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) ignore_case: bool,
}

/// The paths of indexes hold only names. Those of rules and references also have `Elements`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Step {
    /// A map's key that is not text.
    Key(Literal),
    Position(usize),
    /// Every element of a list. The braces keep it apart from a name in the catalog's JSON.
    Elements {},
    /// A key that could not be serialised, for this reason. Running the query reports it.
    Invalid(String),
    #[serde(untagged)]
    Name(Cow<'static, str>),
}

impl Step {
    pub(crate) fn of_key(key: Result<Literal, CodecError>) -> Self {
        match key {
            Ok(key) => match key.value() {
                Ok(Value::Text(name)) => {
                    Self::Name(String::from_utf8_lossy(name).into_owned().into())
                }
                _ => Self::Key(key),
            },
            Err(error) => Self::Invalid(error.to_string()),
        }
    }

    pub(crate) fn name(&self) -> Option<&str> {
        if let Self::Name(name) = self { Some(name) } else { None }
    }
}

impl FieldPath {
    /// The names, outermost first.
    pub fn steps(&self) -> impl Iterator<Item = &str> {
        self.steps.iter().filter_map(Step::name)
    }

    /// Whether text at this path is compared without regard to case.
    pub fn ignores_case(&self) -> bool {
        self.ignore_case
    }

    pub(crate) fn join<S: Into<Cow<'static, str>>>(
        &self,
        names: impl IntoIterator<Item = S>,
    ) -> Self {
        self.then(names.into_iter().map(|name| Step::Name(name.into())))
    }

    /// The same path, leaving it to a selector to go through lists.
    pub(crate) fn names_only(&self) -> Self {
        Self::default().then(self.steps.iter().filter(|step| step.name().is_some()).cloned())
    }

    pub(crate) fn then(&self, steps: impl IntoIterator<Item = Step>) -> Self {
        Self { steps: self.steps.iter().cloned().chain(steps).collect(), ignore_case: false }
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        for (place, step) in self.steps.iter().enumerate() {
            text += &match step {
                Step::Name(name) if place == 0 => name.to_string(),
                Step::Name(name) => format!(".{name}"),
                Step::Key(key) => format!("[{key:?}]"),
                Step::Position(position) => format!("[{position}]"),
                Step::Elements {} => "[]".to_owned(),
                Step::Invalid(_) => "[?]".to_owned(),
            };
        }
        // An empty path is the element that a condition inside `any` is about.
        let text = if self.steps.is_empty() { "it" } else { &text };
        if self.ignore_case { f.pad(&format!("{text} (ignoring case)")) } else { f.pad(text) }
    }
}

impl fmt::Debug for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.to_string())
    }
}
