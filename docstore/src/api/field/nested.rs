//! The methods of `Field` that reach into lists and maps, or change how a field is compared or read.
//!
//! The bounds are on the impls, so that on other fields these names can refer to embedded fields.

use serde::Serialize;

use super::accessor::Field;
use super::bounds::{List, Map, Sequence, Text, ValueFor};
use crate::model::codec::Literal;
use crate::model::path::{FieldPath, Step};

impl<D, T: List> Field<D, T> {
    /// Refers to every element of the list. A condition matches if any element satisfies it, an
    /// aggregate covers all elements, and a patch changes each.
    pub fn elements(&self) -> Field<D, T::Element> {
        Field::plain(self.path.then([Step::Elements {}]))
    }
}

impl<D, T: Sequence> Field<D, T> {
    /// Refers to the element at this position, counted from zero. It is null if the list is too short.
    pub fn nth(&self, position: usize) -> Field<D, Option<T::Element>> {
        Field::plain(self.path.then([Step::Position(position)]))
    }
}

impl<D, T: Map> Field<D, T> {
    /// Refers to the value under this key, which needs no escaping. It is null if the key is absent.
    pub fn key(&self, key: impl ValueFor<T::Key>) -> Field<D, Option<T::Value>> {
        Field::plain(self.path.then([Step::of_key(key.with_ref(Literal::of))]))
    }
}

impl<D, T: Text + Serialize> Field<D, T> {
    /// Returns the same field, but compared, sorted and grouped without regard to case.
    pub fn ignore_case(&self) -> Self {
        Field::plain(FieldPath { ignore_case: true, ..self.path.clone() })
    }
}

impl<D, T: Serialize> Field<D, T> {
    /// Returns the same field as an `Option`, for reading a field inside an `Option` or an enum.
    pub fn or_none(&self) -> Field<D, Option<T>> {
        self.stored_as()
    }
}
