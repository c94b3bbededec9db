//! The field types that can be added up.

use std::marker::PhantomData;
use std::ops::Add;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::schema::Shape;

pub(crate) mod sealed {
    use super::Shape;

    pub trait Number {
        const SUM: Shape;
    }

    pub trait Arithmetic {
        const SUM: Shape;
    }

    pub trait Numeric<N> {}
}

/// A field type that holds a primitive number or a JSON value, possibly in an `Option`.
pub trait Number: sealed::Number {
    /// The number without any `Option`.
    type Amount: Serialize;

    /// The type of a sum: `u64`, `i64` or `f64`. A 128-bit integer or a JSON value keeps its own type.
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

/// The operand and result types of arithmetic on a field. Each [`Number`] implements it, and [`Decimal`]
/// does so on behalf of a decimal type.
pub trait Arithmetic: sealed::Arithmetic {
    /// The type of an amount that is added to the field.
    type Amount: Serialize;

    /// The type of a sum.
    type Sum: DeserializeOwned + 'static;

    /// The type of a mean.
    type Mean: DeserializeOwned + 'static;
}

impl<N: Number> sealed::Arithmetic for N {
    const SUM: Shape = <N as sealed::Number>::SUM;
}

#[diagnostic::do_not_recommend]
impl<N: Number> Arithmetic for N {
    type Amount = N::Amount;
    type Sum = N::Sum;
    type Mean = f64;
}

/// The [`Arithmetic`] of a field `F` that holds the decimal type `T`. Results are exact, and of type
/// `T`.
pub struct Decimal<T, F = T>(PhantomData<(T, F)>);

impl<T, F> sealed::Arithmetic for Decimal<T, F> {
    const SUM: Shape = Shape::BigDecimal;
}

#[diagnostic::do_not_recommend]
impl<T: Serialize + DeserializeOwned + 'static, F> Arithmetic for Decimal<T, F> {
    type Amount = T;
    type Sum = T;
    type Mean = T;
}

/// A field type that can be added up: a [`Number`], or a decimal such as `rust_decimal::Decimal` and
/// `bigdecimal::BigDecimal`, also in an `Option`. The compiler infers its [`Arithmetic`] `N`.
#[diagnostic::on_unimplemented(
    message = "this needs a field that is a number, and `{Self}` is not",
    note = "for a list of numbers, write `.elements()` first; for a type that is stored as a \
            number, `.stored_as::<i64>()`"
)]
pub trait Numeric<N>: sealed::Numeric<N> {}

macro_rules! numeric {
    ($([$($parameters:tt)*] $field:ty => $arithmetic:ty;)*) => {$(
        impl<$($parameters)*> sealed::Numeric<$arithmetic> for $field {}

        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> Numeric<$arithmetic> for $field {}
    )*};
}

// docstore depends on no decimal crate, so it recognises decimal types by their traits. No `Number` has
// all three, which lets the compiler choose between the impls.
numeric! {
    [N: Number] N => N;
    [T: From<u64> + TryFrom<f64> + Add] T => Decimal<T>;
    [T: From<u64> + TryFrom<f64> + Add] Option<T> => Decimal<T, Option<T>>;
}
