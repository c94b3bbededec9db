//! The struct or enum under a derive, with its attributes parsed.

use std::ops::Range;

use proc_macro2::{Group, Span, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::ext::IdentExt;
use syn::spanned::Spanned;
use syn::{Data, DataStruct, DeriveInput, Fields, GenericParam, Ident, Member, Visibility};

use crate::attr::{FieldAttrs, SerdeField, SerdeStruct, SerdeVariant, StructAttrs, refuse_keys};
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
    pub serde: SerdeStruct,
    /// Those of a struct with named fields, or of all the variants of an enum.
    pub fields: Vec<Field<'a>>,
    /// Those that serde writes or reads.
    pub variants: Vec<Variant<'a>>,
}

pub struct Variant<'a> {
    pub item: &'a syn::Variant,
    pub serde: SerdeVariant,
    pub style: Style,
    /// The positions of its own among the enum's fields.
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
    /// Its name, or `_0` for the first of a tuple variant.
    pub ident: Ident,
    pub member: Member,
    pub attributes: &'a [syn::Attribute],
    pub vis: &'a Visibility,
    /// With `Self` spelled out, since it is used in impls of other types.
    pub ty: TokenStream,
    /// Whether the type depends on a generic parameter.
    pub is_generic: bool,
    pub attrs: FieldAttrs,
    pub serde: SerdeField,
}

impl<'a> Input<'a> {
    pub fn parse(item: &'a DeriveInput, kind: Kind, errors: &mut Errors) -> Self {
        let attrs = StructAttrs::parse(&item.attrs, errors);
        let serde = SerdeStruct::parse(&item.attrs);
        let mut input = Self { item, kind, attrs, serde, fields: Vec::new(), variants: Vec::new() };
        if let Some(fields) = input.named_fields() {
            input.fields = input.parse_fields(fields, &input.serde, errors);
        }
        let variants = if let Data::Enum(data) = &item.data { Some(&data.variants) } else { None };
        for item in variants.into_iter().flatten() {
            refuse_keys(&item.attrs, errors);
            let serde =
                SerdeVariant::parse(&item.attrs, &item.ident.unraw().to_string(), &input.serde);
            let (start, mut fields) =
                (input.fields.len(), input.parse_fields(&item.fields, &serde.fields, errors));
            // Serde stores nothing of a skipped variant, and a function decides for an adapted one.
            for field in fields.iter_mut().filter(|_| serde.is_skipped || serde.is_adapted) {
                (field.serde.skip_serializing, field.serde.unwritten_at) = (true, None);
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
        owner: &SerdeStruct,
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
            let ty = self.spell_out_self(field.ty.to_token_stream());
            let mut serde = SerdeField::parse(&field.attrs, &name, owner);
            for function in serde.serialize_with.iter_mut().chain(&mut serde.deserialize_with) {
                if let Ok(spelled) = syn::parse2(self.spell_out_self(function.to_token_stream())) {
                    *function = spelled;
                }
            }
            // Serde leaves a marker out of a transparent struct.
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

    /// The fields that one value has: those of the struct, or those of each variant in turn.
    pub fn field_sets(&self) -> Vec<&[Field<'a>]> {
        match self.is_enum() {
            true => self.variants.iter().map(|variant| self.fields_of(variant)).collect(),
            false => vec![&self.fields],
        }
    }

    /// Whether the content of the variant is stored under the variant's name.
    pub fn nests(&self, variant: &Variant<'_>) -> bool {
        self.serde.tag.is_none() && !variant.serde.untagged
    }

    /// Whether the fields of the variant are stored one level down, under its name or `content`.
    pub fn is_one_down(&self, variant: &Variant<'_>) -> bool {
        self.nests(variant) || self.serde.content.is_some() && !variant.serde.untagged
    }

    /// Whether it is an enum of bare names. Its `Serialize` may store each as anything.
    pub fn has_only_names(&self) -> bool {
        self.is_enum() && self.variants.iter().all(|it| it.style == Style::Unit && self.nests(it))
    }

    pub fn named_fields(&self) -> Option<&'a Fields> {
        match &self.item.data {
            Data::Struct(DataStruct { fields: fields @ Fields::Named(_), .. }) => Some(fields),
            _ => None,
        }
    }

    /// The fields that are written.
    pub fn stored_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        stored(&self.fields)
    }

    /// The stored field that has a path of its own under this name.
    pub fn stored_field(&self, name: &str) -> Option<&Field<'a>> {
        self.stored_fields().find(|field| !field.serde.flatten && field.serde.name == name)
    }

    /// Whether it may have stored names beyond those of its own fields.
    pub fn has_other_names(&self) -> bool {
        self.serde.transparent.is_some()
            || self.is_enum()
            || self.stored_fields().any(|field| field.serde.flatten)
    }

    /// The id field. In an enum, that of the first variant that has one.
    pub fn id(&self) -> Option<&Field<'a>> {
        self.field_sets().into_iter().find_map(id_among)
    }

    pub fn collection(&self) -> String {
        match &self.attrs.collection {
            Some(name) => name.value(),
            None => self.item.ident.unraw().to_string().to_lowercase(),
        }
    }

    /// Whether the struct or one of its own fields declares an index, a rule or a reference.
    pub fn declares(&self) -> bool {
        let declares = |field: &Field<'_>| {
            field.attrs.marked().is_some() || field.attrs.model.constraints().next().is_some()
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

    /// The struct's type, in a form that suits both types and expressions.
    pub fn own_type(&self) -> TokenStream {
        let (ident, arguments) = (&self.item.ident, self.item.generics.split_for_impl().1);
        let arguments = arguments.as_turbofish();
        quote!(#ident #arguments)
    }

    pub fn spell_out_self(&self, tokens: TokenStream) -> TokenStream {
        let replace = |token| match token {
            TokenTree::Ident(ident) if ident == "Self" => self.own_type(),
            TokenTree::Group(group) => {
                let mut copy = Group::new(group.delimiter(), self.spell_out_self(group.stream()));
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
    pub fn stores(&self, parameter: &Ident) -> bool {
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

    /// Where a message about this field as the id should point.
    pub fn id_span(&self) -> Span {
        self.attrs.id.unwrap_or(self.ident.span())
    }
}

/// The field marked as the id, or else the one named `id`.
pub fn id_among<'f, 'a>(fields: &'f [Field<'a>]) -> Option<&'f Field<'a>> {
    let marked = fields.iter().find(|field| field.attrs.id.is_some());
    marked.or_else(|| fields.iter().find(|field| field.ident.unraw() == "id"))
}

pub fn stored<'f, 'a>(fields: &'f [Field<'a>]) -> impl Iterator<Item = &'f Field<'a>> {
    fields.iter().filter(|field| !field.serde.skip_serializing)
}

pub fn mentions(tokens: TokenStream, wanted: &dyn Fn(&Ident) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => wanted(&ident),
        TokenTree::Group(group) => mentions(group.stream(), wanted),
        _ => false,
    })
}
