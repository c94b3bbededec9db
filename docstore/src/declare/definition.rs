//! Describes one struct or enum as its derive saw it. Generated code only fills in these types.

use std::any::{TypeId, type_name};

use super::foreign::Trace;
use super::variants::EnumDef;
use crate::model::codec::{CodecError, Decoder, Literal};
use crate::model::comparison::Comparison;
use crate::model::path::Step;
use crate::model::schema::{Feed, IdGenerator, IdKind, OnDelete};

/// A collection's name, and the names that it was `renamed_from`.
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

/// A struct or an enum that has one of our derives.
pub struct StructDef {
    pub(super) type_id: TypeId,
    pub(super) type_name: &'static str,
    /// Whether it is stored as its only field.
    pub(super) transparent: bool,
    /// Whether it derives `Document`, even if it is embedded in another document here.
    pub(super) is_document: bool,
    pub(super) fields: Vec<FieldDef>,
    pub(super) indexes: &'static [IndexDef],
    /// The field names that its `Deserialize` asks for, if they are known.
    pub(super) serde_names: Option<&'static [&'static str]>,
    /// The variants, if the type is an enum.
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
        let (type_id, type_name, of_enum) = (TypeId::of::<T>(), type_name::<T>(), None);
        Self { type_id, type_name, transparent, is_document, fields, indexes, serde_names, of_enum }
    }

    pub fn with_variants(self, of_enum: EnumDef) -> Self {
        Self { of_enum: Some(of_enum), ..self }
    }

    /// Returns the struct's fields and then those of each variant, with the steps that lead to each.
    pub(super) fn all_fields(&self) -> impl Iterator<Item = (Vec<Step>, &FieldDef)> {
        let own = self.fields.iter().map(|field| {
            let has_name = !field.flatten && !self.transparent;
            (Vec::from_iter(has_name.then(|| Step::Name(field.name.into()))), field)
        });
        let variants = self.of_enum.iter().flat_map(|def| &def.variants);
        own.chain(variants.flat_map(|variant| variant.each_field()))
    }
}

/// A stored field.
#[derive(Default)]
pub struct FieldDef {
    pub name: &'static str,
    pub ty: FieldType,
    pub marks: &'static [Mark],
    pub flatten: bool,
    /// Whether the indexes, rules and references that its type declares are ignored here.
    pub opaque: bool,
    /// False under `skip_deserializing`.
    pub is_read: bool,
    pub is_sometimes_skipped: bool,
    /// Whether its struct is deserialised by conversion from another type.
    pub is_converted: bool,
    /// Encodes the value that serde uses when the field is missing.
    pub default: Option<fn() -> Result<Literal, CodecError>>,
    /// Whether `default` comes from the `Default` trait, and not from a function of the app.
    pub has_usual_default: bool,
    /// The field's former names, including serde's aliases.
    pub renamed_from: &'static [&'static str],
    /// Set if the field has a `default = "…"` attribute, whose text it converts.
    pub convert: Option<ConvertFn>,
    /// The name of the field's type if the field is flattened, and otherwise empty.
    pub flattened_type: &'static str,
}

/// Decodes a value as a field's type, and encodes it again as the field is stored.
pub type ConvertFn = fn(Decoder<'_>) -> Result<Literal, CodecError>;

impl FieldDef {
    pub fn new(name: &'static str, ty: FieldType) -> Self {
        Self { name, ty, is_read: true, ..Self::default() }
    }

    /// Returns whether the field itself has an index, a rule or a reference.
    pub(super) fn declares(&self) -> bool {
        self.marks.iter().any(|mark| !matches!(mark, Mark::Compare(_) | Mark::Managed(_)))
            || matches!(self.ty.innermost(), FieldType::Link(..)) && !self.opaque
    }

    pub(super) fn is_managed(&self) -> bool {
        self.marks.iter().any(|mark| matches!(mark, Mark::Managed(_)))
    }
}

#[derive(Default)]
pub enum FieldType {
    /// A struct or an enum that derives `Embedded`.
    Embedded(fn() -> StructDef),
    /// An `Option`.
    Option(Box<FieldType>),
    /// A list or a set.
    List(Box<FieldType>),
    /// An array of this length.
    Array(Box<FieldType>, usize),
    /// A `Link`, with the target's collection and a trace of its id type.
    Link(CollectionName, Trace),
    /// Any other type. Its shape is found by tracing its `Deserialize`.
    Foreign(Trace),
    /// A type under `serialize_with`. `stored` traces the `deserialize_with` function, if there is one.
    Adapted { declared: Box<FieldType>, type_name: &'static str, stored: Option<Trace> },
    /// A type that is not known to implement `Deserialize`.
    #[default]
    Unknown,
}

impl FieldType {
    pub fn adapted<T>(declared: Self, stored: Option<Trace>) -> Self {
        Self::Adapted { declared: Box::new(declared), type_name: type_name::<T>(), stored }
    }

    /// Returns the type inside any options, lists and arrays.
    pub(super) fn innermost(&self) -> &Self {
        match self {
            Self::Option(inner) | Self::List(inner) | Self::Array(inner, _) => inner.innermost(),
            ty => ty,
        }
    }

    /// Returns whether an embedded struct in this type, at any depth, has a field that passes `test`.
    pub(super) fn has_field(&self, test: &dyn Fn(&FieldDef) -> bool) -> bool {
        self.search(test, &mut Vec::new())
    }

    fn search(&self, test: &dyn Fn(&FieldDef) -> bool, seen: &mut Vec<TypeId>) -> bool {
        let Self::Embedded(define) = self.innermost() else { return false };
        let owner = define();
        if seen.contains(&owner.type_id) {
            return false;
        }
        seen.push(owner.type_id);
        owner
            .all_fields()
            .any(|(_, field)| test(field) || !field.opaque && field.ty.search(test, seen))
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
    /// A path index, with the name under which several fields share it, if any.
    PathIndex(Option<&'static str>),
    /// Applies to every index that includes the field.
    IgnoreCase,
    /// `None` means to compare as text, whatever the type.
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
    /// Each path consists of stored names joined by dots.
    pub paths: &'static [&'static str],
}
