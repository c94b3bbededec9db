//! The shapes of stored values, and the structs and enums inside a document.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::constraints::Filler;
use super::serde_info::{Outline, SerdeInfo};
use crate::model::codec::{CodecError, Literal};
use crate::model::comparison::Comparison;

/// Longer tuples and arrays are described by their first elements.
pub(crate) const TUPLE_LIMIT: usize = 32;

/// A struct or an enum.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TypeSchema {
    /// Whether the type is an enum. By default, serde stores an enum as the variant's name, or as a map
    /// from that name to the variant's content.
    pub is_enum: bool,
    /// The struct's fields, or the enum's variants.
    pub fields: Vec<FieldSchema>,
    /// Whether the type may also hold undeclared fields, through `#[serde(flatten)]`.
    pub open: bool,
    #[serde(flatten)]
    pub(crate) representation: Representation,
}

impl TypeSchema {
    /// Returns the key that holds the variant's name, if the type is an enum with `#[serde(tag)]`.
    pub fn tag(&self) -> Option<&str> {
        self.representation.tag.as_deref()
    }

    /// Returns the shapes of the values that are stored inline, among this type's own keys: the enums
    /// flattened into a struct, and the variants of a tagged or untagged enum.
    pub fn inlined(&self) -> impl Iterator<Item = &Shape> {
        let is_inlined = |variant: &&_| self.is_enum && !self.representation.nests(variant);
        let variants = self.fields.iter().filter(is_inlined);
        variants.map(|variant| &variant.shape).chain(&self.representation.flattened)
    }
}

/// How an enum stores its variant, and which enums are flattened into a struct.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Representation {
    /// Whether the enum has one of our derives, in which case its variants sort in declaration order.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_derived: bool,
    /// The key that holds the variant's name, among the variant's own fields. An adjacently tagged enum
    /// is described the same way, with the content as the only field of each variant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) tag: Option<String>,
    /// The derived enums whose keys lie among those of the struct. A document that is an enum is
    /// described as a struct of the id and the managed fields, with the enum flattened into it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) flattened: Vec<Shape>,
    /// What is known of the flattened foreign enums.
    #[serde(skip_serializing_if = "Outline::is_empty")]
    pub(crate) outline: Outline,
}

impl Representation {
    /// Returns whether the variant's content is nested under its name (serde's external tagging).
    pub(crate) fn nests(&self, variant: &FieldSchema) -> bool {
        self.tag.is_none() && !variant.serde.untagged
    }
}

/// A field of a struct, or a variant of an enum.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FieldSchema {
    /// The stored name, after serde's renames.
    pub name: String,
    /// The shape of the field's value, or of the variant's content.
    pub shape: Shape,
    /// The value that the field is read as when `skip_serializing_if` left it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) default: Option<Literal>,
    /// The former names, which older documents may use.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub renamed_from: Vec<String>,
    #[serde(flatten)]
    pub(crate) serde: SerdeInfo,
    #[serde(skip)]
    pub(crate) initial: InitialValue,
    /// Whether the field's type is, or contains, a type from outside std and serde_json.
    #[serde(skip)]
    pub(crate) has_own_type: Transient<bool>,
}

impl FieldSchema {
    pub(crate) fn new(name: &str, shape: Shape) -> Self {
        let (default, renamed_from, serde, initial, has_own_type) = Default::default();
        Self { name: name.to_owned(), shape, default, renamed_from, serde, initial, has_own_type }
    }

    /// Returns the value that the field is read as when it is missing, if that is known.
    pub(crate) fn when_missing(&self) -> Option<Literal> {
        self.default.clone().or_else(|| self.serde.optional.then(Literal::null))
    }
}

/// A fact about a declared field that the file does not store, and that equality therefore ignores.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Transient<T>(pub(crate) T);

impl<T> PartialEq for Transient<T> {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// The value of a field in the documents that predate it. It is evaluated once, when the field is added,
/// and is not part of the schema, since a function may return a different value on each call.
#[derive(Clone, Debug, Default)]
pub(crate) enum InitialValue {
    #[default]
    None,
    Filler(Filler),
    Function(fn() -> Result<Literal, CodecError>),
}

impl PartialEq for InitialValue {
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
    /// An unsigned integer of this many bits.
    Unsigned(u8),
    /// A signed integer of this many bits.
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
    /// A decimal number of up to 96 bits and 28 places, such as `rust_decimal::Decimal`.
    Decimal,
    /// A decimal number of any length.
    BigDecimal,
    /// Text that is compared by the value that it represents.
    Compared(Comparison),
    /// Null or the inner shape.
    Option(Box<Shape>),
    /// A list of any length, whose elements have the inner shape.
    List(Box<Shape>),
    /// A tuple or an array.
    Tuple(Vec<Shape>),
    /// A map, with the shapes of its keys and of its values.
    Map(Box<Shape>, Box<Shape>),
    /// The struct or enum at this position of [`Schema::types`](super::Schema::types).
    Type(usize),
}

impl Shape {
    /// Returns whether values are compared by what they represent, and not by their stored form.
    pub(crate) fn has_semantic_order(&self) -> bool {
        matches!(self, Self::Time | Self::Decimal | Self::BigDecimal | Self::Compared(_))
    }

    pub(crate) fn is_decimal(&self) -> bool {
        matches!(self, Self::Decimal | Self::BigDecimal | Self::Compared(Comparison::Number))
    }

    /// Returns the struct or enum that this shape refers to, looking through any `Option`s.
    pub(crate) fn definition<'t>(&self, types: &'t [TypeSchema]) -> Option<&'t TypeSchema> {
        if let Self::Type(position) = self.required() { types.get(*position) } else { None }
    }

    /// Returns whether this is a decimal, or has one in its options, lists, tuples or map values.
    pub(crate) fn has_decimal(&self) -> bool {
        match self {
            Self::Option(inner) | Self::List(inner) | Self::Map(_, inner) => inner.has_decimal(),
            Self::Tuple(elements) => elements.iter().any(Self::has_decimal),
            shape => shape.is_decimal(),
        }
    }

    /// Returns the shape inside any `Option`s.
    pub(crate) fn required(&self) -> &Self {
        match self {
            Self::Option(inner) => inner.required(),
            shape => shape,
        }
    }

    /// Returns whether every shape inside any options, lists and tuples is `Any` or passes `accepts`.
    pub(crate) fn holds_only(&self, accepts: fn(&Self) -> bool) -> bool {
        match self.innermost() {
            Self::Any => true,
            Self::Tuple(elements) => elements.iter().all(|element| element.holds_only(accepts)),
            shape => accepts(shape),
        }
    }

    pub(crate) fn is_text(&self) -> bool {
        matches!(self, Self::Text | Self::Compared(_) | Self::Decimal | Self::BigDecimal)
    }

    pub(crate) fn is_number(&self) -> bool {
        matches!(self, Self::Unsigned(_) | Self::Signed(_) | Self::Float(_))
    }

    /// Returns whether this is an integer type that can hold the integer with this sign and magnitude.
    pub(crate) fn holds_integer(&self, (is_negative, magnitude): (bool, u128)) -> bool {
        let width = |number: u128| u128::BITS - number.leading_zeros();
        match *self {
            Self::Unsigned(bits) => !is_negative && width(magnitude) <= bits.into(),
            Self::Signed(bits) => width(magnitude.saturating_sub(is_negative.into())) < bits.into(),
            _ => false,
        }
    }

    /// Returns the shape's parts: the shapes directly inside an option, a list, a tuple or a map.
    pub(crate) fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Option(inner) | Self::List(inner) => vec![inner],
            Self::Tuple(elements) => elements.iter().collect(),
            Self::Map(key, value) => vec![key, value],
            _ => Vec::new(),
        }
    }

    /// Returns a copy in which each part is replaced by `make(position, part)`.
    pub(crate) fn with_parts(&self, mut make: impl FnMut(usize, &Self) -> Self) -> Self {
        match self {
            Self::Option(inner) => Self::Option(Box::new(make(0, inner))),
            Self::List(inner) => Self::List(Box::new(make(0, inner))),
            Self::Tuple(all) => {
                Self::Tuple((0..).zip(all).map(|(position, part)| make(position, part)).collect())
            }
            Self::Map(key, value) => Self::Map(Box::new(make(0, key)), Box::new(make(1, value))),
            leaf => leaf.clone(),
        }
    }

    /// Returns the shape at a position inside this one. A map's key is at 0, and its value at 1.
    pub(crate) fn part(&self, position: usize) -> Option<&Self> {
        match self.required() {
            Self::Any => Some(&Self::Any),
            Self::List(element) => Some(element),
            shape => shape.parts().get(position).copied(),
        }
    }

    /// Returns the shape inside any options, lists and arrays, and the number of lists and arrays.
    pub(crate) fn through_lists(&self) -> (&Self, usize) {
        let element = match self.required() {
            Self::List(element) => element,
            Self::Tuple(all) if !all.is_empty() && all.iter().all(|one| *one == all[0]) => &all[0],
            shape => return (shape, 0),
        };
        let (shape, lists) = element.through_lists();
        (shape, lists + 1)
    }

    /// Returns the shape inside any options and lists.
    pub(crate) fn innermost(&self) -> &Self {
        match self {
            Self::Option(inner) | Self::List(inner) => inner.innermost(),
            shape => shape,
        }
    }
}

/// Formats the shape roughly as a Rust type.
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
            Self::Decimal => f.write_str("Decimal"),
            Self::BigDecimal => f.write_str("BigDecimal"),
            Self::Compared(comparison) => f.write_str(match comparison {
                Comparison::Number => "number as text",
                Comparison::Time => "time as text",
                Comparison::Version => "version",
                Comparison::Address => "address",
                Comparison::Uuid => "Uuid",
            }),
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
