//! Describes an enum's variants as its derive saw them, and where the content of each is stored.

use super::definition::{FieldDef, IndexDef};
use super::foreign::Trace;
use crate::model::codec::{CodecError, Literal};
use crate::model::path::Step;

pub struct EnumDef {
    /// The key of `#[serde(tag)]`.
    pub tag: Option<&'static str>,
    pub variants: Vec<VariantDef>,
    /// Traces the enum, if it has only unit variants. Such an enum may be stored as a number.
    pub trace: Option<Trace>,
}

pub struct VariantDef {
    pub path: VariantPath,
    pub aliases: &'static [&'static str],
    pub is_untagged: bool,
    pub style: Style,
    pub fields: Vec<FieldDef>,
    /// In a newtype variant of a document, the indexes declared on the struct that it wraps.
    pub indexes: &'static [IndexDef],
}

/// The path from an enum's value to the content of one variant.
#[derive(Clone, Copy)]
pub struct VariantPath {
    /// The variant's stored name.
    pub name: &'static str,
    /// Whether the content is stored under the variant's name, so that this key identifies the variant.
    pub is_nested: bool,
    /// The key of `#[serde(content)]`.
    pub content: Option<&'static str>,
    /// Encodes the variant, if the enum has only unit variants.
    pub stored: Option<fn() -> Result<Literal, CodecError>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Unit,
    Newtype,
    Tuple,
    Struct,
    /// A serde function stores the content.
    Adapted,
}

impl VariantPath {
    pub(crate) fn steps(&self) -> impl Iterator<Item = Step> + use<> {
        let name = self.name.into();
        let own = if self.is_nested { Step::Name(name) } else { Step::Variant(name) };
        [own].into_iter().chain(self.content.map(|key| Step::Name(key.into())))
    }
}

impl VariantDef {
    /// Returns each field with the steps that lead to it from the enum.
    pub(super) fn each_field(&self) -> impl Iterator<Item = (Vec<Step>, &FieldDef)> {
        self.fields.iter().enumerate().map(|(position, field)| {
            let own = match self.style {
                Style::Tuple => Some(Step::Numbered(position)),
                Style::Struct if !field.flatten => Some(Step::Name(field.name.into())),
                _ => None,
            };
            (self.path.steps().chain(own).collect(), field)
        })
    }
}
