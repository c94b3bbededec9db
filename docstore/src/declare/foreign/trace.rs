//! Learns a foreign type's stored form from what its `Deserialize` asks for.
//!
//! Each run follows one route into the type, notes the request at its end, and fails. So no value
//! has to be made up for a type that validates its input, such as a `Uuid`, unless the route leads
//! past one. A run may also give a sample value at the end of its route, and go on to the end.

#![allow(missing_docs)]

use std::any::{TypeId, type_name};
use std::cell::RefCell;
use std::fmt::Debug;
use std::mem::discriminant;

use serde::Serialize;
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer as _, Expected, Visitor};

use super::declares::declares;
use super::error_log::{self, Complaint, Stop};
use super::placeholder::{Blank, Hints};
use super::sample::Sample;
use crate::id;
use crate::model::codec::Literal;
use crate::model::schema::Shape;

type Names = &'static [&'static str];

/// Runs one type's `Deserialize`.
pub type Trace = fn(Tracer<'_>) -> Result<Reading, Stop>;

/// The value that a run has made, in the forms that its type offers.
#[derive(Default)]
pub struct Reading {
    pub(super) encoded: Option<Literal>,
    pub(super) debug: Option<String>,
}

impl Reading {
    pub fn encoded<T: Serialize>(value: &T) -> Self {
        Self { encoded: Literal::of(value).ok(), debug: None }
    }

    pub fn trace<T: DeserializeOwned>(tracer: Tracer<'_>) -> Result<Self, Stop> {
        tracer.read::<T>().map(|_| Self::default())
    }

    pub(crate) fn trace_encoded<T: DeserializeOwned + Serialize>(
        tracer: Tracer<'_>,
    ) -> Result<Self, Stop> {
        tracer.read::<T>().map(|value| Self::encoded(&value))
    }

    pub(crate) fn trace_shown<T: DeserializeOwned + Serialize + Debug>(
        tracer: Tracer<'_>,
    ) -> Result<Self, Stop> {
        let value = tracer.read::<T>()?;
        Ok(Self { debug: Some(format!("{value:?}")), ..Self::encoded(&value) })
    }
}

pub(crate) struct Sighting {
    pub(crate) request: Request,
    /// The Rust type that the request was to produce.
    pub(crate) type_name: &'static str,
    /// The field's or the element's type, where that is known. It may be made from the other, as
    /// one that is parsed from a `String` is.
    pub(crate) holder: Option<&'static str>,
    /// Those of the holder, if it is at this very place, and of the type that was requested.
    pub(crate) type_ids: [Option<TypeId>; 2],
    /// What the type says that it expects.
    pub(crate) expecting: String,
    pub(crate) declares: bool,
    /// The route leads past a value that is not simple to make up.
    pub(crate) is_hard_to_reach: bool,
}

/// What a type asked for. The route goes on by the position of an inner value.
pub(crate) enum Request {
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

/// What one run has shown.
#[derive(Default)]
pub(super) struct Seen {
    pub(super) sighting: Option<Sighting>,
    pub(super) variant: Option<String>,
    holder: Option<&'static str>,
    holder_id: Option<TypeId>,
    pub(super) has_sample: bool,
    /// The field or element at the end of the route has taken the sample.
    pub(super) is_accepted: bool,
    /// Those about the sample.
    pub(super) complaints: Vec<Complaint>,
    /// The whole value, if there were blank values for all its other parts.
    pub(super) reading: Option<Reading>,
}

/// Whether it is, or holds, the enum by which serde's derive knows the variants.
fn is_identifier<T>() -> bool {
    type_name::<T>().contains("::__Field")
}

#[derive(Clone, Copy)]
pub struct Tracer<'a> {
    route: &'a [usize],
    /// How many steps it has taken.
    depth: usize,
    sample: Option<&'a Sample>,
    hints: &'a Hints,
    seen: &'a RefCell<Seen>,
}

impl<'a> Tracer<'a> {
    pub(super) fn new(
        route: &'a [usize],
        sample: Option<&'a Sample>,
        hints: &'a Hints,
        seen: &'a RefCell<Seen>,
    ) -> Self {
        Self { route, depth: 0, sample, hints, seen }
    }

    fn read<T: DeserializeOwned>(self) -> Result<T, Stop> {
        self.read_seed(std::marker::PhantomData)
    }

    fn read_seed<'de, S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Stop> {
        self.enter(type_name::<S::Value>(), typeid::of::<S::Value>());
        seed.deserialize(self).inspect(|_| self.accept())
    }

    fn enter(self, holder: &'static str, id: TypeId) {
        let mut seen = self.seen.borrow_mut();
        (seen.holder, seen.holder_id) = (Some(holder), Some(id));
    }

    /// What is complained of from here on is about blank values.
    fn accept(self) {
        let mut seen = self.seen.borrow_mut();
        if seen.has_sample && !std::mem::replace(&mut seen.is_accepted, true) {
            seen.complaints = error_log::take();
            error_log::start();
        }
    }

    /// The sample, if this is the place for it.
    fn sample(self) -> Option<Sample> {
        let sample = self.sample.filter(|_| self.route.is_empty())?;
        self.seen.borrow_mut().has_sample = true;
        error_log::start();
        Some(sample.clone())
    }

    /// The next step and the tracer for it. At the end of the route, notes the request.
    fn step<T>(self, request: Request, expected: &dyn Expected) -> Result<(usize, Self), Stop> {
        self.advance(request, expected, (type_name::<T>(), typeid::of::<T>(), declares::<T>()))
    }

    fn advance(
        self,
        request: Request,
        expected: &dyn Expected,
        (type_name, type_id, declares): (&'static str, TypeId, bool),
    ) -> Result<(usize, Self), Stop> {
        let mut seen = self.seen.borrow_mut();
        let holder_id = seen.holder_id.take();
        let Some((&step, route)) = self.route.split_first() else {
            seen.sighting = Some(Sighting {
                request,
                type_name,
                holder: seen.holder,
                type_ids: [holder_id, Some(type_id)],
                expecting: expected.to_string(),
                declares,
                is_hard_to_reach: self.hints.attempt > 0 || self.hints.passed.is_some(),
            });
            return Err(Stop);
        };
        seen.holder.take_if(|_| matches!(request, Request::Newtype));
        Ok((step, Self { route, depth: self.depth + 1, ..self }))
    }

    fn leaf<'de, V: Visitor<'de>>(self, shape: Shape, visitor: V) -> Result<V::Value, Stop> {
        match self.sample() {
            Some(sample) => sample.deserialize_any(visitor),
            None => self.step::<V::Value>(Request::Leaf(shape), &visitor).and(Err(Stop)),
        }
    }

    /// `len` is that of a tuple, or of a map's entry.
    fn parts<T>(
        self,
        request: Request,
        len: usize,
        expected: &dyn Expected,
    ) -> Result<Parts<'a>, Stop> {
        let (traced, tracer) = self.step::<T>(request, expected)?;
        Ok(Parts { tracer, traced, next: 0, len })
    }

    fn list<'de, V: Visitor<'de>>(self, request: Request, visitor: V) -> Result<V::Value, Stop> {
        let len = if let Request::Tuple(len) = request { len } else { 1 };
        let parts = self.parts::<V::Value>(request, len, &visitor)?;
        visitor.visit_seq(parts)
    }

    fn name<T>(
        self,
        request: Request,
        names: Names,
        expected: &dyn Expected,
    ) -> Result<Named<'a>, Stop> {
        let (step, tracer) = self.step::<T>(request, expected)?;
        Ok(Named { name: names.get(step).ok_or(Stop)?, tracer, others: None, names })
    }

    fn fields<'de, V: Visitor<'de>>(
        self,
        request: Request,
        names: Names,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        if let Some(sample) = self.sample() {
            return sample.deserialize_any(visitor);
        }
        let named = self.name::<V::Value>(request, names, &visitor)?;
        visitor.visit_map(named)
    }
}

macro_rules! leaves {
    ($($method:ident => $shape:expr,)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
            self.leaf($shape, visitor)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Tracer<'_> {
    type Error = Stop;

    leaves! {
        deserialize_any => Shape::Any,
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

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        self.leaf(Shape::Unit, visitor)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Stop> {
        let (_, inner) = self.step::<V::Value>(Request::Option, &visitor)?;
        visitor.visit_some(inner)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &str,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        if name == id::SERDE_NAME {
            return self.leaf(Shape::Id, visitor);
        }
        let (_, inner) = self.step::<V::Value>(Request::Newtype, &visitor)?;
        visitor.visit_newtype_struct(inner)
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
        let parts = self.parts::<V::Value>(Request::Map, 2, &visitor)?;
        visitor.visit_map(parts)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: Names,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        self.fields(Request::Struct(fields), fields, visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: Names,
        visitor: V,
    ) -> Result<V::Value, Stop> {
        let named = self.name::<V::Value>(Request::Enum(variants), variants, &visitor)?;
        visitor.visit_enum(named)
    }
}

/// The tracer among blank values. Serde has no way to jump over a tuple's first elements or a
/// map's key.
struct Parts<'a> {
    tracer: Tracer<'a>,
    /// The position of the tracer, and of the next part.
    traced: usize,
    next: usize,
    len: usize,
}

impl<'de> de::SeqAccess<'de> for Parts<'_> {
    type Error = Stop;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Stop> {
        self.next += 1;
        match self.next - 1 {
            position if position == self.traced => self.tracer.read_seed(seed).map(Some),
            position if position < self.len => {
                let mut passed = self.tracer.hints.passed.iter().flatten();
                match passed.find(|(place, _)| *place == (self.tracer.depth - 1, position)) {
                    Some((_, sample)) => seed.deserialize(sample.clone()).map(Some),
                    None => seed.deserialize(Blank::new(self.tracer.hints)).map(Some),
                }
            }
            _ => Ok(None),
        }
    }
}

impl<'de> de::MapAccess<'de> for Parts<'_> {
    type Error = Stop;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Stop> {
        de::SeqAccess::next_element_seed(self, seed)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Stop> {
        de::SeqAccess::next_element_seed(self, seed)?.ok_or(Stop)
    }
}

/// One variant of an enum, or one field of a struct and then blank values for the required others.
struct Named<'a> {
    name: &'static str,
    tracer: Tracer<'a>,
    names: Names,
    /// Those that are still to come, once the field has been given.
    others: Option<std::slice::Iter<'static, &'static str>>,
}

impl<'de> de::MapAccess<'de> for Named<'_> {
    type Error = Stop;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Stop> {
        let is_wanted =
            |name: &&&str| **name != self.name && self.tracer.hints.required.contains(name);
        let name = self.others.as_mut().map_or(Some(&self.name), |others| others.find(is_wanted));
        name.map(|name| seed.deserialize(StrDeserializer::new(name))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Stop> {
        if self.others.is_some() {
            return seed.deserialize(Blank::new(self.tracer.hints));
        }
        self.others = Some(self.names.iter());
        self.tracer.read_seed(seed)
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
        self.tracer.seen.borrow_mut().variant =
            is_identifier::<S::Value>().then(|| format!("{:?}", discriminant(&variant)));
        Ok((variant, self.tracer))
    }
}

impl<'de> de::VariantAccess<'de> for Tracer<'_> {
    type Error = Stop;

    fn unit_variant(self) -> Result<(), Stop> {
        self.step::<()>(Request::Leaf(Shape::Unit), &"nothing").and(Err(Stop))
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Stop> {
        self.read_seed(seed)
    }

    fn tuple_variant<V: Visitor<'de>>(self, len: usize, visitor: V) -> Result<V::Value, Stop> {
        self.list(Request::Tuple(len), visitor)
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: Names, visitor: V) -> Result<V::Value, Stop> {
        self.fields(Request::StructVariant(fields), fields, visitor)
    }
}
