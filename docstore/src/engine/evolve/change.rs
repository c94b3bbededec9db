//! What differs between two schemas, and what each difference asks of the stored documents.

use std::fmt;

use crate::error::Refusal;
use crate::model::history::Layout;
use crate::model::schema::IdKind;

/// What a change of a struct takes. The variants are in order of severity.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Safety {
    /// `register` makes it, whatever the documents hold.
    #[default]
    Safe,
    /// `register` makes it if every stored document passes.
    Checked,
    /// It needs a [`Migration`](crate::Migration), unless the collection is empty.
    Breaking,
}

/// One difference between two schemas of a collection.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct SchemaChange {
    /// The collection, by its newer name.
    pub collection: String,
    /// The field by stored names, unless the change is to an index or to the whole collection.
    pub field: Option<String>,
    /// What it takes.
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
    /// That of the newer schema.
    pub(super) layout: Layout,
    /// What any document at all would be refused for.
    pub(super) breaks: Vec<Refusal>,
    pub(super) checks: Checks,
    /// The app has changed which values of some field are equal.
    pub(super) redefines_equality: bool,
}

/// What the documents are read for.
#[derive(Default)]
pub(super) struct Checks {
    /// Each with the words for the documents that fail it.
    pub(super) demands: Vec<(Demand, Refusal)>,
    /// The type must be able to read them.
    pub(super) decodes: bool,
    /// These of their fields are to be stored as the type reads them.
    pub(super) settles: Vec<String>,
    /// They were schemaless, and must have no value that the type would drop.
    pub(super) strays: bool,
    /// They must obey the rules and references.
    pub(super) constraints: bool,
}

/// A `form` is a position in the newer layout.
pub(super) enum Demand {
    /// The field with this number has a value of its shape.
    Fits {
        form: usize,
        number: u32,
    },
    NoVariant {
        form: usize,
        name: String,
    },
    /// The field with this number holds none of these integers.
    NoCode {
        form: usize,
        number: u32,
        codes: Vec<i64>,
    },
    /// The id can be one of this kind.
    IdFits(IdKind),
    /// Under the older schema, it is not soft-deleted.
    NotHidden,
}

impl Checks {
    pub(super) fn is_empty(&self) -> bool {
        self.demands.is_empty() && self.settles.is_empty() && !(self.decodes || self.constraints)
    }
}

impl Diff {
    pub(super) fn new(collection: &str) -> Self {
        Self { collection: collection.to_owned(), ..Self::default() }
    }

    pub(super) fn note(
        &mut self,
        field: Option<String>,
        safety: Safety,
        description: impl Into<String>,
    ) {
        let (collection, description) = (self.collection.clone(), description.into());
        self.changes.push(SchemaChange { collection, field, safety, description });
    }

    pub(super) fn note_once(&mut self, field: Option<String>, safety: Safety, description: &str) {
        if self.changes.iter().all(|one| (&one.field, &*one.description) != (&field, description)) {
            self.note(field, safety, description);
        }
    }

    pub(super) fn demand(&mut self, demand: Demand, description: &str, refusal: Refusal) {
        self.note(refusal.field.clone(), Safety::Checked, description);
        self.checks.demands.push((demand, refusal));
    }

    pub(super) fn refuse(&mut self, description: &str, refusal: Refusal) {
        self.note(refusal.field.clone(), Safety::Breaking, description);
        self.breaks.push(refusal);
    }
}
