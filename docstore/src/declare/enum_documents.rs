//! Describes a document that is an enum as a struct with that enum flattened into it.
//!
//! The id and the managed fields belong to the document, whichever variant it is. So they are moved out
//! of the variants, and become the fields of that struct.

use super::definition::{DocumentDef, FieldDef, FieldType};
use super::variants::{Style, VariantDef};

/// Returns whether serde nests a variant's fields, and so the id, one level below the top.
pub(super) fn lift_common_fields(document: &mut DocumentDef, problems: &mut Vec<String>) -> bool {
    let (id, owner) = (document.id_field, &mut document.fields);
    let Some(variants) = owner.of_enum.as_mut().map(|def| &mut def.variants) else { return false };
    let is_nested = |variant: &VariantDef| variant.path.is_nested || variant.path.content.is_some();
    let is_in_variant = variants.iter().any(is_nested);
    for (position, variant) in variants.iter_mut().enumerate() {
        inline_newtype(variant);
        let common = variant.fields.extract_if(.., |field| field.name == id || field.is_managed());
        let mut common: Vec<FieldDef> = common.collect();
        common.sort_by_key(|field| field.name);
        let summary =
            |all: &[FieldDef]| Vec::from_iter(all.iter().map(|def| (def.name, def.marks.to_vec())));
        if position == 0 {
            owner.fields = common;
        } else if summary(&common) != summary(&owner.fields) {
            problems.push(format!(
                "the variant {} declares its id or its managed fields otherwise than the first; \
                 give every variant the same ones, with the same attributes",
                variant.path.name
            ));
        }
    }
    if let Some(field) = owner.fields.iter().find(|field| is_in_variant && field.is_managed()) {
        problems.push(format!(
            "`{}` is a managed field, which must be stored at the top of the document; write \
             #[serde(tag = \"…\")] on the enum, without `content`",
            field.name
        ));
    }
    is_in_variant
}

fn inline_newtype(variant: &mut VariantDef) {
    if let (Style::Newtype, [FieldDef { ty: FieldType::Embedded(define), .. }]) =
        (variant.style, &variant.fields[..])
    {
        let inner = define();
        (variant.style, variant.fields, variant.indexes) =
            (Style::Struct, inner.fields, inner.indexes);
    }
}
