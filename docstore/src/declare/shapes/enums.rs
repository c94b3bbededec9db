//! Describes an enum that has one of our derives.

use super::{ShapeBuilder, TypeKey};
use crate::declare::definition::{StructDef, owned};
use crate::declare::foreign::{TypeHint, observe};
use crate::declare::variants::{EnumDef, Style, VariantDef};
use crate::model::codec::Value;
use crate::model::schema::{CodeRange, FieldSchema, Representation, Shape, TypeSchema};

impl ShapeBuilder {
    pub(super) fn of_enum(&mut self, owner: &StructDef, variants: &EnumDef) -> Shape {
        if let Some(shape) = self.as_number(variants) {
            return shape;
        }
        self.entry(Some(TypeKey::Embedded(owner.type_id)), |this| this.variants(owner, variants))
    }

    /// Returns the shape of the enum if it is stored as an integer, as with serde_repr.
    fn as_number(&mut self, EnumDef { variants, trace, .. }: &EnumDef) -> Option<Shape> {
        let code = |variant: &VariantDef| {
            let (is_negative, magnitude) =
                variant.path.stored?().ok()?.value().ok()?.integer_parts()?;
            let code = i64::try_from(magnitude).ok()? * if is_negative { -1 } else { 1 };
            Some(CodeRange { first: code, last: code, name: Some(variant.path.name.to_owned()) })
        };
        let mut codes = variants.iter().map(code).collect::<Option<Vec<_>>>()?;
        let TypeHint::Leaf(shape) = observe((*trace)?, &[])?.hint else { return None };
        codes.sort_by_key(|code| code.first);
        self.serde.findings.codes.extend(codes);
        Some(shape)
    }

    pub(super) fn variants(&mut self, owner: &StructDef, def: &EnumDef) -> TypeSchema {
        let tag = def.tag.map(str::to_owned);
        let representation = Representation { is_derived: true, tag, ..Representation::default() };
        let variants = def.variants.iter().map(|variant| self.variant(owner, def, variant));
        let fields: Vec<_> = variants.collect();
        let untagged = Vec::from_iter(fields.iter().filter(|field| field.serde.untagged));
        for (position, variant) in untagged.iter().enumerate() {
            let mut earlier = untagged[..position].iter();
            if let Some(twin) = earlier.find(|other| self.look_alike(&other.shape, &variant.shape))
            {
                self.problems.push(format!(
                    "the untagged variants {} and {} of {} are stored alike, so no index or query \
                     could tell them apart; give the enum #[serde(tag = \"…\")], or remove its derive",
                    twin.name, variant.name, owner.type_name
                ));
            }
        }
        TypeSchema { is_enum: true, fields, open: false, representation }
    }

    /// Returns whether two shapes are equal, or are structs with the same fields.
    fn look_alike(&self, a: &Shape, b: &Shape) -> bool {
        let fields = |position: &usize| {
            let owner =
                self.types.get(*position).filter(|ty| !ty.is_enum && !ty.fields.is_empty())?;
            Some(Vec::from_iter(owner.fields.iter().map(|field| (&field.name, &field.shape))))
        };
        let (Shape::Type(a), Shape::Type(b)) = (a, b) else { return a == b };
        a == b || fields(a).is_some() && fields(a) == fields(b)
    }

    fn variant(&mut self, owner: &StructDef, def: &EnumDef, variant: &VariantDef) -> FieldSchema {
        // A hand-written `Serialize` may store a unit variant as a string other than its name.
        let stored = variant.path.stored.and_then(|stored| stored().ok());
        let name = match stored.as_ref().map(|stored| stored.value()) {
            Some(Ok(Value::Text(text))) => String::from_utf8_lossy(text),
            _ => variant.path.name.into(),
        };
        let has_tag = def.tag.is_some() && !variant.is_untagged;
        let mut described = self.field(&name, |this| match (variant.style, variant.path.content) {
            (Style::Unit, _) if has_tag => this.entry(None, |_| TypeSchema::default()),
            (_, Some(key)) => this.entry(None, |this| {
                let mut content = this.field(key, |this| this.content(owner, variant));
                content.serde.optional = matches!(content.shape, Shape::Option(_));
                TypeSchema { fields: vec![content], ..TypeSchema::default() }
            }),
            _ => this.content(owner, variant),
        });
        described.renamed_from = owned(variant.aliases);
        described.serde.untagged = variant.is_untagged;
        described
    }

    fn content(&mut self, owner: &StructDef, variant: &VariantDef) -> Shape {
        match (variant.style, &variant.fields[..]) {
            (Style::Adapted, _) => Shape::Any,
            (Style::Unit, _) | (Style::Newtype, []) => Shape::Unit,
            (Style::Newtype, [field, ..]) => self.of_field(field),
            (Style::Tuple, fields) => {
                Shape::Tuple(fields.iter().map(|field| self.of_field(field)).collect())
            }
            (Style::Struct, fields) => self.entry(None, |this| this.struct_schema(owner, fields)),
        }
    }
}
