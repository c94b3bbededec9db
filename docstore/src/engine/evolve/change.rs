//! The differences between two schemas, and what each difference requires of the stored documents.

use std::fmt;

use crate::error::Refusal;
use crate::model::history::Layout;
use crate::model::schema::IdKind;

/// What is needed to apply a change to a struct. The variants are in order of severity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Safety {
    /// `register` applies the change, whatever the documents hold.
    #[default]
    Safe,
    /// `register` applies the change if every stored document passes a check.
    Checked,
    /// The change needs a [`Migration`](crate::Migration), unless the collection is empty.
    Breaking,
}

/// One difference between two schemas of a collection.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct SchemaChange {
    /// The collection, by its newer name.
    pub collection: String,
    /// The field's path by stored names. `None` for a change to an index or to the whole collection.
    pub field: Option<String>,
    /// What is needed to apply the change.
    pub safety: Safety,
    /// What happens to the field or the collection: `changes from u32 to u64`.
    pub description: String,
}

impl fmt::Display for Safety {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Safe => "safe",
            Self::Checked => "checked",
            Self::Breaking => "breaking",
        })
    }
}

impl fmt::Display for SchemaChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { collection, field, safety, description } = self;
        let field = field.as_ref().map_or_else(String::new, |field| format!(".{field}"));
        write!(f, "{safety:9} {collection}{field} {description}")
    }
}

#[derive(Default)]
pub(super) struct Diff {
    pub(super) collection: String,
    pub(super) changes: Vec<SchemaChange>,
    /// The layout of the new schema.
    pub(super) layout: Layout,
    /// The breaking changes, which are refused unless the collection is empty.
    pub(super) breaking: Vec<Refusal>,
    pub(super) checks: Checks,
    /// Whether the app has changed which values of some field are equal.
    pub(super) redefines_equality: bool,
}

/// What must be checked in the stored documents before the new schema is accepted.
#[derive(Default)]
pub(super) struct Checks {
    /// Each requirement, with the refusal that reports the documents that fail it.
    pub(super) requirements: Vec<(Requirement, Refusal)>,
    /// The new type must be able to deserialise every document.
    pub(super) decodes: bool,
    /// The top-level fields that must be rewritten as the new type serialises them.
    pub(super) rewrite_fields: Vec<String>,
    /// The documents were schemaless, and must have no value that the type would drop.
    pub(super) unknown_fields: bool,
    /// The documents must satisfy the rules and references.
    pub(super) constraints: bool,
}

/// A condition on each document. `form` is a position in the new layout, and `number` a slot's number.
#[derive(PartialEq)]
pub(super) enum Requirement {
    /// The field's value fits its shape.
    Fits { form: usize, number: u32 },
    /// No value of the enum is this removed variant.
    NoVariant { form: usize, name: String },
    /// The field holds none of these integers, whose variants were removed or renumbered.
    NoCode { form: usize, number: u32, codes: Vec<i64> },
    /// The id can be converted to this kind.
    IdFits(IdKind),
    /// The document is not soft-deleted under the old schema.
    NotSoftDeleted,
}

impl Checks {
    pub(super) fn is_empty(&self) -> bool {
        self.requirements.is_empty()
            && self.rewrite_fields.is_empty()
            && !(self.decodes || self.constraints)
    }
}

impl Diff {
    pub(super) fn new(collection: &str) -> Self {
        Self { collection: collection.to_owned(), ..Self::default() }
    }

    pub(super) fn add(&mut self, field: Option<String>, safety: Safety, text: impl Into<String>) {
        let (collection, description) = (self.collection.clone(), text.into());
        self.changes.push(SchemaChange { collection, field, safety, description });
    }

    pub(super) fn add_safe(&mut self, field: Option<String>, description: impl Into<String>) {
        self.add(field, Safety::Safe, description);
    }

    /// Adds a change that is accepted only if the new type can deserialise every document.
    pub(super) fn add_checked(&mut self, field: Option<String>, description: &str) {
        self.checks.decodes = true;
        self.add(field, Safety::Checked, description);
    }

    pub(super) fn require(&mut self, requirement: Requirement, text: &str, refusal: Refusal) {
        self.add(refusal.field.clone(), Safety::Checked, text);
        self.checks.requirements.push((requirement, refusal));
    }

    pub(super) fn refuse(&mut self, description: &str, refusal: Refusal) {
        self.add(refusal.field.clone(), Safety::Breaking, description);
        self.breaking.push(refusal);
    }
}
