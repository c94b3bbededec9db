//! The types inside a document.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::model::Filler;
use crate::engine::codec::{CodecError, Literal};

/// Longer tuples and arrays are described by their first elements.
pub(crate) const TUPLE_LIMIT: usize = 32;

/// A struct or an enum.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TypeSchema {
    /// Whether it is an enum, stored as a variant's name or as a map from that to the content.
    pub is_enum: bool,
    /// Its fields or variants.
    pub fields: Vec<FieldSchema>,
    /// Whether it may hold other fields too, through `#[serde(flatten)]`.
    pub open: bool,
}

/// A field of a struct, or a variant of an enum.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FieldSchema {
    /// Its stored name.
    pub name: String,
    /// What it holds.
    pub shape: Shape,
    /// What it is read as when `skip_serializing_if` left it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) default: Option<Literal>,
    /// The names that it may have in older documents.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub renamed_from: Vec<String>,
    #[serde(flatten)]
    pub(crate) serde: Serde,
    #[serde(skip)]
    pub(crate) initial: Initial,
}

impl FieldSchema {
    pub(crate) fn new(name: &str, shape: Shape) -> Self {
        let (default, renamed_from, serde, initial) = Default::default();
        Self { name: name.to_owned(), shape, default, renamed_from, serde, initial }
    }

    /// What it is read as where it is missing, if that is known.
    pub(crate) fn when_missing(&self) -> Option<Literal> {
        self.default.clone().or_else(|| self.serde.optional.then(Literal::null))
    }
}

/// What is known about how a field is read, beyond its shape.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Serde {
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
    /// The types in it that take only some values of their shape, such as `Uuid`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) parsed_as: Vec<String>,
    /// The variants of an enum in it that has `#[serde(tag)]`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) tags: Vec<String>,
}

/// What a field holds in the documents that are older than it. It is asked for once, when the
/// field is added, and is no part of the schema: a function may answer anew each time.
#[derive(Clone, Debug, Default)]
pub(crate) enum Initial {
    #[default]
    None,
    Filler(Filler),
    Function(fn() -> Result<Literal, CodecError>),
}

impl PartialEq for Initial {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// The stored form of a value.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Shape {
    /// Not known in advance, as with `serde_json::Value` or an untagged enum.
    Any,
    /// `()`, a unit struct, or the content of a unit variant.
    Unit,
    /// `bool`.
    Bool,
    /// An integer without a sign, of this many bits.
    Unsigned(u8),
    /// An integer with a sign, of this many bits.
    Signed(u8),
    /// A float of this many bits.
    Float(u8),
    /// A string.
    Text,
    /// A byte string.
    Bytes,
    /// An [`Id`](crate::Id).
    Id,
    /// An instant, or a `std::time::Duration`.
    Time,
    /// Null or the inner shape.
    Option(Box<Shape>),
    /// Any number of elements.
    List(Box<Shape>),
    /// A tuple or an array.
    Tuple(Vec<Shape>),
    /// Keys and values.
    Map(Box<Shape>, Box<Shape>),
    /// The struct or enum at this position of [`Schema::types`](super::Schema::types).
    Type(usize),
}

impl Shape {
    /// The shape inside any options.
    pub(crate) fn required(&self) -> &Self {
        match self {
            Self::Option(inner) => inner.required(),
            shape => shape,
        }
    }

    /// Whether each value that it holds, in any lists and tuples, may be of a wanted shape.
    pub(crate) fn holds_only(&self, wanted: fn(&Self) -> bool) -> bool {
        match self.innermost() {
            Self::Any => true,
            Self::Tuple(elements) => elements.iter().all(|element| element.holds_only(wanted)),
            shape => wanted(shape),
        }
    }

    pub(crate) fn is_text(&self) -> bool {
        *self == Self::Text
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self, Self::Unsigned(_) | Self::Signed(_) | Self::Float(_))
    }

    /// The shapes directly inside an option, a list, a tuple or a map.
    pub(crate) fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Option(inner) | Self::List(inner) => vec![inner],
            Self::Tuple(elements) => elements.iter().collect(),
            Self::Map(key, value) => vec![key, value],
            _ => Vec::new(),
        }
    }

    /// The same with other parts, each made from its position and the old one.
    pub(crate) fn with_parts(&self, mut make: impl FnMut(usize, &Self) -> Self) -> Self {
        match self {
            Self::Option(inner) => Self::Option(Box::new(make(0, inner))),
            Self::List(inner) => Self::List(Box::new(make(0, inner))),
            Self::Tuple(all) => {
                Self::Tuple((0..).zip(all).map(|(at, one)| make(at, one)).collect())
            }
            Self::Map(key, value) => Self::Map(Box::new(make(0, key)), Box::new(make(1, value))),
            leaf => leaf.clone(),
        }
    }

    /// What a value of this shape holds at a position. That of a map's key is 0, and its value's 1.
    pub(crate) fn part(&self, position: usize) -> Option<&Self> {
        match self.required() {
            Self::Any => Some(&Self::Any),
            Self::List(element) => Some(element),
            shape => shape.parts().get(position).copied(),
        }
    }

    /// The shape inside any options and lists.
    pub(crate) fn innermost(&self) -> &Self {
        match self {
            Self::Option(inner) | Self::List(inner) => inner.innermost(),
            shape => shape,
        }
    }
}

/// Much as Rust would write it.
impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => f.write_str("any value"),
            Self::Unit => f.write_str("()"),
            Self::Bool => f.write_str("bool"),
            Self::Unsigned(bits) => write!(f, "u{bits}"),
            Self::Signed(bits) => write!(f, "i{bits}"),
            Self::Float(bits) => write!(f, "f{bits}"),
            Self::Text => f.write_str("String"),
            Self::Bytes => f.write_str("bytes"),
            Self::Id => f.write_str("Id"),
            Self::Time => f.write_str("time"),
            Self::Option(inner) => write!(f, "Option<{inner}>"),
            Self::List(inner) => write!(f, "Vec<{inner}>"),
            Self::Tuple(all) => {
                write!(f, "({})", Vec::from_iter(all.iter().map(Self::to_string)).join(", "))
            }
            Self::Map(key, value) => write!(f, "Map<{key}, {value}>"),
            Self::Type(_) => f.write_str("{…}"),
        }
    }
}
