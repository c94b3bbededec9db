//! Asks what a field's type is, without requiring it to implement any trait of ours.
//!
//! Rust prefers an inherent item to a trait's, and a method with fewer dereferences to one with
//! more, and passes over both if their bounds fail. Generated code names a concrete type in a
//! `Probe`, and so gets the most specific answer that holds.

#![allow(missing_docs)]

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, LinkedList, VecDeque};
use std::marker::PhantomData;
use std::rc::Rc;
use std::sync::Arc;

use serde::de::DeserializeOwned;

use super::blank::serde_names;
use super::definition::FieldType;
use crate::engine::path::FieldPath;
use crate::id::Id;

pub struct Probe<T>(PhantomData<T>);

impl<T> Probe<T> {
    pub const NEW: Self = Self(PhantomData);
}

/// An embedded struct, or options, boxes and lists around one.
pub trait Nested: Known + 'static {
    type Fields<D: 'static>: Send + Sync + 'static;

    fn fields<D: 'static>(path: FieldPath) -> Self::Fields<D>;

    fn field_type() -> FieldType;
}

pub trait ViaNested {
    fn field_type(&self) -> FieldType;
}

impl<T: Nested> ViaNested for &&Probe<T> {
    fn field_type(&self) -> FieldType {
        T::field_type()
    }
}

pub trait ViaDeserialize {
    fn field_type(&self) -> FieldType;

    fn serde_names(&self) -> Option<&'static [&'static str]>;
}

impl<T: DeserializeOwned> ViaDeserialize for &Probe<T> {
    fn field_type(&self) -> FieldType {
        FieldType::Foreign(|tracer| T::deserialize(tracer).map(drop))
    }

    fn serde_names(&self) -> Option<&'static [&'static str]> {
        serde_names::<T>()
    }
}

pub trait ViaNothing {
    fn field_type(&self) -> FieldType {
        FieldType::Unknown
    }

    fn serde_names(&self) -> Option<&'static [&'static str]> {
        None
    }
}

impl<T> ViaNothing for Probe<T> {}

/// What the compiler can be told about a type. `register` finds out about all others.
pub trait Known {
    const ORDERED: bool = true;
    const TEXT: bool = false;
    /// It declares indexes of its own.
    const DECLARES: bool = false;
    /// Its stored field names, if they are all known.
    const NAMES: Option<&'static [&'static str]> = Some(&[]);
}

impl<T: Known> Probe<T> {
    pub const ORDERED: bool = T::ORDERED;
    pub const TEXT: bool = T::TEXT;
    pub const DECLARES: bool = T::DECLARES;
    pub const NAMES: Option<&'static [&'static str]> = T::NAMES;
}

impl Probe<String> {
    pub const STRING: bool = true;
}

/// The answers for a type that nothing is known about. They let it pass.
pub trait Unknown {
    const ORDERED: bool = true;
    const TEXT: bool = true;
    const DECLARES: bool = false;
    const NAMES: Option<&'static [&'static str]> = None;
    const STRING: bool = false;
    const DOCUMENT: bool = false;
}

impl<T> Unknown for Probe<T> {}

/// Whether a type with these `NAMES` may have a field `name`.
pub const fn may_have(names: Option<&[&str]>, name: &str) -> bool {
    let Some(mut names) = names else { return true };
    while let [first, rest @ ..] = names {
        let (mut a, mut b) = (first.as_bytes(), name.as_bytes());
        while let ([x, a_rest @ ..], [y, b_rest @ ..]) = (a, b)
            && *x == *y
        {
            (a, b) = (a_rest, b_rest);
        }
        if a.is_empty() && b.is_empty() {
            return true;
        }
        names = rest;
    }
    false
}

macro_rules! scalars {
    ($($scalar:ty)*) => {$(impl Known for $scalar {})*};
}

scalars!(bool u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64 Id);

impl Known for String {
    const TEXT: bool = true;
}

impl Known for () {
    const ORDERED: bool = false;
}

impl Known for serde_json::Value {
    const NAMES: Option<&'static [&'static str]> = None;
}

macro_rules! maps {
    ($([$($parameters:tt)*] $map:ty;)*) => {$(
        impl<$($parameters)*> Known for $map {
            const ORDERED: bool = false;
            const NAMES: Option<&'static [&'static str]> = None;
        }
    )*};
}

maps! {
    [K, V, S] HashMap<K, V, S>;
    [K, V] BTreeMap<K, V>;
    [K, V] serde_json::Map<K, V>;
}

macro_rules! wrappers {
    ($([$($parameters:tt)*] $wrapper:ty => $wrap:expr;)*) => {$(
        impl<T: Known, $($parameters)*> Known for $wrapper {
            const ORDERED: bool = T::ORDERED;
            const TEXT: bool = T::TEXT;
            const DECLARES: bool = T::DECLARES;
            const NAMES: Option<&'static [&'static str]> = T::NAMES;
        }

        impl<T: Nested, $($parameters)*> Nested for $wrapper {
            type Fields<D: 'static> = T::Fields<D>;

            fn fields<D: 'static>(path: FieldPath) -> T::Fields<D> {
                T::fields(path)
            }

            fn field_type() -> FieldType {
                let wrap: fn(Box<FieldType>) -> FieldType = $wrap;
                wrap(Box::new(T::field_type()))
            }
        }
    )*};
}

wrappers! {
    [] Option<T> => FieldType::Option;
    [] Box<T> => |inner| *inner;
    [] Rc<T> => |inner| *inner;
    [] Arc<T> => |inner| *inner;
    [] Vec<T> => FieldType::List;
    [] Box<[T]> => FieldType::List;
    [] VecDeque<T> => FieldType::List;
    [] LinkedList<T> => FieldType::List;
    [] BTreeSet<T> => FieldType::List;
    [S: 'static] HashSet<T, S> => FieldType::List;
    [const N: usize] [T; N] => |inner| FieldType::Array(inner, N);
}
