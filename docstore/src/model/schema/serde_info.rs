//! What is known about how a field is read, beyond its shape. Two types with one shape may take
//! different values, or give them different meanings.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::model::codec::Literal;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SerdeInfo {
    /// Where it is missing, it is read as `None`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) optional: bool,
    /// No derive of ours knows its default. Only reading a document shows that.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) foreign: bool,
    /// It can be added to documents that lack it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_default: bool,
    /// Its `#[serde(default)]`, if that is zero, empty or `None`. Any other may change from call
    /// to call, so a writer without the type cannot know it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) zero: Option<Literal>,
    /// It is under `skip_deserializing`.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) write_only: bool,
    /// It is a variant that is stored as its content alone.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) untagged: bool,
    /// It is marked `compare`, so its way to compare does not rest on the name of its type.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) declares_comparison: bool,
    /// The types in it that take only some values of their shape, such as `Uuid`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) parsed_as: Vec<String>,
    /// The variants of an enum in it that has `#[serde(tag)]` and not our derive.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) tags: Vec<String>,
    #[serde(flatten)]
    pub(crate) findings: ProbeFindings,
}

/// What a field's type answered when it was given sample values. Format 1 recorded none of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ProbeFindings {
    /// The integers that an enum in it is stored as.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) codes: Vec<CodeRange>,
    /// The names of the bit flags in it.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) flags: BTreeSet<String>,
    /// What one fixed integer is read as, where a serde function stores the value as an integer.
    /// It tells seconds from milliseconds. It is a decimal number: nanoseconds for a time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) unit: Option<String>,
    #[serde(skip_serializing_if = "Outline::is_empty")]
    pub(crate) outline: Outline,
}

/// A run of integers that a type takes, with their variant's name if that is known.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CodeRange {
    pub(crate) first: i64,
    pub(crate) last: i64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
}

/// What the variants of a tagged or untagged enum hold, where that lacks our derive. For each
/// variant it has a line for each value, such as `.town: a string`. The variants of an untagged
/// enum have no names, and share the empty one.
pub(crate) type Outline = BTreeMap<String, BTreeSet<String>>;
