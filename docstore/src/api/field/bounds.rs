//! The traits that say which values a field accepts, and which fields are text, lists or maps.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet, LinkedList, VecDeque};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use serde::Serialize;

/// A value that can be passed for a field or an id of type `T`. That is a `T` or a `&T`, the content of
/// an `Option<T>` or a `Box<T>`, a `&str` for text, and for JSON also a number, a `bool` or an
/// [`Id`](crate::Id).
#[diagnostic::on_unimplemented(
    message = "a field of type `{T}` does not take `{Self}`",
    label = "write a value of type `{T}`"
)]
pub trait ValueFor<T>: sealed::WithRef<T> {
    // Without a method that takes `&mut self`, Clippy reports the borrow in an app's `get(&product.id)`
    // as needless.
    #[doc(hidden)]
    fn __borrowing_is_fine(&mut self) {}
}

pub(crate) mod sealed {
    pub trait WithRef<T> {
        /// Converts the value to a `T` if necessary, and passes a reference to the callback.
        fn with_ref<O>(self, callback: impl FnOnce(&T) -> O) -> O;
    }

    pub trait Text {}

    pub trait List {
        const IS_SET: bool;
    }

    pub trait Map {}
    pub trait Nullable {}
}

macro_rules! value_for {
    ($([$($parameters:tt)*] $value:ty => $field:ty, |$it:ident| $reference:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> ValueFor<$field> for $value {}

        impl<$($parameters)*> sealed::WithRef<$field> for $value {
            fn with_ref<O>(self, callback: impl FnOnce(&$field) -> O) -> O {
                let $it = self;
                callback($reference)
            }
        }
    )*};
}

value_for! {
    [T] T => T, |value| &value;
    [T] &T => T, |value| value;
    [T] T => Option<T>, |value| &Some(value);
    [T: Clone] &T => Option<T>, |value| &Some(value.clone());
    [T] T => Box<T>, |value| &Box::new(value);
    [T] T => Option<Box<T>>, |value| &Some(Box::new(value));
}

macro_rules! text {
    ($($text:ty),*) => {$(
        impl Text for $text {}
        impl sealed::Text for $text {}

        value_for! {
            [] &str => $text, |text| &String::from(text).into();
            [] &&str => $text, |text| &String::from(*text).into();
            [] &str => Option<$text>, |text| &Some(String::from(text).into());
            [] &&str => Option<$text>, |text| &Some(String::from(*text).into());
        }
    )*};
}

/// A field type that holds text.
#[diagnostic::on_unimplemented(
    message = "this condition needs a text field, and `{Self}` is not text",
    note = "if it is stored as a string, write `.stored_as::<String>()` first"
)]
pub trait Text: sealed::Text {}

text!(String, Box<str>, Rc<str>, Arc<str>, Cow<'static, str>, PathBuf);

impl Text for serde_json::Value {}
impl sealed::Text for serde_json::Value {}

macro_rules! json {
    ($($plain:ty),*) => {$(
        value_for! {
            [] $plain => serde_json::Value, |value| &serde_json::json!(value);
            [] $plain => Option<serde_json::Value>, |value| &Some(serde_json::json!(value));
        }
    )*};
}

json!(&str, &&str, String, &String, bool, crate::Id, f32, f64);
json!(u8, u16, u32, u64, usize, i8, i16, i32, i64, isize);

/// A field type that holds a list.
#[diagnostic::on_unimplemented(
    message = "this needs a list field, and `{Self}` is not a list",
    note = "to look inside text, use `contains_text`"
)]
pub trait List: sealed::List {
    /// The type of the elements.
    type Element: Serialize;
}

macro_rules! lists {
    ($([$($parameters:tt)*] $list:ty => $element:ty, $is_set:expr;)*) => {$(
        impl<$($parameters)*> sealed::List for $list {
            const IS_SET: bool = $is_set;
        }

        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> List for $list {
            type Element = $element;
        }
    )*};
}

lists! {
    [T: Serialize] Vec<T> => T, false;
    [T: Serialize] VecDeque<T> => T, false;
    [T: Serialize] LinkedList<T> => T, false;
    [T: Serialize] BTreeSet<T> => T, true;
    [T: Serialize, S] HashSet<T, S> => T, true;
    [T: Serialize] Box<[T]> => T, false;
    [T: Serialize, const N: usize] [T; N] => T, false;
    [] serde_json::Value => serde_json::Value, false;
    [L: List] Option<L> => L::Element, L::IS_SET;
    [L: List] Box<L> => L::Element, L::IS_SET;
}

/// A [`List`] that is not a set, so that its elements have positions.
pub trait Sequence: List {}

impl<T: Serialize> Sequence for Vec<T> {}
impl<T: Serialize> Sequence for VecDeque<T> {}
impl<T: Serialize> Sequence for LinkedList<T> {}
impl<T: Serialize> Sequence for Box<[T]> {}
impl<T: Serialize, const N: usize> Sequence for [T; N] {}
impl Sequence for serde_json::Value {}
impl<L: Sequence> Sequence for Option<L> {}
impl<L: Sequence> Sequence for Box<L> {}

/// A field type that holds a map.
#[diagnostic::on_unimplemented(message = "this needs a map field, and `{Self}` is not a map")]
pub trait Map: sealed::Map {
    /// The type of the keys.
    type Key: Serialize;

    /// The type of the values.
    type Value: Serialize;
}

macro_rules! maps {
    ($([$($parameters:tt)*] $map:ty => $key:ty, $value:ty;)*) => {$(
        impl<$($parameters)*> sealed::Map for $map {}

        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> Map for $map {
            type Key = $key;
            type Value = $value;
        }
    )*};
}

maps! {
    [K: Serialize, V: Serialize, S] HashMap<K, V, S> => K, V;
    [K: Serialize, V: Serialize] BTreeMap<K, V> => K, V;
    [] serde_json::Map<String, serde_json::Value> => String, serde_json::Value;
    [] serde_json::Value => String, serde_json::Value;
    [M: Map] Option<M> => M::Key, M::Value;
    [M: Map] Box<M> => M::Key, M::Value;
}

/// A field type that can be null: an `Option` or a JSON value.
#[diagnostic::on_unimplemented(
    message = "this needs a field that is an `Option`, and `{Self}` is not"
)]
pub trait Nullable: sealed::Nullable {}

impl<T> Nullable for Option<T> {}
impl<T> sealed::Nullable for Option<T> {}
impl Nullable for serde_json::Value {}
impl sealed::Nullable for serde_json::Value {}

impl<T: Text> Text for Option<T> {}
impl<T: Text> sealed::Text for Option<T> {}
impl<T: Text> Text for Box<T> {}
impl<T: Text> sealed::Text for Box<T> {}
