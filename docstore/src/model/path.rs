//! Field paths: the steps from a document to some of its values, not yet resolved against a schema.

use std::borrow::Cow;
use std::fmt;
use std::mem::take;

use serde::de::value::MapAccessDeserializer;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::codec::{CodecError, Literal, Value};
use super::comparison::Comparison;

/// The characters that a backslash escapes in a path's text. Before any other, a backslash is literal.
const ESCAPED: [char; 4] = ['.', '*', '$', '\\'];

/// The stored names that lead from a document to a field. It displays with dots between the names. A
/// variant whose name is not a key on the path appears in parentheses: `delivery(Post).town`.
#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FieldPath {
    pub(crate) steps: Vec<Step>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) ignore_case: bool,
    /// Whether the path was given as text, with JSON semantics: a condition on a list also applies to its
    /// elements, values are taken in their JSON form, and several values are read as one list.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_loose: bool,
    /// How the values compare if the schema does not know their type.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) compared_as: Option<Comparison>,
}

/// One step of a path. The paths of declared indexes hold `Name`s, and inside an enum also `Variant` and
/// `Numbered`. The paths of rules and references may also hold `Elements`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(remote = "Self", rename_all = "snake_case")]
pub(crate) enum Step {
    /// A map's key that is not text.
    Key(Literal),
    Position(usize),
    /// Every element of a list. The braces distinguish it from a `Name` in the catalog's JSON.
    Elements {},
    /// A position in a list or, in a map, the key that is this number as text.
    Numbered(usize),
    /// The current value if it is this variant of its enum, and otherwise nothing.
    Variant(Cow<'static, str>),
    /// Every key of a map.
    AnyKey {},
    /// Any number of keys, or none.
    AnyDepth {},
    /// A key that could not be serialised, with the reason. Running the query returns it as an error.
    Invalid(String),
    /// It is serialised as plain text. Serde's `untagged` would format an error for each name it reads.
    #[serde(skip)]
    Name(Cow<'static, str>),
}

impl Serialize for Step {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Name(name) => serializer.serialize_str(name),
            _ => Self::serialize(self, serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Step {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct StepVisitor;

        impl<'de> de::Visitor<'de> for StepVisitor {
            type Value = Step;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a step of a path")
            }

            fn visit_str<E>(self, name: &str) -> Result<Step, E> {
                Ok(Step::Name(name.to_owned().into()))
            }

            fn visit_map<A: de::MapAccess<'de>>(self, map: A) -> Result<Step, A::Error> {
                Step::deserialize(MapAccessDeserializer::new(map))
            }
        }

        deserializer.deserialize_any(StepVisitor)
    }
}

impl Step {
    pub(crate) fn of_key(key: Result<Literal, CodecError>) -> Self {
        let from_literal = |key: Literal| match key.value() {
            Ok(Value::Text(name)) => Self::Name(String::from_utf8_lossy(name).into_owned().into()),
            _ => Self::Key(key),
        };
        key.map_or_else(|error| Self::Invalid(error.to_string()), from_literal)
    }

    pub(crate) fn name(&self) -> Option<&str> {
        if let Self::Name(name) = self { Some(name) } else { None }
    }

    pub(crate) fn is_wildcard(&self) -> bool {
        matches!(self, Self::AnyKey {} | Self::AnyDepth {})
    }

    /// Parses one step. `is_escaped` means that the text had a backslash, which makes it a literal name.
    fn parse(text: String, is_escaped: bool) -> Self {
        match (&*text, text.parse::<usize>()) {
            _ if is_escaped => Self::Name(text.into()),
            ("*", _) => Self::AnyKey {},
            ("**", _) => Self::AnyDepth {},
            (_, Ok(number)) if number.to_string() == text => Self::Numbered(number),
            _ => Self::Name(text.into()),
        }
    }
}

impl FieldPath {
    /// Returns the field names, outermost first.
    pub fn steps(&self) -> impl Iterator<Item = &str> {
        self.steps.iter().filter_map(Step::name)
    }

    /// Returns whether text at this path is compared case-insensitively.
    pub fn ignores_case(&self) -> bool {
        self.ignore_case
    }

    /// Returns this path extended by the dot-separated steps in `text`. Any text is a valid path.
    pub(crate) fn then_text(&self, text: &str) -> Self {
        let (mut steps, mut step, mut is_escaped) = (Vec::new(), String::new(), false);
        let mut letters = text.chars().peekable();
        while let Some(letter) = letters.next() {
            match letter {
                '.' => steps.push(Step::parse(take(&mut step), take(&mut is_escaped))),
                '\\' => {
                    is_escaped = true;
                    step.push(letters.next_if(|next| ESCAPED.contains(next)).unwrap_or('\\'));
                }
                _ => step.push(letter),
            }
        }
        steps.push(Step::parse(step, is_escaped));
        Self { is_loose: true, ..self.then(steps) }
    }

    pub(crate) fn join<S: Into<Cow<'static, str>>>(
        &self,
        names: impl IntoIterator<Item = S>,
    ) -> Self {
        self.then(names.into_iter().map(|name| Step::Name(name.into())))
    }

    /// Returns the path of the declared field, without list steps: a selector traverses lists itself.
    pub(crate) fn names_only(&self) -> Self {
        let is_declared =
            |step: &&Step| matches!(step, Step::Name(_) | Step::Variant(_) | Step::Numbered(_));
        Self::default().then(self.steps.iter().filter(is_declared).cloned())
    }

    /// Returns the parts of a default index name: field names, variant names and positions.
    pub(crate) fn name_parts(&self) -> impl Iterator<Item = Cow<'_, str>> {
        self.steps.iter().filter_map(|step| match step {
            Step::Name(name) | Step::Variant(name) => Some(Cow::Borrowed(&**name)),
            Step::Numbered(number) => Some(number.to_string().into()),
            _ => None,
        })
    }

    pub(crate) fn then(&self, steps: impl IntoIterator<Item = Step>) -> Self {
        let steps = self.steps.iter().cloned().chain(steps).collect();
        Self { steps, ..*self }
    }
}

impl fmt::Display for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        for (position, step) in self.steps.iter().enumerate() {
            let dot = if position == 0 { "" } else { "." };
            text += &match step {
                Step::Name(name) if self.is_loose => format!("{dot}{}", escaped(name)),
                Step::Name(name) => format!("{dot}{name}"),
                Step::Numbered(number) => format!("{dot}{number}"),
                Step::Variant(name) => format!("({name})"),
                Step::AnyKey {} => format!("{dot}*"),
                Step::AnyDepth {} => format!("{dot}**"),
                Step::Key(key) => format!("[{key:?}]"),
                Step::Position(position) => format!("[{position}]"),
                Step::Elements {} => "[]".to_owned(),
                Step::Invalid(_) => "[?]".to_owned(),
            };
        }
        // In a condition inside `any`, the empty path refers to the list element.
        let text = if self.steps.is_empty() { "it" } else { &text };
        if self.ignore_case { f.pad(&format!("{text} (ignoring case)")) } else { f.pad(text) }
    }
}

/// Escapes a name so that `then_text` parses it as one literal step.
fn escaped(name: &str) -> String {
    let is_special = name.starts_with('$') || matches!(name, "*" | "**");
    let rest = name.replace('\\', "\\\\").replace('.', "\\.");
    if is_special { format!("\\{rest}") } else { rest }
}

impl fmt::Debug for FieldPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.to_string())
    }
}
