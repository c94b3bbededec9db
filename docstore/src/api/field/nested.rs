//! The fields that lie inside lists and maps, and other ways to look at a field.
//!
//! The bounds stand on the impls, so that elsewhere these names stay free for embedded fields.

use serde::Serialize;

use super::accessor::Field;
use super::bounds::{List, Map, Sequence, Text, ValueFor};
use crate::model::codec::Literal;
use crate::model::path::{FieldPath, Step};

impl<D, T: List> Field<D, T> {
    /// Every element of the list. A condition on them holds if it holds for any, an aggregate
    /// takes in all, and a patch changes each.
    pub fn elements(&self) -> Field<D, T::Element> {
        Field::plain(self.path.then([Step::Elements {}]))
    }
}

impl<D, T: Sequence> Field<D, T> {
    /// The element at this position, from zero. It is null if the list is shorter.
    pub fn nth(&self, position: usize) -> Field<D, Option<T::Element>> {
        Field::plain(self.path.then([Step::Position(position)]))
    }
}

impl<D, T: Map> Field<D, T> {
    /// The value under this key, whatever characters that has. It is null if there is none.
    pub fn key(&self, key: impl ValueFor<T::Key>) -> Field<D, Option<T::Value>> {
        Field::plain(self.path.then([Step::of_key(key.lend(Literal::of))]))
    }
}

impl<D, T: Text + Serialize> Field<D, T> {
    /// The same text, compared, sorted and grouped without regard to case.
    pub fn ignore_case(&self) -> Self {
        Field::plain(FieldPath { ignore_case: true, ..self.path.clone() })
    }
}

impl<D, T: Serialize> Field<D, T> {
    /// The same field as an `Option`, to read one that lies inside an `Option` or an enum.
    pub fn or_none(&self) -> Field<D, Option<T>> {
        self.stored_as()
    }
}
