//! From what the derives generate to a `Schema`.
//!
//! A derive sees one struct. Here the structs are joined, foreign types are asked for their
//! shape, and the mistakes that only show across types are found.

mod blank;
mod declares;
mod definition;
mod indexes;
mod probe;
mod shapes;
mod trace;

pub(super) use self::blank::serde_names;
use crate::engine::schema::{IdKind, IdSchema, Schema};

/// What generated code names.
pub(crate) mod generated {
    pub use super::declares::Declares;
    pub use super::definition::{DocumentDef, FieldDef, FieldType, IndexDef, Mark, StructDef};
    pub use super::probe::{
        Known, Nested, Probe, Unknown, ViaDeserialize, ViaNested, ViaNothing, may_have,
    };
}

pub(super) struct Declared {
    pub(super) schema: Schema,
    /// Reasons for `register` to refuse the type.
    pub(super) problems: Vec<String>,
}

pub(super) fn schema(
    collection: &str,
    kind: IdKind,
    document: &generated::DocumentDef,
) -> Declared {
    let mut problems = Vec::new();
    let types = shapes::of_document(&document.fields, &mut problems);
    let (indexes, search) = indexes::of_document(collection, &document.fields, &mut problems);
    let id =
        IdSchema { field: document.id_field.to_owned(), kind, generator: document.generator(kind) };
    let schema = Schema { collection: collection.to_owned(), id, indexes, search, types };
    Declared { schema, problems }
}
