//! Learns a foreign type's stored form from what its `Deserialize` asks for.
//!
//! Each run follows one route into the type, notes the request at its end, and fails. So no
//! value has to be made up for a type that validates its input, such as a `Uuid`.

#![allow(missing_docs)]

use std::any::type_name;
use std::mem::discriminant;

use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeSeed, Visitor};

use super::blank::{Blank, Stop};
use super::declares::declares;
use super::tags::Complaint;
use crate::engine::schema::Shape;
use crate::id;

type Names = &'static [&'static str];

/// Runs one type's `Deserialize`.
pub type Trace = fn(Tracer<'_>) -> Result<(), Stop>;

pub(super) struct Sighting {
    pub(super) request: Request,
    /// The Rust type that the request was to produce.
    pub(super) type_name: &'static str,
    pub(super) declares: bool,
}

/// What a type asked for. The route goes on by the position of an inner value.
pub(super) enum Request {
    Leaf(Shape),
    Option,
    Newtype,
    List,
    Tuple(usize),
    /// The key is at 0 and the value at 1.
    Map,
    Struct(Names),
    Enum(Names),
    StructVariant(Names),
}

/// The request at the end of the route, unless the type gave up on the way.
pub(super) fn follow(trace: Trace, route: &[usize]) -> Option<Sighting> {
    run(trace, route, Complaint::Other).sighting
}

/// The variants of the enum with `#[serde(tag)]` at the end of the route, if there is one.
pub(super) fn tags(trace: Trace, route: &[usize]) -> Names {
    match run(trace, route, run(trace, route, Complaint::Other).complaint).complaint {
        Complaint::Variants(variants) => variants,
        _ => &[],
    }
}

/// Tells which variant the route's last name stands for. Aliases give the same answer.
pub(super) fn variant(trace: Trace, route: &[usize]) -> Option<String> {
    run(trace, route, Complaint::Other).variant
}

fn run(trace: Trace, route: &[usize], complaint: Complaint) -> Seen {
    let mut seen = Seen { sighting: None, variant: None, complaint };
    let _ = trace(Tracer { route, seen: &mut seen });
    seen
}

struct Seen {
    sighting: Option<Sighting>,
    variant: Option<String>,
    complaint: Complaint,
}

/// Whether it is, or holds, the enum by which serde's derive knows the variants.
fn is_identifier<T>() -> bool {
    type_name::<T>().contains("::__Field")
}

pub struct Tracer<'a> {
    route: &'a [usize],
    seen: &'a mut Seen,
}

impl<'a> Tracer<'a> {
    /// The next step and the tracer for it. At the end of the route, notes the request.
    fn step<T>(self, request: Request) -> Result<(usize, Self), Stop> {
        let Some((&step, route)) = self.route.split_first() else {
            self.seen.sighting =
                Some(Sighting { request, type_name: type_name::<T>(), declares: declares::<T>() });
            return Err(Stop);
        };
        Ok((step, Self { route, ..self }))
    }

    fn leaf<T>(self, shape: Shape) -> Result<T, Stop> {
        self.step::<T>(Request::Leaf(shape)).and(Err(Stop))
    }

    fn list<'de, V: Visitor<'de>>(self, request: Request, visitor: V) -> Result<V::Value, Stop> {
        let (blanks, tracer) = self.step::<V::Value>(request)?;
        visitor.visit_seq(Parts { blanks, tracer: Some(tracer) })
    }

    fn name<T>(self, request: Request, names: Names) -> Result<Named<'a>, Stop> {
        let (step, tracer) = self.step::<T>(request)?;
        Ok(Named { name: names.get(step).ok_or(Stop)?, tracer: Some(tracer) })
    }
}

macro_rules! leaves {
    ($($method:ident => $shape:expr,)*) => {$(
        fn $method<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Stop> {
            self.leaf($shape)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Tracer<'_> {
    type Error = Stop;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        if is_identifier::<V::Value>() {
            self.seen.complaint = self.seen.complaint.provoke(visitor);
        }
        self.leaf(Shape::Any)
    }

    leaves! {
        deserialize_ignored_any => Shape::Any,
        deserialize_bool => Shape::Bool,
        deserialize_u8 => Shape::Unsigned(8),
        deserialize_u16 => Shape::Unsigned(16),
        deserialize_u32 => Shape::Unsigned(32),
        deserialize_u64 => Shape::Unsigned(64),
        deserialize_u128 => Shape::Unsigned(128),
        deserialize_i8 => Shape::Signed(8),
        deserialize_i16 => Shape::Signed(16),
        deserialize_i32 => Shape::Signed(32),
        deserialize_i64 => Shape::Signed(64),
        deserialize_i128 => Shape::Signed(128),
        deserialize_f32 => Shape::Float(32),
        deserialize_f64 => Shape::Float(64),
        deserialize_char => Shape::Text,
        deserialize_str => Shape::Text,
        deserialize_string => Shape::Text,
        deserialize_identifier => Shape::Text,
        deserialize_bytes => Shape::Bytes,
        deserialize_byte_buf => Shape::Bytes,
        deserialize_unit => Shape::Unit,
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &str, _: V) -> Result<V::Value, Stop> {
        self.leaf(Shape::Unit)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_some(self.step::<V::Value>(Request::Option)?.1)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &str,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        if name == id::SERDE_NAME {
            return self.leaf(Shape::Id);
        }
        visitor.visit_newtype_struct(self.step::<V::Value>(Request::Newtype)?.1)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        self.list(Request::List, visitor)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, len: usize, visitor: V) -> Result<V::Value, Stop> {
        self.list(Request::Tuple(len), visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        len: usize,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        self.list(Request::Tuple(len), visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        let (blanks, tracer) = self.step::<V::Value>(Request::Map)?;
        visitor.visit_map(Parts { blanks, tracer: Some(tracer) })
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: Names,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        visitor.visit_map(self.name::<V::Value>(Request::Struct(fields), fields)?)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: Names,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        visitor.visit_enum(self.name::<V::Value>(Request::Enum(variants), variants)?)
    }
}

/// Blank values, and then the tracer. Serde has no way to jump over a tuple's first elements
/// or a map's key.
struct Parts<'a> {
    blanks: usize,
    tracer: Option<Tracer<'a>>,
}

impl Parts<'_> {
    fn next<'de, S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Stop> {
        if self.blanks > 0 {
            self.blanks -= 1;
            return seed.deserialize(Blank);
        }
        seed.deserialize(self.tracer.take().ok_or(Stop)?)
    }
}

impl<'de> de::SeqAccess<'de> for Parts<'_> {
    type Error = Stop;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Stop> {
        self.next(seed).map(Some)
    }
}

impl<'de> de::MapAccess<'de> for Parts<'_> {
    type Error = Stop;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Stop> {
        self.next(seed).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Stop> {
        self.next(seed)
    }
}

/// One field of a struct, or one variant of an enum.
struct Named<'a> {
    name: &'static str,
    tracer: Option<Tracer<'a>>,
}

impl<'de> de::MapAccess<'de> for Named<'_> {
    type Error = Stop;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Stop> {
        self.tracer.as_ref().ok_or(Stop)?;
        seed.deserialize(StrDeserializer::new(self.name)).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Stop> {
        seed.deserialize(self.tracer.take().ok_or(Stop)?)
    }
}

impl<'de, 'a> de::EnumAccess<'de> for Named<'a> {
    type Error = Stop;
    type Variant = Tracer<'a>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Tracer<'a>), Stop> {
        let variant = seed.deserialize(StrDeserializer::new(self.name))?;
        let tracer = self.tracer.ok_or(Stop)?;
        tracer.seen.variant =
            is_identifier::<S::Value>().then(|| format!("{:?}", discriminant(&variant)));
        Ok((variant, tracer))
    }
}

impl<'de> de::VariantAccess<'de> for Tracer<'_> {
    type Error = Stop;

    fn unit_variant(self) -> Result<(), Stop> {
        self.leaf(Shape::Unit)
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Stop> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, len: usize, visitor: V) -> Result<V::Value, Stop> {
        self.list(Request::Tuple(len), visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: Names, visitor: V) -> Result<V::Value, Stop> {
        visitor.visit_map(self.name::<V::Value>(Request::StructVariant(fields), fields)?)
    }
}
