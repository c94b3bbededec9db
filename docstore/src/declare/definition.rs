//! One struct or enum as its derive saw it. Generated code fills these in, and holds no other logic.

#![allow(missing_docs)]

use std::any::{TypeId, type_name};

use super::foreign::Trace;
use super::variants::EnumDef;
use crate::model::codec::{CodecError, Decoder, Literal};
use crate::model::path::Step;
use crate::model::schema::{Comparison, Feed, IdGenerator, IdKind, OnDelete};

#[derive(Clone, Copy, PartialEq)]
pub struct CollectionName {
    pub(crate) current: &'static str,
    pub(crate) former: &'static [&'static str],
}

pub(super) fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}

pub struct DocumentDef {
    pub fields: StructDef,
    /// The id's stored name.
    pub id_field: &'static str,
    pub noauto: bool,
    pub algorithm: Option<IdGenerator>,
    pub feed: Option<Feed>,
}

impl DocumentDef {
    pub(super) fn generator(&self, kind: IdKind) -> Option<IdGenerator> {
        let usual = match kind {
            IdKind::Ulid | IdKind::Text | IdKind::Any => IdGenerator::Ulid,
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
    /// It derives `Document`, whatever its role here.
    pub(super) is_document: bool,
    pub(super) fields: Vec<FieldDef>,
    pub(super) indexes: &'static [IndexDef],
    /// The field names that its `Deserialize` asks for, if it tells.
    pub(super) serde_names: Option<&'static [&'static str]>,
    /// Its variants, if it is an enum.
    pub(super) of_enum: Option<EnumDef>,
}

impl StructDef {
    pub fn new<T: 'static>(
        transparent: bool,
        is_document: bool,
        fields: Vec<FieldDef>,
        indexes: &'static [IndexDef],
        serde_names: Option<&'static [&'static str]>,
    ) -> Self {
        let (type_id, type_name) = (TypeId::of::<T>(), type_name::<T>());
        Self {
            type_id,
            type_name,
            transparent,
            is_document,
            fields,
            indexes,
            serde_names,
            of_enum: None,
        }
    }

    pub fn with_variants(self, of_enum: EnumDef) -> Self {
        Self { of_enum: Some(of_enum), ..self }
    }

    /// Each field of the struct or of a variant, with the steps that lead to it.
    pub(super) fn all_fields(&self) -> impl Iterator<Item = (Vec<Step>, &FieldDef)> {
        let own = self.fields.iter().map(|field| {
            let has_name = !field.flatten && !self.transparent;
            (Vec::from_iter(has_name.then(|| Step::Name(field.name.into()))), field)
        });
        let variants = self.of_enum.iter().flat_map(|it| &it.variants);
        own.chain(variants.flat_map(|variant| variant.each_field()))
    }
}

/// A stored field.
pub struct FieldDef {
    pub name: &'static str,
    pub ty: FieldType,
    pub marks: &'static [Mark],
    pub flatten: bool,
    /// Nothing that its type declares applies here.
    pub opaque: bool,
    /// Not under `skip_deserializing`.
    pub is_read: bool,
    pub is_sometimes_skipped: bool,
    /// Its struct is read by way of another type.
    pub is_converted: bool,
    /// What serde reads it as where it is missing.
    pub default: Option<fn() -> Result<Literal, CodecError>>,
    /// That comes from `Default`, and not from a function of the app.
    pub has_usual_default: bool,
    /// With serde's aliases.
    pub renamed_from: &'static [&'static str],
    /// If it is marked `default`.
    pub convert: Option<Convert>,
    /// That of its type, if it is flattened.
    pub flattened_type: &'static str,
}

/// Reads a value as a field's type, and encodes it as the field is stored.
pub type Convert = fn(Decoder<'_>) -> Result<Literal, CodecError>;

impl FieldDef {
    pub fn new(name: &'static str, ty: FieldType) -> Self {
        Self {
            name,
            ty,
            marks: &[],
            flatten: false,
            opaque: false,
            is_read: true,
            is_sometimes_skipped: false,
            is_converted: false,
            default: None,
            has_usual_default: false,
            renamed_from: &[],
            convert: None,
            flattened_type: "",
        }
    }

    /// Whether it has an index, a rule or a reference of its own.
    pub(super) fn declares(&self) -> bool {
        self.marks.iter().any(|mark| !matches!(mark, Mark::Compare(_) | Mark::Managed(_)))
            || matches!(self.ty.innermost(), FieldType::Link(..)) && !self.opaque
    }

    pub(super) fn is_managed(&self) -> bool {
        self.marks.iter().any(|mark| matches!(mark, Mark::Managed(_)))
    }
}

pub enum FieldType {
    Embedded(fn() -> StructDef),
    Option(Box<FieldType>),
    List(Box<FieldType>),
    /// An array of this length.
    Array(Box<FieldType>, usize),
    /// A `Link`, with the target's collection and the type of its id.
    Link(CollectionName, Trace),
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

    /// The type inside any options and lists.
    pub(super) fn innermost(&self) -> &Self {
        match self {
            Self::Option(inner) | Self::List(inner) | Self::Array(inner, _) => inner.innermost(),
            ty => ty,
        }
    }

    /// Whether an embedded struct in it, at any depth, has such a field.
    pub(super) fn has_field(&self, wanted: &dyn Fn(&FieldDef) -> bool) -> bool {
        self.search(wanted, &mut Vec::new())
    }

    fn search(&self, wanted: &dyn Fn(&FieldDef) -> bool, met: &mut Vec<TypeId>) -> bool {
        let Self::Embedded(define) = self.innermost() else { return false };
        let owner = define();
        if met.contains(&owner.type_id) {
            return false;
        }
        met.push(owner.type_id);
        owner
            .all_fields()
            .any(|(_, field)| wanted(field) || !field.opaque && field.ty.search(wanted, met))
    }
}

/// An attribute on a field.
#[derive(Clone, Copy, PartialEq)]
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
    /// With the name that it shares with other fields, if any.
    PathIndex(Option<&'static str>),
    /// In every index that has the field.
    IgnoreCase,
    /// `None` is to compare as text, whatever the type.
    Compare(Option<Comparison>),
    Managed(Managed),
    Nonzero,
    Length(Option<u64>, Option<u64>),
    Range(Option<&'static str>, Option<&'static str>),
    Pattern(&'static str),
    Default(&'static str),
    /// The target's collection.
    References(CollectionName),
    OnDelete(OnDelete),
}

impl Mark {
    pub(super) fn is_rule(&self) -> bool {
        use Mark::{Default, Length, Nonzero, Pattern, Range};
        matches!(self, Nonzero | Length(..) | Range(..) | Pattern(_) | Default(_))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Managed {
    CreatedAt,
    UpdatedAt,
    Revision,
    SoftDelete,
}

/// An index declared on the struct.
pub struct IndexDef {
    pub name: Option<&'static str>,
    pub unique: bool,
    pub ignore_case: bool,
    /// Stored names with dots between them.
    pub paths: &'static [&'static str],
}
