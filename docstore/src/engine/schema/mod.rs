//! What a collection holds and how it is indexed, as plain data.
//!
//! [`Document::schema`](crate::Document::schema) builds it, and the file stores it. Names in it
//! are stored names, after serde's renames; the names of Rust types are left out, so that
//! renaming or moving a struct changes nothing.

mod model;

use serde::{Deserialize, Serialize};

pub use self::model::{DefaultValue, FieldRule, ManagedFields, OnDelete, ReferenceSchema, Rule};
pub(crate) use self::model::{Filler, TimeForm};
use super::codec::Literal;
use super::path::FieldPath;

/// The description of one collection.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Schema {
    /// The collection's name.
    pub collection: String,
    /// The id field.
    pub id: IdSchema,
    /// The indexes, in order of declaration.
    pub indexes: Vec<IndexSchema>,
    /// The fields marked `fts`.
    pub search: Vec<SearchField>,
    /// The fields that the database sets.
    pub managed: ManagedFields,
    /// The rules and defaults, in order of declaration.
    pub rules: Vec<FieldRule>,
    /// The fields that hold ids of other documents.
    pub references: Vec<ReferenceSchema>,
    /// Every struct and enum in a document. The first is the document itself.
    pub types: Vec<TypeSchema>,
}

impl Schema {
    /// The document's own fields, with those of flattened structs among them.
    pub fn fields(&self) -> &[FieldSchema] {
        self.types.first().map_or(&[], |document| &document.fields)
    }
}

/// The id field of a collection.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IdSchema {
    /// Its stored name.
    pub field: String,
    /// Its type.
    pub kind: IdKind,
    /// What fills in an unset id, or `None` under `noauto`.
    pub generator: Option<IdGenerator>,
}

/// The type of an id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum IdKind {
    /// [`Id`](crate::Id).
    Ulid,
    /// `String`.
    Text,
    /// An integer type.
    Integer {
        /// Its largest value.
        max: u64,
    },
}

/// A way to make ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum IdGenerator {
    /// A ULID.
    Ulid,
    /// 24 random lower-case letters and digits, starting with a letter.
    Cuid2,
    /// A count as ten decimal digits.
    Seq10,
    /// A count as seven base-36 digits.
    Seq36,
    /// One more than the largest integer id so far.
    Sequence,
}

/// One index.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IndexSchema {
    /// Its name, which no other index of the collection has.
    pub name: String,
    /// Its fields, in order.
    pub fields: Vec<FieldPath>,
    /// Whether two documents are kept from having the same values.
    pub unique: bool,
}

/// A field of the search index.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SearchField {
    /// Where its text is.
    pub path: FieldPath,
    /// How many times a word in it counts.
    pub weight: f64,
    /// The language in which its words are stemmed, if they are.
    pub stem: Option<String>,
}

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
    /// The struct or enum at this position of [`Schema::types`].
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

    /// The shape inside any options and lists.
    pub(crate) fn innermost(&self) -> &Self {
        match self {
            Self::Option(inner) | Self::List(inner) => inner.innermost(),
            shape => shape,
        }
    }
}
