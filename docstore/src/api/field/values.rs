//! The traits that say which fields can be selected, and which have a minimum and a maximum.

use std::fmt::Display;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use serde::de::{DeserializeOwned, Error as _};

use super::accessor::{Adapted, DecodeFn, Plain};
use crate::model::codec::CodecError;

/// The forms in which a field of type `T` can be decoded without the rest of its document.
pub trait Reads<T>: super::accessor::sealed::Form {
    /// Returns the field's decoder. `own` is its `deserialize_with` function, if it has one.
    #[doc(hidden)]
    fn decoder(own: Option<DecodeFn<T>>) -> DecodeFn<T>;
}

impl<T: DeserializeOwned> Reads<T> for Plain {
    fn decoder(own: Option<DecodeFn<T>>) -> DecodeFn<T> {
        own.unwrap_or(|decoder| T::deserialize(decoder))
    }
}

impl<T> Reads<T> for Adapted {
    fn decoder(own: Option<DecodeFn<T>>) -> DecodeFn<T> {
        own.unwrap_or(|_| {
            Err(CodecError::custom("it has no `deserialize_with`; write `.stored_as::<T>()` first"))
        })
    }
}

pub(crate) mod sealed {
    pub trait Ranked<Kind, V> {
        fn into_value(self) -> Option<V>;
    }
}

/// A field type for which `min` and `max` return a `V`. The field is an `Option<V>`, or a `V` itself if
/// that is a time, a path or any type with `Display`. The compiler infers `Kind` and `V`.
#[diagnostic::on_unimplemented(
    message = "`min` and `max` do not know the values of `{Self}`",
    note = "for a list, write `.elements()` first; for any other type, `.or_none()`"
)]
pub trait Ranked<Kind, V>: sealed::Ranked<Kind, V> {}

// Rust has no bound for "not an `Option`", but `Display` comes close: nearly every type with an
// order has it, and `Option` does not.
pub enum Optional {}
pub enum Displayed {}
pub enum StdType {}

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
    [] SystemTime, StdType => SystemTime, Some;
    [] Duration, StdType => Duration, Some;
    [] PathBuf, StdType => PathBuf, Some;
}
