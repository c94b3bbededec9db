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
mod trace;
mod visit;
mod wrappers;

pub(super) use self::blank::serde_names;
pub(super) use self::visit::AnyLink;
use crate::engine::schema::{IdKind, IdSchema, Schema};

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
    pub(super) fn checked(self) -> Result<Schema, String> {
        if self.problems.is_empty() { Ok(self.schema) } else { Err(self.problems.join(". Also, ")) }
    }
}

pub(super) fn schema(
    collection: &str,
    kind: IdKind,
    document: &generated::DocumentDef,
) -> Declared {
    let mut problems = Vec::new();
    let types = shapes::of_document(&document.fields, &mut problems);
    let model::Model { managed, rules, references } =
        model::of_document(&document.fields, &mut problems);
    let referring = references.iter().map(|reference| reference.path.names_only());
    let referring = referring.filter(|path| !path.steps().eq([document.id_field])).collect();
    let (indexes, search) =
        indexes::of_document(collection, &document.fields, referring, &mut problems);
    let id =
        IdSchema { field: document.id_field.to_owned(), kind, generator: document.generator(kind) };
    let collection = collection.to_owned();
    let schema = Schema { collection, id, indexes, search, managed, rules, references, types };
    Declared { schema, problems }
}
