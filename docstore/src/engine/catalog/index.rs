//! The indexes, views and feed of a collection, as the file describes them.

use serde::{Deserialize, Serialize};

use crate::backend::{META, TableId};
use crate::model::document::Selector;
use crate::model::history::RetiredFields;
use crate::model::schema::{Feed, IndexSchema, Shape, TypeTree};
use crate::model::text;

/// In place of a table that is still to be made.
pub(crate) const UNBUILT: TableId = META;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SecondaryIndex {
    pub(crate) name: String,
    pub(crate) unique: bool,
    pub(crate) columns: Vec<Column>,
    pub(crate) table: TableId,
    pub(crate) seen: Observed,
    /// The version of case folding behind its keys, if a column ignores case.
    pub(crate) folding: Option<String>,
    /// It is stale, and one of its fields was removed. It follows the values that are kept of
    /// that field, which no query sees.
    pub(crate) is_retired: bool,
    /// It was asked for at run time, so it is never stale.
    pub(crate) is_runtime: bool,
    /// It is unique, and yet holds values that count as equal only since they were stored, such as
    /// 1.5 and 1.50 in format 1. It is laid out as a plain index, and a write looks for clashes
    /// itself. Before the index is built, this allows such values.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) has_duplicates: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct PathIndex {
    pub(crate) name: String,
    /// The fields whose insides it holds. One without steps is the whole document.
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

/// All that is known of a view's function. Rows are good only for one with the same signature.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ViewSignature {
    pub(crate) name: String,
    pub(crate) version: u32,
    pub(crate) key: Shape,
    pub(crate) value: Shape,
    /// The types in a key, if any of them compares otherwise than by its stored form.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) key_tree: Option<TypeTree>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct SearchIndex {
    pub(crate) name: String,
    pub(crate) fields: Vec<TextField>,
    pub(crate) table: TableId,
    /// The version of the analyser that found its words.
    pub(crate) analyser: String,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct TextField {
    pub(crate) selector: Selector,
    /// Applied when searching, so that changing it needs no rebuild.
    pub(crate) weight: f64,
    pub(crate) stem: Option<String>,
    pub(crate) is_runtime: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub(crate) selector: Selector,
    /// A list at the end of the path gives an entry for each element.
    pub(crate) each: bool,
}

/// What an index has ever held that limits the planner. It is learnt from the data and not
/// from the schema, so it holds for documents of any age and origin.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Observed {
    /// A bit for each column that went through a list.
    lists: u32,
    /// A value was shortened, so the entries may be out of order.
    pub(crate) long: bool,
}

impl SecondaryIndex {
    pub(crate) fn unbuilt(schema: &IndexSchema, columns: Vec<Column>) -> Self {
        let (name, unique, table) = (schema.name.clone(), schema.unique, UNBUILT);
        let (seen, folding, is_retired, is_runtime, has_duplicates) = Default::default();
        Self { name, unique, columns, table, seen, folding, is_retired, is_runtime, has_duplicates }
    }

    /// Whether each value without a null is a key of its own, which only one document can have.
    #[inline]
    pub(crate) fn claims_values(&self) -> bool {
        self.unique && !self.has_duplicates
    }

    /// Whether its entries lie in blocks. A unique index has them one by one, where a lookup is
    /// quicker.
    pub(crate) fn is_packed(&self) -> bool {
        !self.claims_values()
    }

    /// The declaration that it would have.
    pub(crate) fn schema(&self) -> IndexSchema {
        let fields = self.columns.iter().map(|column| column.selector.path()).collect();
        IndexSchema { name: self.name.clone(), fields, unique: self.unique }
    }

    #[inline]
    pub(crate) fn reads(&self) -> RetiredFields {
        if self.is_retired { RetiredFields::Keep } else { RetiredFields::Hide }
    }

    /// Whether this build would make the same keys.
    pub(crate) fn is_current(&self) -> bool {
        self.folding.as_deref().is_none_or(|version| version == text::case_version())
    }
}

impl ViewSignature {
    /// The view's name among the indexes.
    pub(crate) fn index_name(&self) -> String {
        format!("view_{}", self.name)
    }
}

impl SearchIndex {
    /// A field's number shares a byte of each key with one other bit.
    pub(crate) const MAX_FIELDS: usize = 128;

    pub(crate) fn analyser_for(fields: &[TextField]) -> &'static str {
        text::analyser_version(fields.iter().any(|field| field.stem.is_some()))
    }

    pub(crate) fn has_runtime_field(&self) -> bool {
        self.fields.iter().any(|field| field.is_runtime)
    }

    /// Whether this build would find the same words.
    pub(crate) fn is_current(&self) -> bool {
        self.analyser == Self::analyser_for(&self.fields)
    }
}

impl Observed {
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
