//! The parts of a schema that every write must obey: managed fields, rules and references.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::model::codec::Literal;
use crate::model::path::FieldPath;

/// The stored names of the fields that the database sets.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ManagedFields {
    /// The field for the time at which the document was inserted.
    pub created_at: Option<String>,
    /// The field for the time at which the document was last written.
    pub updated_at: Option<String>,
    /// The field for the document's [`Revision`](crate::Revision).
    pub revision: Option<String>,
    /// The field that holds a [`Deletion`](crate::Deletion) while the document is soft-deleted.
    pub soft_delete: Option<String>,
}

impl ManagedFields {
    /// Returns each attribute key, with the name of the field that is marked with it.
    pub(crate) fn by_key(&self) -> [(&'static str, Option<&str>); 4] {
        let Self { created_at, updated_at, revision, soft_delete } = self;
        [
            ("created_at", created_at.as_deref()),
            ("updated_at", updated_at.as_deref()),
            ("revision", revision.as_deref()),
            ("soft_delete", soft_delete.as_deref()),
        ]
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.by_key().into_iter().filter_map(|(_, name)| name)
    }

    /// Returns whether the path leads to a managed field, or into one.
    pub(crate) fn contains(&self, path: &FieldPath) -> bool {
        self.names().any(|name| path.steps().next() == Some(name))
    }
}

/// A rule, and the field that it applies to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FieldRule {
    /// The field's path. If the path passes through a list, the rule applies to each element.
    pub path: FieldPath,
    /// The rule.
    pub rule: Rule,
    /// If true, a null or missing value means that the enclosing flattened or transparent struct is
    /// `None`.
    pub(crate) may_be_absent: bool,
}

/// A constraint on a field's value, or a default for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Rule {
    /// The value must not be null, zero or empty.
    Nonzero,
    /// The number of characters, elements or entries must be within these bounds.
    #[non_exhaustive]
    Length {
        /// The minimum length, inclusive.
        min: Option<u64>,
        /// The maximum length, inclusive.
        max: Option<u64>,
    },
    /// The field's numbers must be within these bounds, which are in decimal notation.
    #[non_exhaustive]
    Range {
        /// The minimum, inclusive.
        min: Option<String>,
        /// The maximum, inclusive.
        max: Option<String>,
    },
    /// The field's text must contain a match of this regular expression.
    Pattern(String),
    /// The field gets this value if it is unset on insert.
    Default(DefaultValue),
    /// A struct contains itself here, so the rules of the outer struct apply again.
    #[doc(hidden)]
    #[non_exhaustive]
    Again {
        /// The positions of those rules in [`Schema::rules`](super::Schema::rules).
        rules: Range<usize>,
        /// How many steps of their paths lead to the outer struct.
        depth: usize,
    },
}

/// The value of `default = "…"`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DefaultValue {
    /// The default as it is written in the attribute.
    pub text: String,
    pub(crate) filler: Filler,
}

/// What a default fills in: a fixed value, or the current time.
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
    /// RFC 3339, followed by the name of a time zone.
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
    /// The path of the field, which holds one id or a list of ids.
    pub path: FieldPath,
    /// The collection of the targets, which are the documents referred to.
    pub collection: String,
    /// What happens to the referring document when a target is deleted.
    pub on_delete: OnDelete,
    /// The target collection's former names, since its type may be registered later than this one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) renamed_from: Vec<String>,
}

/// What deleting a document does to the documents that refer to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OnDelete {
    /// The delete fails while any document refers to the target.
    #[default]
    Restrict,
    /// The referring documents are deleted too.
    Cascade,
    /// The reference is removed from the referring documents.
    SetNull,
}
