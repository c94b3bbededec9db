//! The indexes, views and feed of a collection, as the file describes them.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::backend::{META, TableId};
use crate::model::document::Selector;
use crate::model::history::RetiredFields;
use crate::model::schema::{Feed, IndexSchema, Shape, TypeTree};
use crate::model::text;

/// The table id of an index or feed that is still to be built.
pub(crate) const UNBUILT: TableId = META;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SecondaryIndex {
    pub(crate) name: String,
    pub(crate) unique: bool,
    pub(crate) columns: Vec<IndexColumn>,
    pub(crate) table: TableId,
    pub(crate) seen: IndexFlags,
    /// The version of the case folding that made the keys, if a column ignores case.
    pub(crate) folding: Option<String>,
    /// Whether the index is stale and covers a retired field. It indexes the values that are kept of that
    /// field, which no query sees.
    pub(crate) is_retired: bool,
    /// Whether the index was created at run time. Such an index is never stale.
    pub(crate) is_runtime: bool,
    /// Whether this unique index holds values that were distinct when stored but count as equal, such as
    /// 1.5 and 1.50 from format 1. It is then laid out as a plain index, and each write searches it for
    /// clashes. Setting this before the index is built allows such values.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_duplicates: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PathIndex {
    pub(crate) name: String,
    /// The fields whose nested values are indexed. A selector without steps is the whole document.
    pub(crate) roots: Vec<Selector>,
    pub(crate) table: TableId,
    pub(crate) is_runtime: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct FeedTable {
    pub(crate) kind: Feed,
    pub(crate) table: TableId,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ViewIndex {
    pub(crate) signature: ViewSignature,
    pub(crate) table: TableId,
}

/// What the file records of a view's function. Stored rows are valid only for the same signature.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ViewSignature {
    pub(crate) name: String,
    pub(crate) version: u32,
    pub(crate) key: Shape,
    pub(crate) value: Shape,
    /// The types in a key, if any of them sorts differently from its stored form.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) key_tree: Option<TypeTree>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SearchIndex {
    pub(crate) name: String,
    pub(crate) fields: Vec<TextField>,
    pub(crate) table: TableId,
    /// The version of the analyser that extracted the indexed words, and of their stored positions.
    pub(crate) analyser: String,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TextField {
    pub(crate) selector: Selector,
    /// The weight is applied when searching, so changing it needs no rebuild.
    pub(crate) weight: f64,
    pub(crate) stem: Option<String>,
    pub(crate) is_runtime: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct IndexColumn {
    pub(crate) selector: Selector,
    /// Whether a list at the end of the path makes one entry for each element.
    pub(crate) each: bool,
}

/// Flags for the kinds of value that an index has ever held and that restrict the planner. They are
/// learnt from the data and not from the schema, so they hold for documents of any age and origin.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct IndexFlags {
    /// One bit for each column whose path has crossed a list.
    lists: u32,
    /// Whether a long value was shortened, so that the entries may be out of order.
    pub(crate) long: bool,
}

impl SecondaryIndex {
    pub(crate) fn unbuilt(schema: &IndexSchema, columns: Vec<IndexColumn>) -> Self {
        let (name, unique, table) = (schema.name.clone(), schema.unique, UNBUILT);
        let (seen, folding, is_retired, is_runtime, has_duplicates) = Default::default();
        Self { name, unique, columns, table, seen, folding, is_retired, is_runtime, has_duplicates }
    }

    /// Returns whether each value without a null is a whole key, which only one document can have.
    #[inline]
    pub(crate) fn has_unique_keys(&self) -> bool {
        self.unique && !self.has_duplicates
    }

    /// Returns whether entries are packed in blocks. Unique keys are stored singly, for faster lookups.
    pub(crate) fn is_packed(&self) -> bool {
        !self.has_unique_keys()
    }

    /// Returns the declaration that describes this index.
    pub(crate) fn schema(&self) -> IndexSchema {
        let fields = self.columns.iter().map(|column| column.selector.path()).collect();
        IndexSchema { name: self.name.clone(), fields, unique: self.unique }
    }

    #[inline]
    pub(crate) fn retired_fields(&self) -> RetiredFields {
        if self.is_retired { RetiredFields::Keep } else { RetiredFields::Hide }
    }

    /// Returns whether this build would make the same keys.
    pub(crate) fn is_current(&self) -> bool {
        self.folding.as_deref().is_none_or(|version| version == text::case_version())
    }
}

impl ViewSignature {
    /// Returns the name under which the view is listed among the indexes.
    pub(crate) fn index_name(&self) -> String {
        format!("view_{}", self.name)
    }
}

impl SearchIndex {
    /// A field's number must fit in seven bits, since it shares a byte of each key with a flag.
    pub(crate) const MAX_FIELDS: usize = 128;

    pub(crate) fn analyser_for(fields: &[TextField]) -> &'static str {
        static VERSIONS: LazyLock<[String; 2]> = LazyLock::new(|| {
            [false, true].map(|stems| format!("{}, positions 1", text::analyser_version(stems)))
        });
        &VERSIONS[usize::from(fields.iter().any(|field| field.stem.is_some()))]
    }

    pub(crate) fn has_runtime_field(&self) -> bool {
        self.fields.iter().any(|field| field.is_runtime)
    }

    /// Returns whether this build would store the same words and positions.
    pub(crate) fn is_current(&self) -> bool {
        self.analyser == Self::analyser_for(&self.fields)
    }
}

impl IndexFlags {
    pub(crate) const MAX_COLUMNS: usize = u32::BITS as usize;

    pub(crate) fn has_list(self, column: usize) -> bool {
        self.lists >> column & 1 == 1
    }

    pub(crate) fn add_list(&mut self, column: usize) {
        self.lists |= 1 << column;
    }

    pub(crate) fn union(self, other: Self) -> Self {
        Self { lists: self.lists | other.lists, long: self.long || other.long }
    }
}
