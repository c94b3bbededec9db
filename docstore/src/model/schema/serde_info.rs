//! What is known about how serde reads a field, beyond its shape. Two types with the same shape may
//! accept different values, or give them different meanings.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::model::codec::Literal;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SerdeInfo {
    /// A missing field is read as `None`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) optional: bool,
    /// The field belongs to a foreign type, so its default is known only by reading a document.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) foreign: bool,
    /// The field has a value for the documents that lack it, so it can be added to a struct.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_default: bool,
    /// The field's `#[serde(default)]`, if that is zero, empty or `None`. Any other default may change
    /// from call to call, so a writer without the type cannot know it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) zero: Option<Literal>,
    /// The field is marked `skip_deserializing`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) write_only: bool,
    /// The variant is stored as its content alone.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) untagged: bool,
    /// The field is marked `compare`, so how it compares does not depend on the name of its type.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) declares_comparison: bool,
    /// The types in the field that accept only some values of their shape, such as `Uuid`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) parsed_as: Vec<String>,
    /// The variant names of a foreign enum in the field that has `#[serde(tag)]`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) tags: Vec<String>,
    #[serde(flatten)]
    pub(crate) findings: ProbeFindings,
}

/// What was learnt by deserialising sample values into a field's type. File format 1 has none of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ProbeFindings {
    /// The integers that an enum in the field is stored as.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) codes: Vec<CodeRange>,
    /// The names of the bit flags in the field.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) flags: BTreeSet<String>,
    /// What a fixed sample integer is read as, if a serde function stores the value as an integer. This
    /// distinguishes seconds from milliseconds. The text is a decimal number: nanoseconds for a time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) unit: Option<String>,
    #[serde(skip_serializing_if = "Outline::is_empty")]
    pub(crate) outline: Outline,
}

/// An inclusive range of integers that a type accepts, with their variant's name if that is known.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CodeRange {
    pub(crate) first: i64,
    pub(crate) last: i64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
}

/// What the variants of a tagged or untagged foreign enum hold. It maps each variant's name to one line
/// per value, such as `.town: a string`. The variants of an untagged enum have no names, and share the
/// empty one.
pub(crate) type Outline = BTreeMap<String, BTreeSet<String>>;
