//! From what the derives generate to a `Schema`.
//!
//! A derive sees one struct. Here the structs are joined, foreign types are asked for their
//! shape, and the mistakes that only show across types are found.

mod blank;
mod declares;
mod default;
mod definition;
mod indexes;
mod model;
mod probe;
mod shapes;
mod tags;
mod trace;
mod visit;
mod wrappers;

pub(super) use self::blank::serde_names;
pub(super) use self::definition::CollectionName;
pub(super) use self::shapes::shape_of;
pub(super) use self::visit::AnyLink;
use crate::engine::schema::{IdKind, IdSchema, Schema};
use crate::error::{Error, Result};
use crate::refusal::Refusal;

/// What generated code names.
pub(crate) mod generated {
    pub use super::declares::Declares;
    pub use super::definition::{
        DocumentDef, FieldDef, FieldType, IndexDef, Managed, Mark, StructDef,
    };
    pub use super::probe::{
        Known, Nested, Probe, Unknown, ViaDeserialize, ViaNested, ViaNothing, VisitNested,
        VisitNothing, may_have,
    };
    pub use super::visit::Links;
}

pub(super) struct Declared {
    pub(super) schema: Schema,
    /// Reasons for `register` to refuse the type.
    problems: Vec<String>,
}

impl Declared {
    pub(super) fn checked(self) -> Result<Schema> {
        if self.problems.is_empty() {
            return Ok(self.schema);
        }
        let refusals = self.problems.into_iter().map(|problem| Refusal::new(None, problem, ""));
        Err(Error::refused(&self.schema.collection, refusals.collect()))
    }
}

pub(super) fn schema(
    name: CollectionName,
    kind: IdKind,
    document: &generated::DocumentDef,
) -> Declared {
    let mut problems = Vec::new();
    let types = shapes::of_document(&document.fields, &mut problems);
    let model::Model { managed, rules, references } =
        model::of_document(&document.fields, &mut problems);
    let referring = references.iter().map(|reference| reference.path.names_only());
    let referring = referring.filter(|path| !path.steps().eq([document.id_field])).collect();
    let (indexes, search, path_indexes) =
        indexes::of_document(name.current, &document.fields, referring, &mut problems);
    let id =
        IdSchema { field: document.id_field.to_owned(), kind, generator: document.generator(kind) };
    let (collection, renamed_from) = (name.current.to_owned(), definition::owned(name.former));
    let schema = Schema {
        collection,
        renamed_from,
        id,
        indexes,
        search,
        path_indexes,
        managed,
        rules,
        references,
        feed: document.feed,
        types,
    };
    Declared { schema, problems }
}
