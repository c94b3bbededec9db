//! The tracer: a deserialiser that follows one route into a type, and records the type hint at its end.
//!
//! The run then aborts, so a type that validates its input, such as `Uuid`, needs no made-up value
//! unless the route leads past it. A run with a sample feeds that in at the end of the route instead,
//! and goes on to build the whole value.

use std::any::{TypeId, type_name};
use std::cell::RefCell;
use std::fmt::Debug;
use std::mem::discriminant;

use serde::Serialize;
use serde::de::value::StrDeserializer;
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer as _, Expected, Visitor};

use super::declares::declares;
use super::error_log::{self, Abort, LoggedError, Result};
use super::placeholder::{Placeholder, Recipe};
use super::sample::Sample;
use crate::id;
use crate::model::codec::Literal;
use crate::model::schema::Shape;

/// The names of a struct's fields or of an enum's variants.
pub(super) type Idents = &'static [&'static str];

/// A function that runs one type's `Deserialize` on a tracer.
pub type Trace = fn(Tracer<'_>) -> Result<Reading>;

/// The value that a run has built, encoded and in `Debug` form, as far as its type has those traits.
#[derive(Default)]
pub struct Reading {
    pub(super) encoded: Option<Literal>,
    pub(super) debug: Option<String>,
}

impl Reading {
    pub fn encoded<T: Serialize>(value: &T) -> Self {
        Self { encoded: Literal::of(value).ok(), debug: None }
    }

    pub fn trace<T: DeserializeOwned>(tracer: Tracer<'_>) -> Result<Self> {
        tracer.read::<T>().map(|_| Self::default())
    }

    pub(crate) fn trace_encoded<T: DeserializeOwned + Serialize>(
        tracer: Tracer<'_>,
    ) -> Result<Self> {
        tracer.read::<T>().map(|value| Self::encoded(&value))
    }

    pub(crate) fn trace_debug<T: DeserializeOwned + Serialize + Debug>(
        tracer: Tracer<'_>,
    ) -> Result<Self> {
        let value = tracer.read::<T>()?;
        Ok(Self { debug: Some(format!("{value:?}")), ..Self::encoded(&value) })
    }
}

/// What the tracer saw at the end of its route.
pub(crate) struct Observation {
    pub(crate) hint: TypeHint,
    /// The Rust type that the visitor produces.
    pub(crate) type_name: &'static str,
    /// The declared type of the field or element, if known. It differs from `type_name` for a type that
    /// is converted from another, as one parsed from a `String` is.
    pub(crate) declared_type: Option<&'static str>,
    /// The id of the declared type, if no step lies between it and the hint, and that of `type_name`.
    pub(crate) type_ids: [Option<TypeId>; 2],
    /// The visitor's description of what it expects.
    pub(crate) expecting: String,
    /// Whether the type implements `Declares`.
    pub(crate) declares: bool,
    /// Whether the route leads past a value that rejected the simplest placeholder.
    pub(crate) is_hard_to_reach: bool,
}

/// The `deserialize_*` method that a type called. A route continues with the position of an inner value.
pub(crate) enum TypeHint {
    Leaf(Shape),
    Option,
    Newtype,
    List,
    Tuple(usize),
    /// The key is at 0 and the value at 1.
    Map,
    Struct(Idents),
    Enum(Idents),
    StructVariant(Idents),
}

/// What one run has found.
#[derive(Default)]
pub(super) struct TraceRun {
    pub(super) observation: Option<Observation>,
    /// The discriminant of the last variant on the route, if serde's derive has identified it.
    pub(super) variant: Option<String>,
    declared_type: Option<&'static str>,
    declared_id: Option<TypeId>,
    pub(super) has_sample: bool,
    /// Whether the field or element at the end of the route has accepted the sample.
    pub(super) is_accepted: bool,
    /// The errors that the sample caused.
    pub(super) errors: Vec<LoggedError>,
    /// The whole value, if the type also accepted the placeholders for all its other parts.
    pub(super) reading: Option<Reading>,
}

/// Returns whether `T` is, or wraps, the enum with which serde's derive identifies variants.
fn is_identifier<T>() -> bool {
    type_name::<T>().contains("::__Field")
}

#[derive(Clone, Copy)]
pub struct Tracer<'a> {
    /// The steps that remain.
    pub(super) route: &'a [usize],
    /// The number of steps taken.
    pub(super) depth: usize,
    pub(super) sample: Option<&'a Sample>,
    pub(super) recipe: &'a Recipe,
    pub(super) run: &'a RefCell<TraceRun>,
}

impl<'a> Tracer<'a> {
    fn read<T: DeserializeOwned>(self) -> Result<T> {
        self.read_seed(std::marker::PhantomData)
    }

    fn read_seed<'de, S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        self.enter(type_name::<S::Value>(), typeid::of::<S::Value>());
        seed.deserialize(self).inspect(|_| self.accept())
    }

    fn enter(self, declared_type: &'static str, id: TypeId) {
        let mut run = self.run.borrow_mut();
        (run.declared_type, run.declared_id) = (Some(declared_type), Some(id));
    }

    /// Records that the sample was accepted. Any later error is about a placeholder.
    fn accept(self) {
        let mut run = self.run.borrow_mut();
        if run.has_sample && !std::mem::replace(&mut run.is_accepted, true) {
            run.errors = error_log::take();
            error_log::start();
        }
    }

    /// Returns the sample, if the run has one and this is the end of the route.
    fn sample(self) -> Option<Sample> {
        let sample = self.sample.filter(|_| self.route.is_empty())?;
        self.run.borrow_mut().has_sample = true;
        error_log::start();
        Some(sample.clone())
    }

    /// Returns the next step, and a tracer for the rest of the route. At the end of the route, records
    /// the hint and aborts the run.
    fn step<T>(self, hint: TypeHint, expected: &dyn Expected) -> Result<(usize, Self)> {
        self.advance(hint, expected, (type_name::<T>(), typeid::of::<T>(), declares::<T>()))
    }

    /// The part of `step` that is compiled once for all types.
    fn advance(
        self,
        hint: TypeHint,
        expected: &dyn Expected,
        (type_name, type_id, declares): (&'static str, TypeId, bool),
    ) -> Result<(usize, Self)> {
        let mut run = self.run.borrow_mut();
        let declared_id = run.declared_id.take();
        let Some((&step, route)) = self.route.split_first() else {
            run.observation = Some(Observation {
                hint,
                type_name,
                declared_type: run.declared_type,
                type_ids: [declared_id, Some(type_id)],
                expecting: expected.to_string(),
                declares,
                is_hard_to_reach: self.recipe.attempt > 0 || self.recipe.preceding.is_some(),
            });
            return Err(Abort);
        };
        run.declared_type.take_if(|_| matches!(hint, TypeHint::Newtype));
        Ok((step, Self { route, depth: self.depth + 1, ..self }))
    }

    fn leaf<'de, V: Visitor<'de>>(self, shape: Shape, v: V) -> Result<V::Value> {
        match self.sample() {
            Some(sample) => sample.deserialize_any(v),
            None => self.step::<V::Value>(TypeHint::Leaf(shape), &v).and(Err(Abort)),
        }
    }

    /// `len` is the length of a tuple, or 2 for an entry of a map.
    fn elements<T>(self, hint: TypeHint, len: usize, v: &dyn Expected) -> Result<TracedSeq<'a>> {
        let (traced, tracer) = self.step::<T>(hint, v)?;
        Ok(TracedSeq { tracer, traced, next: 0, len })
    }

    fn list<'de, V: Visitor<'de>>(self, hint: TypeHint, v: V) -> Result<V::Value> {
        let len = if let TypeHint::Tuple(len) = hint { len } else { 1 };
        let elements = self.elements::<V::Value>(hint, len, &v)?;
        v.visit_seq(elements)
    }

    fn member<T>(self, hint: TypeHint, names: Idents, v: &dyn Expected) -> Result<TracedName<'a>> {
        let (step, tracer) = self.step::<T>(hint, v)?;
        Ok(TracedName { name: names.get(step).ok_or(Abort)?, tracer, others: None, names })
    }

    fn fields<'de, V: Visitor<'de>>(self, hint: TypeHint, names: Idents, v: V) -> Result<V::Value> {
        if let Some(sample) = self.sample() {
            return sample.deserialize_any(v);
        }
        let member = self.member::<V::Value>(hint, names, &v)?;
        v.visit_map(member)
    }
}

macro_rules! leaves {
    ($($method:ident => $shape:expr,)*) => {$(
        fn $method<V: Visitor<'de>>(self, v: V) -> Result<V::Value> {
            self.leaf($shape, v)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Tracer<'_> {
    type Error = Abort;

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

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &str, v: V) -> Result<V::Value> {
        self.leaf(Shape::Unit, v)
    }

    fn deserialize_option<V: Visitor<'de>>(self, v: V) -> Result<V::Value> {
        let (_, inner) = self.step::<V::Value>(TypeHint::Option, &v)?;
        v.visit_some(inner)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(self, name: &str, v: V) -> Result<V::Value> {
        if name == id::SERDE_NAME {
            return self.leaf(Shape::Id, v);
        }
        let (_, inner) = self.step::<V::Value>(TypeHint::Newtype, &v)?;
        v.visit_newtype_struct(inner)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, v: V) -> Result<V::Value> {
        self.list(TypeHint::List, v)
    }

    fn deserialize_tuple<V: Visitor<'de>>(self, len: usize, v: V) -> Result<V::Value> {
        self.list(TypeHint::Tuple(len), v)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &str,
        len: usize,
        v: V,
    ) -> Result<V::Value> {
        self.list(TypeHint::Tuple(len), v)
    }

    fn deserialize_map<V: Visitor<'de>>(self, v: V) -> Result<V::Value> {
        let elements = self.elements::<V::Value>(TypeHint::Map, 2, &v)?;
        v.visit_map(elements)
    }

    fn deserialize_struct<V: Visitor<'de>>(self, _: &str, names: Idents, v: V) -> Result<V::Value> {
        self.fields(TypeHint::Struct(names), names, v)
    }

    fn deserialize_enum<V: Visitor<'de>>(self, _: &str, names: Idents, v: V) -> Result<V::Value> {
        let member = self.member::<V::Value>(TypeHint::Enum(names), names, &v)?;
        v.visit_enum(member)
    }
}

/// The elements of a list, tuple or map entry: the tracer at one position, and placeholders at the
/// others. Serde has no way to skip a tuple's first elements or a map's key.
struct TracedSeq<'a> {
    tracer: Tracer<'a>,
    /// The position that is on the route.
    traced: usize,
    next: usize,
    len: usize,
}

impl<'de> de::SeqAccess<'de> for TracedSeq<'_> {
    type Error = Abort;

    fn next_element_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        self.next += 1;
        match self.next - 1 {
            position if position == self.traced => self.tracer.read_seed(seed).map(Some),
            position if position < self.len => {
                let mut preceding = self.tracer.recipe.preceding.iter().flatten();
                match preceding.find(|(key, _)| *key == (self.tracer.depth - 1, position)) {
                    Some((_, sample)) => seed.deserialize(sample.clone()).map(Some),
                    None => seed.deserialize(Placeholder::new(self.tracer.recipe)).map(Some),
                }
            }
            _ => Ok(None),
        }
    }
}

impl<'de> de::MapAccess<'de> for TracedSeq<'_> {
    type Error = Abort;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        de::SeqAccess::next_element_seed(self, seed)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        de::SeqAccess::next_element_seed(self, seed)?.ok_or(Abort)
    }
}

/// One variant of an enum, or one field of a struct followed by placeholders for its required fields.
struct TracedName<'a> {
    name: &'static str,
    tracer: Tracer<'a>,
    names: Idents,
    /// The names that remain, once the field on the route has been read.
    others: Option<std::slice::Iter<'static, &'static str>>,
}

impl<'de> de::MapAccess<'de> for TracedName<'_> {
    type Error = Abort;

    fn next_key_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<Option<S::Value>> {
        let is_required =
            |name: &&&str| **name != self.name && self.tracer.recipe.required.contains(name);
        let name = self.others.as_mut().map_or(Some(&self.name), |others| others.find(is_required));
        name.map(|name| seed.deserialize(StrDeserializer::new(name))).transpose()
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value> {
        if self.others.is_some() {
            return seed.deserialize(Placeholder::new(self.tracer.recipe));
        }
        self.others = Some(self.names.iter());
        self.tracer.read_seed(seed)
    }
}

impl<'de, 'a> de::EnumAccess<'de> for TracedName<'a> {
    type Error = Abort;
    type Variant = Tracer<'a>;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Tracer<'a>)> {
        let variant = seed.deserialize(StrDeserializer::new(self.name))?;
        self.tracer.run.borrow_mut().variant =
            is_identifier::<S::Value>().then(|| format!("{:?}", discriminant(&variant)));
        Ok((variant, self.tracer))
    }
}

impl<'de> de::VariantAccess<'de> for Tracer<'_> {
    type Error = Abort;

    fn unit_variant(self) -> Result<()> {
        self.step::<()>(TypeHint::Leaf(Shape::Unit), &"nothing").and(Err(Abort))
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value> {
        self.read_seed(seed)
    }

    fn tuple_variant<V: Visitor<'de>>(self, len: usize, v: V) -> Result<V::Value> {
        self.list(TypeHint::Tuple(len), v)
    }

    fn struct_variant<V: Visitor<'de>>(self, fields: Idents, v: V) -> Result<V::Value> {
        self.fields(TypeHint::StructVariant(fields), fields, v)
    }
}
