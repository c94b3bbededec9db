//! One struct as its derive saw it. Generated code fills these in, and holds no other logic.

#![allow(missing_docs)]

use std::any::{TypeId, type_name};

use super::trace::Trace;
use crate::engine::codec::{CodecError, Literal};
use crate::engine::schema::{IdGenerator, IdKind};

pub struct DocumentDef {
    pub fields: StructDef,
    /// The id's stored name.
    pub id_field: &'static str,
    pub noauto: bool,
    pub algorithm: Option<IdGenerator>,
}

impl DocumentDef {
    pub(super) fn generator(&self, kind: IdKind) -> Option<IdGenerator> {
        let usual = match kind {
            IdKind::Ulid | IdKind::Text => IdGenerator::Ulid,
            IdKind::Integer { .. } => IdGenerator::Sequence,
        };
        (!self.noauto).then_some(self.algorithm.unwrap_or(usual))
    }
}

pub struct StructDef {
    pub(super) type_id: TypeId,
    pub(super) type_name: &'static str,
    /// Stored as its one field.
    pub(super) transparent: bool,
    pub(super) fields: Vec<FieldDef>,
    pub(super) indexes: &'static [IndexDef],
    /// The field names that its `Deserialize` asks for, if it tells.
    pub(super) serde_names: Option<&'static [&'static str]>,
}

impl StructDef {
    pub fn new<T: 'static>(
        transparent: bool,
        fields: Vec<FieldDef>,
        indexes: &'static [IndexDef],
        serde_names: Option<&'static [&'static str]>,
    ) -> Self {
        let (type_id, type_name) = (TypeId::of::<T>(), type_name::<T>());
        Self { type_id, type_name, transparent, fields, indexes, serde_names }
    }
}

/// A stored field.
pub struct FieldDef {
    pub name: &'static str,
    pub ty: FieldType,
    pub marks: &'static [Mark],
    pub flatten: bool,
    /// The indexes that its type declares do not apply here.
    pub opaque: bool,
    /// Not under `skip_deserializing`.
    pub is_read: bool,
    /// What it is read as when `skip_serializing_if` left it out.
    pub default: Option<Result<Literal, CodecError>>,
}

impl FieldDef {
    pub fn new(name: &'static str, ty: FieldType) -> Self {
        Self { name, ty, marks: &[], flatten: false, opaque: false, is_read: true, default: None }
    }
}

pub enum FieldType {
    Embedded(fn() -> StructDef),
    Option(Box<FieldType>),
    List(Box<FieldType>),
    /// An array of this length.
    Array(Box<FieldType>, usize),
    /// Any other type, to be asked through its `Deserialize`.
    Foreign(Trace),
    /// Stored through a function of the app. `stored` runs the function that reads it back.
    Adapted {
        declared: Box<FieldType>,
        type_name: &'static str,
        stored: Option<Trace>,
    },
    /// It has no `Deserialize` to ask.
    Unknown,
}

impl FieldType {
    pub fn adapted<T>(declared: Self, stored: Option<Trace>) -> Self {
        Self::Adapted { declared: Box::new(declared), type_name: type_name::<T>(), stored }
    }
}

/// An attribute on a field.
#[derive(Clone, Copy)]
pub enum Mark {
    Index {
        unique: bool,
    },
    Group {
        name: &'static str,
        unique: bool,
    },
    Fts {
        weight: f64,
        stem: Option<&'static str>,
    },
    /// In every index that has the field.
    IgnoreCase,
}

/// An index declared on the struct.
pub struct IndexDef {
    pub name: Option<&'static str>,
    pub unique: bool,
    pub ignore_case: bool,
    /// Stored names with dots between them.
    pub paths: &'static [&'static str],
}
