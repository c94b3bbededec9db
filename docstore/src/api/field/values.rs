//! What can be read from a field, added up, and ranked.

use std::fmt::Display;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde::de::{DeserializeOwned, Error as _};

use super::accessor::{Adapted, Decode, Plain};
use crate::engine::codec::CodecError;
use crate::engine::schema::Shape;

/// The forms in which a field of type `T` can be read by itself.
pub trait Reads<T>: super::accessor::sealed::Form {
    /// `own` is the field's serde function, if it has one.
    #[doc(hidden)]
    fn decoder(own: Option<Decode<T>>) -> Decode<T>;
}

impl<T: DeserializeOwned> Reads<T> for Plain {
    fn decoder(own: Option<Decode<T>>) -> Decode<T> {
        own.unwrap_or(|decoder| T::deserialize(decoder))
    }
}

impl<T> Reads<T> for Adapted {
    fn decoder(own: Option<Decode<T>>) -> Decode<T> {
        own.unwrap_or(|_| {
            Err(CodecError::custom("it has no `deserialize_with`; write `.stored_as::<T>()` first"))
        })
    }
}

pub(in crate::api) mod sealed {
    use super::Shape;

    pub trait Number {
        const SUM: Shape;
    }

    pub trait Ranked<Kind, V> {
        fn into_value(self) -> Option<V>;
    }
}

/// A field type that holds a number, or an `Option` of one.
#[diagnostic::on_unimplemented(
    message = "this needs a field that is a number, and `{Self}` is not",
    note = "for a list of numbers, write `.elements()` first; for a type that is stored as a \
            number, `.stored_as::<i64>()`"
)]
pub trait Number: sealed::Number {
    /// The number without any `Option`.
    type Amount: Serialize;

    /// The type of a sum: `u64`, `i64` or `f64`, or the number's own if that is wider or JSON.
    type Sum: DeserializeOwned + 'static;
}

macro_rules! numbers {
    ($($($number:ty)* => $sum:ty, $shape:expr;)*) => {$($(
        impl sealed::Number for $number {
            const SUM: Shape = $shape;
        }

        #[diagnostic::do_not_recommend]
        impl Number for $number {
            type Amount = Self;
            type Sum = $sum;
        }
    )*)*};
}

numbers! {
    u8 u16 u32 u64 usize => u64, Shape::Unsigned(64);
    i8 i16 i32 i64 isize => i64, Shape::Signed(64);
    u128 => u128, Shape::Unsigned(128);
    i128 => i128, Shape::Signed(128);
    f32 f64 => f64, Shape::Float(64);
    serde_json::Value => serde_json::Value, Shape::Any;
}

impl<N: Number> sealed::Number for Option<N> {
    const SUM: Shape = N::SUM;
}

#[diagnostic::do_not_recommend]
impl<N: Number> Number for Option<N> {
    type Amount = N::Amount;
    type Sum = N::Sum;
}

/// A field type whose least and greatest value are a `V`: `Option<V>`, or `V` itself if that is
/// a time, a path or anything with `Display`. The compiler infers `Kind` and `V`.
#[diagnostic::on_unimplemented(
    message = "`min` and `max` do not know the values of `{Self}`",
    note = "for a list, write `.elements()` first; for any other type, `.or_none()`"
)]
pub trait Ranked<Kind, V>: sealed::Ranked<Kind, V> {}

// Rust has no bound for "not an `Option`", but `Display` comes close: nearly every type with an
// order has it, and `Option` does not.
pub enum Optional {}
pub enum Displayed {}
pub enum Listed {}

macro_rules! ranked {
    ($([$($parameters:tt)*] $field:ty, $kind:ty => $value:ty, $convert:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> Ranked<$kind, $value> for $field {}

        impl<$($parameters)*> sealed::Ranked<$kind, $value> for $field {
            fn into_value(self) -> Option<$value> {
                $convert(self)
            }
        }
    )*};
}

ranked! {
    [V] Option<V>, Optional => V, std::convert::identity;
    [V: Display] V, Displayed => V, Some;
    [] SystemTime, Listed => SystemTime, Some;
    [] Duration, Listed => Duration, Some;
    [] PathBuf, Listed => PathBuf, Some;
}
