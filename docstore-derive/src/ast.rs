//! The struct under a derive, with its attributes parsed.

use proc_macro2::{Group, Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Data, DataStruct, DeriveInput, Fields, GenericParam, Ident, Visibility};

use crate::attr::{FieldAttrs, SerdeField, SerdeStruct, StructAttrs};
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
    /// Empty unless the item is a struct with named fields.
    pub fields: Vec<Field<'a>>,
}

pub struct Field<'a> {
    pub ident: &'a Ident,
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
        let mut input = Self { item, kind, attrs, serde, fields: Vec::new() };
        let parameters = input.parameters();
        for field in input.named_fields().into_iter().flatten() {
            let Some(ident) = &field.ident else { continue };
            let ty = input.spell_out_self(field.ty.to_token_stream());
            let mut serde =
                SerdeField::parse(&field.attrs, &ident.unraw().to_string(), &input.serde);
            for function in serde.serialize_with.iter_mut().chain(&mut serde.deserialize_with) {
                if let Ok(spelled) = syn::parse2(input.spell_out_self(function.to_token_stream())) {
                    *function = spelled;
                }
            }
            // Serde leaves a marker out of a transparent struct.
            serde.skip_serializing |= input.serde.transparent.is_some()
                && mentions(ty.clone(), &|ident| ident == "PhantomData");
            input.fields.push(Field {
                ident,
                vis: &field.vis,
                is_generic: mentions(ty.clone(), &|ident| parameters.contains(&ident)),
                ty,
                attrs: FieldAttrs::parse(&field.attrs, errors),
                serde,
            });
        }
        input
    }

    pub fn named_fields(&self) -> Option<&'a Fields> {
        match &self.item.data {
            Data::Struct(DataStruct { fields: fields @ Fields::Named(_), .. }) => Some(fields),
            _ => None,
        }
    }

    /// The fields that are written.
    pub fn stored_fields(&self) -> impl Iterator<Item = &Field<'a>> {
        self.fields.iter().filter(|field| !field.serde.skip_serializing)
    }

    /// The stored field that has a path of its own under this name.
    pub fn stored_field(&self, name: &str) -> Option<&Field<'a>> {
        self.stored_fields().find(|field| !field.serde.flatten && field.serde.name == name)
    }

    /// Whether it may have stored names beyond those of its own fields.
    pub fn has_other_names(&self) -> bool {
        self.serde.transparent.is_some() || self.stored_fields().any(|field| field.serde.flatten)
    }

    /// The field marked as the id, or else the one named `id`.
    pub fn id(&self) -> Option<&Field<'a>> {
        let marked = self.fields.iter().find(|field| field.attrs.id.is_some());
        marked.or_else(|| self.fields.iter().find(|field| field.ident.unraw() == "id"))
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

pub fn mentions(tokens: TokenStream, wanted: &dyn Fn(&Ident) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(ident) => wanted(&ident),
        TokenTree::Group(group) => mentions(group.stream(), wanted),
        _ => false,
    })
}
