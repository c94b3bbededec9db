//! The options, pointers and lists through which an embedded struct or a link can be reached.

use std::collections::{BTreeSet, HashSet, LinkedList, VecDeque};
use std::hash::{BuildHasher, Hash};
use std::mem::{swap, take};
use std::rc::Rc;
use std::sync::Arc;

use super::definition::FieldType;
use super::link_visitor::{Links, VisitLinks};
use super::probe::{Known, Nested};
use crate::model::path::FieldPath;

/// Defines the constants of `Known` that describe the wrapper itself, and not its content.
macro_rules! wrapper_consts {
    (pointer) => {
        wrapper_consts!(T::HAS_LENGTH, T::HAS_ZERO, T::CAN_BE_EMPTIED);
    };
    (option) => {
        wrapper_consts!(T::HAS_LENGTH, true, true);
    };
    (list) => {
        wrapper_consts!(true, true, true);
    };
    (array) => {
        wrapper_consts!(false, false, false);
    };
    ($length:expr, $zero:expr, $emptied:expr) => {
        const HAS_LENGTH: bool = $length;
        const HAS_ZERO: bool = $zero;
        const CAN_BE_EMPTIED: bool = $emptied;
    };
}

macro_rules! wrappers {
    ($(
        $kind:ident [$($parameters:tt)*] $wrapper:ty $(where [$($bounds:tt)*])? => $wrap:expr,
        $adopt:expr, $links:expr;
    )*) => {$(
        impl<T: Known, $($parameters)*> Known for $wrapper {
            const ORDERED: bool = T::ORDERED;
            const TEXT: bool = T::TEXT;
            const NUMBER: bool = T::NUMBER;
            const LINK: bool = T::LINK;
            const DECLARES: bool = T::DECLARES;
            const UNIQUE: bool = T::UNIQUE;
            const REFERS: bool = T::REFERS;
            const NAMES: Option<&'static [&'static str]> = T::NAMES;
            wrapper_consts!($kind);
        }

        impl<T: Nested, $($parameters)*> Nested for $wrapper $(where $($bounds)*)? {
            type __Fields<D: 'static> = T::__Fields<D>;

            fn __fields<D: 'static>(path: FieldPath) -> T::__Fields<D> {
                T::__fields(path)
            }

            fn __field_type() -> FieldType {
                let wrap: fn(Box<FieldType>) -> FieldType = $wrap;
                wrap(Box::new(T::__field_type()))
            }

            fn __adopt_nested(&mut self, stored: &mut Self) {
                let adopt: fn(&mut Self, &mut Self) = $adopt;
                adopt(self, stored);
            }

            fn __links_nested(&mut self, links: &mut Links<'_>) {
                let visit: VisitLinks<Self> = $links;
                visit(self, links);
            }
        }
    )*};
}

wrappers! {
    option [] Option<T> => FieldType::Option, |a, b| pairwise(a, b), |own, links| each(own, links);
    pointer [] Box<T> => |inner| *inner, |a, b| T::__adopt_nested(a, b), |own, links| T::__links_nested(own, links);
    pointer [] Rc<T> => |inner| *inner, whole, |own, links| each(Rc::get_mut(own), links);
    pointer [] Arc<T> => |inner| *inner, whole, |own, links| each(Arc::get_mut(own), links);
    list [] Vec<T> => FieldType::List, |a, b| pairwise(a, b), |own, links| each(own, links);
    list [] Box<[T]> => FieldType::List, |a, b| pairwise(a, b), |own, links| each(own, links);
    list [] VecDeque<T> => FieldType::List, |a, b| pairwise(a, b), |own, links| each(own, links);
    list [] LinkedList<T> => FieldType::List, |a, b| pairwise(a, b), |own, links| each(own, links);
    list [] BTreeSet<T> where [T: Ord] => FieldType::List, whole, |own, links| {
        refill(Vec::from_iter(take(own)), own, links);
    };
    list [S] HashSet<T, S> where [T: Eq + Hash, S: BuildHasher + 'static] => FieldType::List,
        whole, |own, links| refill(own.drain().collect(), own, links);
    array [const N: usize] [T; N] => |inner| FieldType::Array(inner, N),
        |a, b| pairwise(a, b), |own, links| each(own, links);
}

fn pairwise<'a, T: Nested, L: IntoIterator<Item = &'a mut T>>(own: L, stored: L) {
    own.into_iter().zip(stored).for_each(|(own, stored)| own.__adopt_nested(stored));
}

/// Takes the whole stored value, for content that cannot be changed in place.
fn whole<W: Nested>(own: &mut W, stored: &mut W) {
    if W::__field_type().has_field(&|field| field.convert.is_some() || field.is_managed()) {
        swap(own, stored);
    }
}

fn each<'a, T: Nested>(own: impl IntoIterator<Item = &'a mut T>, links: &mut Links<'_>) {
    own.into_iter().for_each(|element| element.__links_nested(links));
}

/// Visits the links in a set's elements, which must be taken out of the set to be changed.
fn refill<T: Nested>(mut elements: Vec<T>, set: &mut impl Extend<T>, links: &mut Links<'_>) {
    each(&mut elements, links);
    set.extend(elements);
}
