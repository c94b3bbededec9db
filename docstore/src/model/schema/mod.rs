//! What a collection holds and how it is indexed, as plain data.
//!
//! [`Document::schema`](crate::Document::schema) builds it, and the file stores it. Names in it
//! are stored names, after serde's renames; the names of structs are left out, so that
//! renaming or moving one changes nothing. The serde form of these types is part of the file format.

mod constraints;
mod serde_info;
mod shape;
mod type_tree;

use std::fmt;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

pub use self::constraints::{
    DefaultValue, FieldRule, ManagedFields, OnDelete, ReferenceSchema, Rule,
};
pub(crate) use self::constraints::{Filler, TimeForm};
pub(crate) use self::serde_info::{CodeRange, Outline, ProbeFindings, SerdeInfo};
pub use self::shape::{Comparison, FieldSchema, Shape, TypeSchema};
pub(crate) use self::shape::{InitialValue, Representation, TUPLE_LIMIT};
pub(crate) use self::type_tree::TypeTree;
use super::codec::IdField;
use super::path::FieldPath;

/// The description of one collection.
///
/// Its serde form is the one in the file, and changes with the format version.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Schema {
    /// The collection's name.
    pub collection: String,
    /// The names that it may have in an older file.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub renamed_from: Vec<String>,
    /// The id field.
    pub id: IdSchema,
    /// The indexes, in order of declaration.
    pub indexes: Vec<IndexSchema>,
    /// The fields marked `fts`.
    pub search: Vec<SearchField>,
    /// The path indexes, in order of declaration.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub path_indexes: Vec<PathIndexSchema>,
    /// The fields that the database sets.
    pub managed: ManagedFields,
    /// The rules and defaults, in order of declaration.
    pub rules: Vec<FieldRule>,
    /// The fields that hold ids of other documents.
    pub references: Vec<ReferenceSchema>,
    /// What the struct asks to have recorded of the writes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub feed: Option<Feed>,
    /// Every struct and enum in a document. The first is the document itself.
    pub types: Vec<TypeSchema>,
}

impl Schema {
    /// The document's own fields, with those of flattened structs among them.
    pub fn fields(&self) -> &[FieldSchema] {
        self.types.first().map_or(&[], |document| &document.fields)
    }

    /// Whether the collection was made at run time, and no struct has been registered for it.
    pub fn is_schemaless(&self) -> bool {
        self.id.kind == IdKind::Any
    }

    pub(crate) fn schemaless(collection: &str, id_field: &str, generator: IdGenerator) -> Self {
        let fields = vec![FieldSchema::new(id_field, Shape::Any)];
        let (field, generator) = (id_field.to_owned(), Some(generator));
        Self {
            collection: collection.to_owned(),
            renamed_from: Vec::new(),
            id: IdSchema { field, kind: IdKind::Any, generator, is_in_variant: false },
            indexes: Vec::new(),
            search: Vec::new(),
            path_indexes: Vec::new(),
            managed: ManagedFields::default(),
            rules: Vec::new(),
            references: Vec::new(),
            feed: None,
            types: vec![TypeSchema { fields, open: true, ..TypeSchema::default() }],
        }
    }

    /// Follows the renaming of a collection, be it this one or one that it refers to.
    pub(crate) fn rename_collection(&mut self, from: &str, to: &str) {
        for reference in self.references.iter_mut().filter(|other| other.collection == from) {
            reference.collection = to.to_owned();
        }
        if self.collection == from {
            self.collection = to.to_owned();
            self.indexes.iter_mut().for_each(|index| rename_index(&mut index.name, from, to));
            self.path_indexes.iter_mut().for_each(|index| rename_index(&mut index.name, from, to));
        }
    }
}

/// An index's default name holds that of its collection.
pub(crate) fn rename_index(name: &mut String, from: &str, to: &str) {
    for kind in ["idx", "paths"] {
        let rest = name.strip_prefix(&format!("{kind}_{from}"));
        if let Some(rest) = rest.filter(|rest| rest.is_empty() || rest.starts_with('_')) {
            *name = format!("{kind}_{to}{rest}");
        }
    }
}

/// What a collection records of its writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Feed {
    /// A changes feed, as with `#[doc(changes)]`.
    Changes,
    /// A changes feed and revision trees, as with `#[doc(replicated)]`.
    #[non_exhaustive]
    Replicated {
        /// How many revisions are kept on the way to each leaf, counting the leaf. At least two.
        history: u32,
    },
}

impl Feed {
    /// [`Replicated`](Self::Replicated), with the usual history of 1,000 revisions.
    pub const REPLICATED: Self = Self::Replicated { history: 1_000 };

    /// [`Replicated`](Self::Replicated), with a history of this many revisions.
    pub const fn replicated(history: u32) -> Self {
        Self::Replicated { history }
    }

    pub(crate) fn history(self) -> Option<u32> {
        if let Self::Replicated { history } = self { Some(history) } else { None }
    }

    /// Whether it records all that `other` asks for, and to the same depth.
    pub(crate) fn covers(self, other: Self) -> bool {
        self == other || other == Self::Changes
    }
}

/// As the attribute is written.
impl fmt::Display for Feed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Changes => f.write_str("changes"),
            _ if *self == Self::REPLICATED => f.write_str("replicated"),
            Self::Replicated { history } => write!(f, "replicated(history = {history})"),
        }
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
    /// The document is an enum that serde writes with the variant's fields one level down, and
    /// the id among them. In JSON the id is at the top all the same.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_in_variant: bool,
}

impl IdSchema {
    /// Where the app's type has the id.
    #[inline]
    pub(crate) fn location(&self) -> IdField<'_> {
        IdField::new(&self.field, self.is_in_variant)
    }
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
    #[non_exhaustive]
    Integer {
        /// Its largest value.
        max: u64,
    },
    /// Text or an integer, in a [schemaless](Schema::is_schemaless) collection.
    Any,
}

impl IdKind {
    /// The values of an integer type. A signed one's largest has one bit less than its size.
    pub(crate) fn range(self) -> Option<RangeInclusive<i128>> {
        let Self::Integer { max } = self else { return None };
        let least = if max.count_ones().is_multiple_of(8) { 0 } else { -i128::from(max) - 1 };
        Some(least..=max.into())
    }
}

/// As Rust would write it.
impl fmt::Display for IdKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, self.range()) {
            (_, Some(range)) if *range.start() < 0 => {
                write!(f, "i{}", range.end().count_ones() + 1)
            }
            (_, Some(range)) => write!(f, "u{}", range.end().count_ones()),
            (Self::Ulid, _) => f.write_str("Id"),
            (Self::Any, _) => f.write_str("text or integer"),
            _ => f.write_str("String"),
        }
    }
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

/// An index of every path inside some fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PathIndexSchema {
    /// Its name, which no other index of the collection has.
    pub name: String,
    /// The fields marked `path_index`. An empty path is the whole document.
    pub fields: Vec<FieldPath>,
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
