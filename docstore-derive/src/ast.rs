//! The syntax tree of the struct or enum that is being derived, with its attributes parsed.

use std::ops::Range;

use proc_macro2::{Group, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DataStruct, DeriveInput, Fields, GenericParam, Ident, Member, Visibility};

use crate::attr::{
    FieldAttrs, SerdeContainer, SerdeField, SerdeVariant, StructAttrs, reject_variant_keys,
};
use crate::errors::Errors;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Document,
    Embedded,
}

pub struct Input<'a> {
    pub item: &'a DeriveInput,
    pub kind: Kind,
    pub attrs: StructAttrs,
    pub serde: SerdeContainer,
    /// The fields of a struct with named fields, or of all the variants of an enum.
    pub fields: Vec<Field<'a>>,
    /// The variants that serde writes or reads.
    pub variants: Vec<Variant<'a>>,
}

pub struct Variant<'a> {
    pub item: &'a syn::Variant,
    pub serde: SerdeVariant,
    pub style: Style,
    /// The range of this variant's fields in `Input::fields`.
    fields: Range<usize>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Unit,
    Newtype,
    Tuple,
    Struct,
}

pub struct Field<'a> {
    /// The field's name, or `_0`, `_1` and so on in a tuple variant.
    pub ident: Ident,
    pub member: Member,
    pub attributes: &'a [syn::Attribute],
    pub vis: &'a Visibility,
    /// The field's type with `Self` replaced, because it is used in impls of other types.
    pub ty: TokenStream,
    /// Whether the type depends on a generic parameter.
    pub is_generic: bool,
    pub attrs: FieldAttrs,
    pub serde: SerdeField,
}

impl<'a> Input<'a> {
    pub fn parse(item: &'a DeriveInput, kind: Kind, errors: &mut Errors) -> Self {
        let attrs = StructAttrs::parse(&item.attrs, errors);
        let serde = SerdeContainer::parse(&item.attrs);
        let mut input = Self { item, kind, attrs, serde, fields: Vec::new(), variants: Vec::new() };
        if let Some(fields) = input.named_fields() {
            input.fields = input.parse_fields(fields, &input.serde, errors);
        }
        let variants = if let Data::Enum(data) = &item.data { Some(&data.variants) } else { None };
        for item in variants.into_iter().flatten() {
            reject_variant_keys(&item.attrs, errors);
            let serde =
                SerdeVariant::parse(&item.attrs, &item.ident.unraw().to_string(), &input.serde);
            let (start, mut fields) =
                (input.fields.len(), input.parse_fields(&item.fields, &serde.fields, errors));
            // A skipped variant stores no fields, and an adapted one is stored by the app's function.
            for field in fields.iter_mut().filter(|_| serde.is_skipped || serde.is_adapted) {
                (field.serde.skip_serializing, field.serde.skip_serializing_at) = (true, None);
            }
            input.fields.extend(fields);
            let style = match &item.fields {
                Fields::Named(_) => Style::Struct,
                Fields::Unnamed(fields) if fields.unnamed.len() == 1 => Style::Newtype,
                Fields::Unnamed(_) => Style::Tuple,
                Fields::Unit => Style::Unit,
            };
            let variant = Variant { item, serde, style, fields: start..input.fields.len() };
            input.variants.extend((!variant.serde.is_skipped).then_some(variant));
        }
        input
    }

    fn parse_fields(
        &self,
        fields: &'a Fields,
        owner: &SerdeContainer,
        errors: &mut Errors,
    ) -> Vec<Field<'a>> {
        let parameters = self.parameters();
        let parse = |(field, member): (&'a syn::Field, Member)| {
            let (ident, name) = match &member {
                Member::Named(ident) => (ident.clone(), ident.unraw().to_string()),
                Member::Unnamed(at) => {
                    (format_ident!("_{}", at.index, span = field.ty.span()), at.index.to_string())
                }
            };
            let ty = self.replace_self(field.ty.to_token_stream());
            let mut serde = SerdeField::parse(&field.attrs, &name, owner);
            for function in serde.serialize_with.iter_mut().chain(&mut serde.deserialize_with) {
                if let Ok(replaced) = syn::parse2(self.replace_self(function.to_token_stream())) {
                    *function = replaced;
                }
            }
            // Serde leaves `PhantomData` out of a transparent struct.
            serde.skip_serializing |= owner.transparent.is_some()
                && mentions(ty.clone(), &|ident| ident == "PhantomData");
            Field {
                ident,
                member,
                attributes: &field.attrs,
                vis: if self.is_enum() { &self.item.vis } else { &field.vis },
                is_generic: mentions(ty.clone(), &|ident| parameters.contains(&ident)),
                ty,
                attrs: FieldAttrs::parse(&field.attrs, errors),
                serde,
            }
        };
        fields.iter().zip(fields.members()).map(parse).collect()
    }

    pub fn is_enum(&self) -> bool {
        matches!(self.item.data, Data::Enum(_))
    }

    pub fn fields_of(&self, variant: &Variant<'_>) -> &[Field<'a>] {
        &self.fields[variant.fields.clone()]
    }

    /// Returns each set of fields that one value can have: the struct's, or each variant's.
    pub fn field_sets(&self) -> Vec<&[Field<'a>]> {
        match self.is_enum() {
            true => self.variants.iter().map(|variant| self.fields_of(variant)).collect(),
            false => vec![&self.fields],
        }
    }

    /// Whether the variant's content is stored under the variant's name, which is serde's default.
    pub fn is_externally_tagged(&self, variant: &Variant<'_>) -> bool {
        self.serde.tag.is_none() && !variant.serde.untagged
    }

    /// Whether the variant's fields are stored one level down, under its name or serde's `content` key.
    pub fn is_wrapped(&self, variant: &Variant<'_>) -> bool {
        self.is_externally_tagged(variant)
            || self.serde.content.is_some() && !variant.serde.untagged
    }

    /// Whether this is an externally tagged enum of unit variants. Its `Serialize` may store any value.
    pub fn is_unit_only(&self) -> bool {
        let is_unit = |it: &Variant<'_>| it.style == Style::Unit && self.is_externally_tagged(it);
        self.is_enum() && self.variants.iter().all(is_unit)
    }

    pub fn named_fields(&self) -> Option<&'a Fields> {
        match &self.item.data {
            Data::Struct(DataStruct { fields: fields @ Fields::Named(_), .. }) => Some(fields),
            _ => None,
        }
    }

    /// Returns the fields that serde serialises.
    pub fn stored_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        stored(&self.fields)
    }

    /// Returns the field that is stored under this name, unless it is flattened.
    pub fn stored_field(&self, name: &str) -> Option<&Field<'a>> {
        self.stored_fields().find(|field| !field.serde.flatten && field.serde.name == name)
    }

    /// Whether the stored form may have names other than those of the type's own fields.
    pub fn has_other_names(&self) -> bool {
        self.serde.transparent.is_some()
            || self.is_enum()
            || self.stored_fields().any(|field| field.serde.flatten)
    }

    /// Returns the id field. For an enum, this is the id of the first variant that has one.
    pub fn id(&self) -> Option<&Field<'a>> {
        self.field_sets().into_iter().find_map(find_id)
    }

    pub fn collection(&self) -> String {
        match &self.attrs.collection {
            Some(name) => name.value(),
            None => self.item.ident.unraw().to_string().to_lowercase(),
        }
    }

    /// Whether the struct or one of its own fields declares an index, a rule or a reference.
    pub fn has_declarations(&self) -> bool {
        let declares = |field: &Field<'_>| {
            field.attrs.index_key().is_some() || field.attrs.constraints.checks().next().is_some()
        };
        !self.attrs.indexes.is_empty() || self.fields.iter().any(declares)
    }

    fn parameters(&self) -> Vec<&'a Ident> {
        let name = |parameter: &'a GenericParam| match parameter {
            GenericParam::Type(parameter) => &parameter.ident,
            GenericParam::Const(parameter) => &parameter.ident,
            GenericParam::Lifetime(parameter) => &parameter.lifetime.ident,
        };
        self.item.generics.params.iter().map(name).collect()
    }

    /// Returns the type's name and generic arguments, in a form valid in both types and expressions.
    pub fn self_type(&self) -> TokenStream {
        let (ident, arguments) = (&self.item.ident, self.item.generics.split_for_impl().1);
        let arguments = arguments.as_turbofish();
        quote!(#ident #arguments)
    }

    pub fn replace_self(&self, tokens: TokenStream) -> TokenStream {
        let replace = |token| match token {
            TokenTree::Ident(ident) if ident == "Self" => self.self_type(),
            TokenTree::Group(group) => {
                let mut copy = Group::new(group.delimiter(), self.replace_self(group.stream()));
                copy.set_span(group.span());
                copy.into_token_stream()
            }
            token => token.into(),
        };
        tokens.into_iter().map(replace).collect()
    }
}

impl Field<'_> {
    /// Whether serde's derives require their traits of `parameter` because of this field.
    pub fn needs_serde_bound(&self, parameter: &Ident) -> bool {
        let serde = &self.serde;
        let has_own_bounds = serde.has_bound
            || serde.skip_deserializing
            || serde.serialize_with.is_some()
            || serde.deserialize_with.is_some();
        let text = self.ty.to_string().replace(' ', "");
        let is_projected = [format!("{parameter}::"), format!("<{parameter}as")]
            .iter()
            .any(|projection| text.contains(projection));
        !has_own_bounds
            && !is_projected
            && mentions(self.ty.clone(), &|ident| ident == parameter)
            && !mentions(self.ty.clone(), &|ident| ident == "PhantomData")
    }

    /// Returns the span for an error about this field's role as the id.
    pub fn id_span(&self) -> Span {
        self.attrs.id.unwrap_or(self.ident.span())
    }
}

/// Returns the field marked as the id, or else the one named `id`.
pub fn find_id<'f, 'a>(fields: &'f [Field<'a>]) -> Option<&'f Field<'a>> {
    let marked = fields.iter().find(|field| field.attrs.id.is_some());
    marked.or_else(|| fields.iter().find(|field| field.ident.unraw() == "id"))
}

pub fn stored<'f, 'a>(fields: &'f [Field<'a>]) -> impl Iterator<Item = &'f Field<'a>> {
    fields.iter().filter(|field| !field.serde.skip_serializing)
}

/// Whether any identifier in `tokens`, at any depth, satisfies `wanted`.
pub fn mentions(tokens: TokenStream, wanted: &dyn Fn(&Ident) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => wanted(&ident),
        TokenTree::Group(group) => mentions(group.stream(), wanted),
        _ => false,
    })
}
