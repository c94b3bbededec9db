//! The ways in which text can compare, which both paths and schemas record.

use serde::{Deserialize, Serialize};

/// The kind of value that a text represents. Invalid texts compare as text, after all valid ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Comparison {
    /// A decimal number.
    Number,
    /// A date, a date and time with or without an offset, or an ISO 8601 duration.
    Time,
    /// A version, by the precedence of Semantic Versioning.
    Version,
    /// An IP address, with or without a port.
    Address,
    /// A UUID, whose text already sorts in the order of its value.
    Uuid,
}
