//! `Field`, and the calls through which generated accessors make one.

use std::any::{Any, type_name};
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::OnceLock;

use serde::Serialize;

use crate::declare::generated::Nested;
use crate::declare::known_shape_in;
use crate::model::codec::{CodecError, Decoder, Literal};
use crate::model::path::FieldPath;
use crate::model::schema::{Comparison, Shape};

type Encode<T> = fn(&T) -> Result<Literal, CodecError>;
pub(super) type Decode<T> = fn(Decoder<'_>) -> Result<T, CodecError>;

/// The path to a field of type `T` in documents of type `D`.
///
/// [`Document::fields`](crate::Document::fields) has a method for each field. If the field is
/// an [`Embedded`](crate::Embedded) struct, also inside `Option`, `Box` or a list, its own
/// fields follow as methods: `f.maker().country()`.
///
/// Where a path goes through a list, a condition holds if it holds for any element.
pub struct Field<D, T, Form = Plain> {
    pub(crate) path: FieldPath,
    pub(crate) encode: Encode<T>,
    /// Its `deserialize_with`, or what else reads it in place of `Deserialize`.
    pub(crate) decode: Option<Decode<T>>,
    /// What `deref` returns. Its type cannot be named here, since most `T` have none.
    nested: OnceLock<Box<dyn Any + Send + Sync>>,
    marker: PhantomData<fn(&D, Form)>,
}

/// The form of a [`Field`] that is stored as its type serialises.
pub enum Plain {}

/// The form of a [`Field`] under `#[serde(with)]` or `serialize_with`. Values in conditions go
/// through the same function, and are compared as stored.
pub enum Adapted {}

/// The form of a [`Field`] under `#[serde(flatten)]`. It has no value of its own, and only leads
/// to the fields inside.
pub enum Flattened {}

pub(super) mod sealed {
    pub trait Form {}
}

impl sealed::Form for Plain {}
impl sealed::Form for Adapted {}
impl sealed::Form for Flattened {}

/// The forms whose inner fields are stored as their type declares them.
pub trait HasFields: sealed::Form {}
impl HasFields for Plain {}
impl HasFields for Flattened {}

impl<D, T: Serialize> Field<D, T> {
    pub(super) fn plain(path: FieldPath) -> Self {
        Self::new(path, Literal::of)
    }

    /// The app has named the type, which decides how to compare where the schema cannot.
    fn of_known_type(path: FieldPath) -> Self {
        let compared_as = match known_shape_in(type_name::<T>()) {
            Some(Shape::Time) => Some(Comparison::Time),
            Some(Shape::Compared(comparison)) => Some(comparison),
            known => known.map(|_| Comparison::Number),
        };
        Self::plain(FieldPath { compared_as, ..path })
    }
}

impl<D, T, Form> Field<D, T, Form> {
    fn new(path: FieldPath, encode: Encode<T>) -> Self {
        Self { path, encode, decode: None, nested: OnceLock::new(), marker: PhantomData }
    }

    /// Goes on into a value that is not [`Embedded`](crate::Embedded), by stored names with dots
    /// between them. `U` is the type found there.
    ///
    /// The compiler cannot check this path. The query fails if the schema rules it out.
    pub fn path_to<U: Serialize>(&self, path: &str) -> Field<D, U> {
        Field::of_known_type(self.path.join(path.split('.').map(str::to_owned)))
    }

    /// The same field as the type `U` that it is stored like, such as `String` for a newtype
    /// around one.
    pub fn stored_as<U: Serialize>(&self) -> Field<D, U> {
        Field::of_known_type(self.path.clone())
    }
}

impl<D: 'static, T: Nested, Form: HasFields> Field<D, T, Form> {
    /// The fields of an embedded struct. Needed only for one that is named like a method of
    /// `Field`: `f.item().nested_fields().desc()`.
    pub fn nested_fields(&self) -> &T::__Fields<D> {
        self.nested
            .get_or_init(|| Box::new(T::__fields::<D>(self.path.clone())))
            .downcast_ref()
            .expect("only this function fills the cell")
    }
}

impl<D: 'static, T: Nested, Form: HasFields> Deref for Field<D, T, Form> {
    type Target = T::__Fields<D>;

    fn deref(&self) -> &Self::Target {
        self.nested_fields()
    }
}

impl<D, T, Form> Clone for Field<D, T, Form> {
    fn clone(&self) -> Self {
        Self { decode: self.decode, ..Self::new(self.path.clone(), self.encode) }
    }
}

impl<D, T, Form> fmt::Debug for Field<D, T, Form> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Field({})", self.path)
    }
}

/// The stored path, such as `maker.country`.
impl<D, T, Form> fmt::Display for Field<D, T, Form> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.fmt(f)
    }
}

/// Where the fields of a struct lie in a document.
pub trait Base {
    /// The path of one of them. A flattened or transparent field adds no name.
    fn path(&self, name: Option<&'static str>) -> FieldPath;
}

/// The document's own fields.
#[derive(Clone, Copy)]
pub struct Root;

/// Those of a struct inside it.
pub struct Inner(pub FieldPath);

impl Base for Root {
    fn path(&self, name: Option<&'static str>) -> FieldPath {
        FieldPath::default().join(name)
    }
}

impl Base for Inner {
    fn path(&self, name: Option<&'static str>) -> FieldPath {
        self.0.join(name)
    }
}

/// A field that is stored as its type serialises.
pub fn plain<D, T: Serialize>(
    base: &dyn Base,
    name: Option<&'static str>,
    decode: Option<Decode<T>>,
) -> Field<D, T> {
    Field { decode, ..Field::plain(base.path(name)) }
}

/// A field with its own serialising function.
pub fn adapted<D, T>(
    base: &dyn Base,
    name: Option<&'static str>,
    encode: Encode<T>,
    decode: Option<Decode<T>>,
) -> Field<D, T, Adapted> {
    Field { decode, ..Field::new(base.path(name), encode) }
}

/// A flattened field.
pub fn flattened<D, T>(base: &dyn Base) -> Field<D, T, Flattened> {
    Field::new(base.path(None), |_| Ok(Literal::null()))
}
