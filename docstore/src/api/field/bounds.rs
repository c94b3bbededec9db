//! Which values a field can be compared with, and which fields are text or lists.

use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet, LinkedList, VecDeque};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use serde::Serialize;

/// A value that can stand for a field or id of type `T`: a `T` or a reference to one, the
/// content of an `Option<T>` or a `Box<T>`, and `&str` for text.
#[diagnostic::on_unimplemented(
    message = "a field of type `{T}` cannot be compared with `{Self}`",
    label = "write a value of type `{T}`"
)]
pub trait ValueFor<T>: sealed::Lend<T> {
    // Clippy calls the borrow in an app's `get(&product.id)` needless, unless the trait has a
    // method that takes `&mut self`.
    #[doc(hidden)]
    fn __borrowing_is_fine(&mut self) {}
}

pub(in crate::api) mod sealed {
    pub trait Lend<T> {
        fn lend<O>(self, to: impl FnOnce(&T) -> O) -> O;
    }

    pub trait Text {}

    pub trait List {}
}

macro_rules! value_for {
    ($([$($parameters:tt)*] $value:ty => $field:ty, |$it:ident| $lent:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> ValueFor<$field> for $value {}

        impl<$($parameters)*> sealed::Lend<$field> for $value {
            fn lend<O>(self, to: impl FnOnce(&$field) -> O) -> O {
                let $it = self;
                to($lent)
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

/// A field type that holds a list.
#[diagnostic::on_unimplemented(
    message = "`contains` needs a list field, and `{Self}` is not a list",
    note = "to look inside text, use `matches`"
)]
pub trait List: sealed::List {
    /// The type of the elements.
    type Element: Serialize;
}

macro_rules! lists {
    ($([$($parameters:tt)*] $list:ty => $element:ty;)*) => {$(
        impl<$($parameters)*> sealed::List for $list {}

        #[diagnostic::do_not_recommend]
        impl<$($parameters)*> List for $list {
            type Element = $element;
        }
    )*};
}

lists! {
    [T: Serialize] Vec<T> => T;
    [T: Serialize] VecDeque<T> => T;
    [T: Serialize] LinkedList<T> => T;
    [T: Serialize] BTreeSet<T> => T;
    [T: Serialize, S] HashSet<T, S> => T;
    [T: Serialize] Box<[T]> => T;
    [T: Serialize, const N: usize] [T; N] => T;
    [L: List] Option<L> => L::Element;
    [L: List] Box<L> => L::Element;
}

impl<T: Text> Text for Option<T> {}
impl<T: Text> sealed::Text for Option<T> {}
impl<T: Text> Text for Box<T> {}
impl<T: Text> sealed::Text for Box<T> {}
