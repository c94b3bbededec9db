//! The schema of a collection, as plain data: what its documents hold and how they are indexed.
//!
//! [`Document::schema`](crate::Document::schema) builds a schema, and the file stores it. Field names are
//! stored names, after serde's renames. Struct names are left out, so renaming or moving a struct changes
//! nothing. The serde form of these types is part of the file format.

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
pub use self::shape::{FieldSchema, Shape, TypeSchema};
pub(crate) use self::shape::{InitialValue, Representation, TUPLE_LIMIT};
pub(crate) use self::type_tree::TypeTree;
use super::codec::IdField;
use super::path::FieldPath;

/// The description of one collection: its id, fields, indexes and constraints.
///
/// The file stores a schema in its serde form, so that form may change with the file format's version.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Schema {
    /// The collection's name.
    pub collection: String,
    /// The collection's former names, under which an older file may have it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub renamed_from: Vec<String>,
    /// The id field.
    pub id: IdSchema,
    /// The secondary indexes, in order of declaration.
    pub indexes: Vec<IndexSchema>,
    /// The fields of the search index, which are marked `fts`.
    pub search: Vec<SearchField>,
    /// The path indexes, in order of declaration.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub path_indexes: Vec<PathIndexSchema>,
    /// The managed fields, which the database sets.
    pub managed: ManagedFields,
    /// The rules and defaults, in order of declaration.
    pub rules: Vec<FieldRule>,
    /// The fields that hold ids of other documents.
    pub references: Vec<ReferenceSchema>,
    /// The feed that the struct declares, if any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub feed: Option<Feed>,
    /// Every struct and enum in a document. The first is the document itself.
    pub types: Vec<TypeSchema>,
}

impl Schema {
    /// Returns the document's top-level fields, including those of flattened structs.
    pub fn fields(&self) -> &[FieldSchema] {
        self.types.first().map_or(&[], |document| &document.fields)
    }

    /// Returns whether the collection was created at run time and has had no struct registered for it.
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

    /// Updates the schema for the renaming of this collection, or of one that it refers to.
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

/// Updates an index's default name, which contains the name of its collection.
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
        /// How many revisions the tree keeps on the path to each leaf, counting the leaf. At least two.
        history: u32,
    },
}

impl Feed {
    /// [`Replicated`](Self::Replicated), with the default history of 1,000 revisions.
    pub const REPLICATED: Self = Self::Replicated { history: 1_000 };

    /// Returns [`Replicated`](Self::Replicated) with a history of this many revisions.
    pub const fn replicated(history: u32) -> Self {
        Self::Replicated { history }
    }

    pub(crate) fn history(self) -> Option<u32> {
        if let Self::Replicated { history } = self { Some(history) } else { None }
    }

    /// Returns whether this feed records all that `other` asks for, with the same length of history.
    pub(crate) fn covers(self, other: Self) -> bool {
        self == other || other == Self::Changes
    }
}

/// Formats the feed as it is written in the attribute.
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
    /// The field's stored name.
    pub field: String,
    /// The id's type.
    pub kind: IdKind,
    /// The generator that fills in an unset id, or `None` if the field is marked `noauto`.
    pub generator: Option<IdGenerator>,
    /// Whether the document is an enum whose variant's fields, including the id, serde writes one level
    /// down. In JSON the id is still at the top level.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_in_variant: bool,
}

impl IdSchema {
    /// Returns where serde writes the id in the app's type.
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
        /// The type's largest value.
        max: u64,
    },
    /// Text or an integer, in a [schemaless](Schema::is_schemaless) collection.
    Any,
}

impl IdKind {
    /// Returns the range of an integer type. A type is signed if `max` is one bit short of whole bytes.
    pub(crate) fn range(self) -> Option<RangeInclusive<i128>> {
        let Self::Integer { max } = self else { return None };
        let least = if max.count_ones().is_multiple_of(8) { 0 } else { -i128::from(max) - 1 };
        Some(least..=max.into())
    }
}

/// Formats the kind as a Rust type.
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

/// A way to generate ids.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum IdGenerator {
    /// A ULID.
    Ulid,
    /// 24 random lower-case letters and digits, starting with a letter.
    Cuid2,
    /// A counter, written as ten decimal digits.
    Seq10,
    /// A counter, written as seven base-36 digits.
    Seq36,
    /// One more than the largest integer id so far.
    Sequence,
}

/// A secondary index.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct IndexSchema {
    /// The index's name, which is unique within the collection.
    pub name: String,
    /// The indexed fields, in order.
    pub fields: Vec<FieldPath>,
    /// Whether the index forbids two documents to have the same values.
    pub unique: bool,
}

/// A path index, which indexes every path inside some fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PathIndexSchema {
    /// The index's name, which is unique within the collection.
    pub name: String,
    /// The fields marked `path_index`. An empty path is the whole document.
    pub fields: Vec<FieldPath>,
}

/// A field of the search index.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SearchField {
    /// The path of the field.
    pub path: FieldPath,
    /// The weight in scoring: each word in this field counts as this many occurrences.
    pub weight: f64,
    /// The language in which the field's words are stemmed, or `None` for no stemming.
    pub stem: Option<String>,
}
