//! The parts of a schema that every write must obey: managed fields, rules and references.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::model::codec::Literal;
use crate::model::path::FieldPath;

/// The stored names of the fields that the database sets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ManagedFields {
    /// When the document was inserted.
    pub created_at: Option<String>,
    /// When it was last written.
    pub updated_at: Option<String>,
    /// Its [`Revision`](crate::Revision).
    pub revision: Option<String>,
    /// Its [`Deletion`](crate::Deletion), if it is soft-deleted.
    pub soft_delete: Option<String>,
}

impl ManagedFields {
    /// Each key, and the field that has it.
    pub(crate) fn by_key(&self) -> [(&'static str, Option<&str>); 4] {
        [
            ("created_at", self.created_at.as_deref()),
            ("updated_at", self.updated_at.as_deref()),
            ("revision", self.revision.as_deref()),
            ("soft_delete", self.soft_delete.as_deref()),
        ]
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.by_key().into_iter().filter_map(|(_, name)| name)
    }

    /// Whether the path leads to one of them, or into one.
    pub(crate) fn contains(&self, path: &FieldPath) -> bool {
        self.names().any(|name| path.steps().next() == Some(name))
    }
}

/// A rule, and the field that it is for.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FieldRule {
    /// The field. The rule holds in each element of a list on the way.
    pub path: FieldPath,
    /// What is asked of it.
    pub rule: Rule,
    /// Null or missing means that the flattened or transparent struct around it is `None`.
    pub(crate) may_be_absent: bool,
}

/// What is asked of a field.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Rule {
    /// It is not null, zero or empty.
    Nonzero,
    /// Its characters, elements or entries are so many.
    #[non_exhaustive]
    Length {
        /// The fewest.
        min: Option<u64>,
        /// The most.
        max: Option<u64>,
    },
    /// Its numbers lie between these, which are in decimal notation.
    #[non_exhaustive]
    Range {
        /// The least.
        min: Option<String>,
        /// The greatest.
        max: Option<String>,
    },
    /// Its text has a match of this regular expression.
    Pattern(String),
    /// If it is unset on insert, it gets this value.
    Default(DefaultValue),
    /// A struct contains itself here, so the rules of the outer one hold again.
    #[doc(hidden)]
    #[non_exhaustive]
    Again {
        /// Their positions in [`Schema::rules`](super::Schema::rules).
        rules: Range<usize>,
        /// How many steps of their paths lead to the outer struct.
        depth: usize,
    },
}

/// The value of `default = "…"`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DefaultValue {
    /// As it was written.
    pub text: String,
    pub(crate) filler: Filler,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Filler {
    Value(Literal),
    Now(TimeForm),
}

/// How a type expects an instant to be stored.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum TimeForm {
    /// RFC 3339.
    Text,
    /// Likewise, with the name of a zone.
    ZonedText,
    /// As `SystemTime`.
    Seconds,
    /// The time crate's tuples, with and without an offset.
    OffsetParts,
    Parts,
}

/// A field that holds ids of other documents.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ReferenceSchema {
    /// The field. It holds one id, or a list of them.
    pub path: FieldPath,
    /// The collection of the targets.
    pub collection: String,
    /// What deleting a target does.
    pub on_delete: OnDelete,
    /// The targets' `renamed_from`, since their type may be registered later than this one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) renamed_from: Vec<String>,
}

/// What deleting a document does to those that refer to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OnDelete {
    /// They keep it from being deleted.
    #[default]
    Restrict,
    /// They are deleted with it.
    Cascade,
    /// They lose the reference.
    SetNull,
}
