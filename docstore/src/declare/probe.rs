//! Inspects a field's type at compile time, without requiring it to implement any trait of ours.
//!
//! This is autoref specialisation. Rust prefers an inherent item to a trait's, and a method that needs
//! fewer dereferences to one that needs more, and it skips any candidate whose bounds do not hold.
//! Generated code names a concrete type in a `Probe`, and so gets the most specific answer that applies.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;
use std::marker::PhantomData;

use jiff::Timestamp;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::definition::FieldType;
use super::foreign::{Reading, serde_names};
use super::link_visitor::{Links, VisitLinks};
use crate::id::Id;
use crate::model::path::FieldPath;
use crate::revision::Revision;

pub struct Probe<T>(PhantomData<T>);

impl<T> Probe<T> {
    pub const NEW: Self = Self(PhantomData);
}

/// An embedded struct or enum or a link, possibly inside options, pointers and lists.
pub trait Nested: Known + 'static {
    type __Fields<D: 'static>: Send + Sync + 'static;

    fn __fields<D: 'static>(path: FieldPath) -> Self::__Fields<D>;

    fn __field_type() -> FieldType;

    /// Takes the managed fields, and the fields with defaults, from the copy that was stored. The other
    /// fields are kept, since that copy lacks whatever serde skips.
    fn __adopt_nested(&mut self, stored: &mut Self);

    fn __links_nested(&mut self, links: &mut Links<'_>);
}

pub trait VisitNested<T> {
    fn adopt(&self, own: &mut T, stored: &mut T);

    fn links(&self) -> VisitLinks<T>;
}

impl<T: Nested> VisitNested<T> for &Probe<T> {
    fn adopt(&self, own: &mut T, stored: &mut T) {
        own.__adopt_nested(stored);
    }

    fn links(&self) -> VisitLinks<T> {
        T::__links_nested
    }
}

pub trait VisitNothing<T> {
    fn adopt(&self, _: &mut T, _: &mut T) {}

    fn links(&self) -> VisitLinks<T> {
        |_, _| {}
    }
}

impl<T> VisitNothing<T> for Probe<T> {}

macro_rules! field_types {
    ($($name:ident for $probe:ty where [$($bounds:tt)*] => $field_type:expr;)*) => {$(
        pub trait $name {
            fn field_type(&self) -> FieldType;
        }

        impl<T: $($bounds)*> $name for $probe {
            fn field_type(&self) -> FieldType {
                $field_type
            }
        }
    )*};
}

// In order of preference, which continues with `ViaDeserialize` and `ViaNothing`.
field_types! {
    ViaNested for &&&&Probe<T> where [Nested] => T::__field_type();
    ViaDebug for &&&Probe<T> where [DeserializeOwned + Serialize + Debug]
        => FieldType::Foreign(Reading::trace_debug::<T>);
    ViaSerialize for &&Probe<T> where [DeserializeOwned + Serialize]
        => FieldType::Foreign(Reading::trace_encoded::<T>);
}

pub trait ViaDeserialize {
    fn field_type(&self) -> FieldType;

    fn serde_names(&self) -> Option<&'static [&'static str]>;
}

impl<T: DeserializeOwned> ViaDeserialize for &Probe<T> {
    fn field_type(&self) -> FieldType {
        FieldType::Foreign(Reading::trace::<T>)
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

/// Encodes the value that a `deserialize_with` function has returned, if its type is `Serialize`.
pub trait ReadEncoded<T> {
    fn reading(&self, value: T) -> Reading;
}

impl<T: Serialize> ReadEncoded<T> for &Probe<T> {
    fn reading(&self, value: T) -> Reading {
        Reading::encoded(&value)
    }
}

pub trait ReadNothing<T> {
    fn reading(&self, _: T) -> Reading {
        Reading::default()
    }
}

impl<T> ReadNothing<T> for Probe<T> {}

/// The facts about a type that the derives check attributes against at compile time. For any other type,
/// `register` does the checks. The first four constants look through lists at their elements.
pub trait Known {
    const ORDERED: bool = true;
    const TEXT: bool = false;
    const NUMBER: bool = false;
    const LINK: bool = false;
    /// This constant and the next two describe the type itself, even if it is a list.
    const HAS_LENGTH: bool = false;
    const HAS_ZERO: bool = true;
    const CAN_BE_EMPTIED: bool = false;
    /// Whether the type declares indexes, rules or references.
    const DECLARES: bool = false;
    /// Whether one of its fields is in a unique index.
    const UNIQUE: bool = false;
    /// Whether one of its fields is a reference.
    const REFERS: bool = false;
    /// Its stored field names, if they are all known.
    const NAMES: Option<&'static [&'static str]> = Some(&[]);
}

impl<T: Known> Probe<T> {
    pub const ORDERED: bool = T::ORDERED;
    pub const TEXT: bool = T::TEXT;
    pub const NUMBER: bool = T::NUMBER;
    pub const LINK: bool = T::LINK;
    pub const HAS_LENGTH: bool = T::HAS_LENGTH;
    pub const HAS_ZERO: bool = T::HAS_ZERO;
    pub const CAN_BE_EMPTIED: bool = T::CAN_BE_EMPTIED;
    pub const DECLARES: bool = T::DECLARES;
    pub const UNIQUE: bool = T::UNIQUE;
    pub const REFERS: bool = T::REFERS;
    pub const NAMES: Option<&'static [&'static str]> = T::NAMES;
}

impl Probe<String> {
    pub const STRING: bool = true;
}

impl Probe<Timestamp> {
    pub const TIMESTAMP: bool = true;
}

impl Probe<Option<Timestamp>> {
    pub const TIMESTAMP: bool = true;
}

impl Probe<Revision> {
    pub const REVISION: bool = true;
}

/// The fallbacks for a type that is not `Known`. They pass every check, except those of attributes that
/// need one of our types or traits.
pub trait Unknown {
    const ORDERED: bool = true;
    const TEXT: bool = true;
    const NUMBER: bool = true;
    const LINK: bool = false;
    const HAS_LENGTH: bool = true;
    const HAS_ZERO: bool = true;
    const CAN_BE_EMPTIED: bool = true;
    const DECLARES: bool = false;
    const UNIQUE: bool = false;
    const REFERS: bool = false;
    const NAMES: Option<&'static [&'static str]> = None;
    const STRING: bool = false;
    const TIMESTAMP: bool = false;
    const REVISION: bool = false;
    const DELETION: bool = false;
    const DOCUMENT: bool = false;
    const EMBEDDED: bool = false;
    const HOOKS: bool = false;
    const VALIDATE: bool = false;
}

impl<T> Unknown for Probe<T> {}

/// Returns whether a type with these `NAMES` may have a field called `name`.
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

macro_rules! numbers {
    ($($number:ty)*) => {$(
        impl Known for $number {
            const NUMBER: bool = true;
        }
    )*};
}

numbers!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize f32 f64);

impl Known for bool {}
impl Known for Id {}
impl Known for Timestamp {}

impl Known for String {
    const TEXT: bool = true;
    const HAS_LENGTH: bool = true;
}

impl Known for () {
    const ORDERED: bool = false;
    const HAS_ZERO: bool = false;
}

impl Known for serde_json::Value {
    const NUMBER: bool = true;
    const HAS_LENGTH: bool = true;
    const NAMES: Option<&'static [&'static str]> = None;
}

macro_rules! maps {
    ($([$($parameters:tt)*] $map:ty;)*) => {$(
        impl<$($parameters)*> Known for $map {
            const ORDERED: bool = false;
            const HAS_LENGTH: bool = true;
            const NAMES: Option<&'static [&'static str]> = None;
        }
    )*};
}

maps! {
    [K, V, S] HashMap<K, V, S>;
    [K, V] BTreeMap<K, V>;
    [K, V] serde_json::Map<K, V>;
}
