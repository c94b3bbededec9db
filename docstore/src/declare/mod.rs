//! From what the derives generate to a `Schema`.
//!
//! A derive sees one struct. Here the structs are joined, foreign types are asked for their
//! shape, and the mistakes that only show across types are found.

mod constraints;
mod default;
mod definition;
mod enum_documents;
mod foreign;
mod indexes;
mod link_visitor;
mod probe;
mod registry;
mod shapes;
mod type_inventory;
mod variants;
mod wrappers;

pub(crate) use self::definition::CollectionName;
pub(crate) use self::foreign::{known_shape_in, note_link, serde_names};
pub(crate) use self::link_visitor::AnyLink;
pub(crate) use self::registry::{Declaration, RegisteredType, Registry, RemovalHook, Removed};
pub(crate) use self::shapes::shape_of;
use crate::error::{Error, Refusal, Result};
use crate::model::schema::{IdKind, IdSchema, Schema};

/// What generated code names.
pub(crate) mod generated {
    pub use inventory::submit;

    pub use super::definition::{
        DocumentDef, FieldDef, FieldType, IndexDef, Managed, Mark, StructDef,
    };
    pub use super::foreign::{Declares, Reading};
    pub use super::link_visitor::Links;
    pub use super::probe::{
        Known, Nested, Probe, ReadEncoded, ReadNothing, Unknown, ViaDebug, ViaDeserialize,
        ViaNested, ViaNothing, ViaSerialize, VisitNested, VisitNothing, may_have,
    };
    pub use super::type_inventory::{Declaring, Ordered};
    pub use super::variants::{EnumDef, Style, VariantDef, VariantPath};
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
    mut document: generated::DocumentDef,
) -> Declared {
    let mut problems = Vec::new();
    let is_in_variant = enum_documents::lift_common_fields(&mut document, &mut problems);
    let types = shapes::of_document(&document.fields, &mut problems);
    let constraints::Model { managed, rules, references } =
        constraints::of_document(&document.fields, &mut problems);
    let referring = references.iter().map(|reference| reference.path.names_only());
    let referring = referring.filter(|path| !path.steps().eq([document.id_field])).collect();
    let (indexes, search, path_indexes) =
        indexes::of_document(name.current, &document.fields, referring, &mut problems);
    let id = IdSchema {
        field: document.id_field.to_owned(),
        kind,
        generator: document.generator(kind),
        is_in_variant,
    };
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

/// Whether the document, or a type in it, flattens a map that keeps its entries in the order given.
pub(super) fn flattens_ordered_map(document: &generated::DocumentDef) -> bool {
    let is_ordered = |field: &generated::FieldDef| {
        ["IndexMap<", "OrderMap<", "LinkedHashMap<"]
            .iter()
            .any(|it| field.flattened_type.contains(it))
    };
    document
        .fields
        .all_fields()
        .any(|(_, field)| is_ordered(field) || field.ty.has_field(&is_ordered))
}
