//! `Field`, and the functions with which generated accessors construct one.

use std::any::{Any, type_name};
use std::fmt;
use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::OnceLock;

use serde::Serialize;

use crate::declare::generated::Nested;
use crate::declare::known_shape_in;
use crate::model::codec::{CodecError, Decoder, Literal};
use crate::model::comparison::Comparison;
use crate::model::path::FieldPath;
use crate::model::schema::Shape;

type EncodeFn<T> = fn(&T) -> Result<Literal, CodecError>;
pub(super) type DecodeFn<T> = fn(Decoder<'_>) -> Result<T, CodecError>;

/// The path to a field of type `T` in documents of type `D`.
///
/// [`Document::fields`](crate::Document::fields) has a method for each field. If the field is
/// an [`Embedded`](crate::Embedded) struct, also inside `Option`, `Box` or a list, its own
/// fields follow as methods: `f.maker().country()`.
///
/// If the path goes through a list, a condition matches when any element satisfies it. `Form` says how
/// the field is serialised: [`Plain`], [`Adapted`] or [`Flattened`].
pub struct Field<D, T, Form = Plain> {
    pub(crate) path: FieldPath,
    pub(crate) encode: EncodeFn<T>,
    /// The function that replaces `T`'s `Deserialize`, such as the field's `deserialize_with`.
    pub(crate) decode: Option<DecodeFn<T>>,
    /// Caches the `T::__Fields` that `deref` returns. It is type-erased, since most `T` are not
    /// `Nested`.
    nested: OnceLock<Box<dyn Any + Send + Sync>>,
    marker: PhantomData<fn(&D, Form)>,
}

/// The form of a [`Field`] that is stored by the `Serialize` of its own type.
pub enum Plain {}

/// The form of a [`Field`] under `#[serde(with)]` or `serialize_with`. The values in its conditions are
/// serialised by the same function, and compared in their stored form.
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

/// The forms of a [`Field`] that give access to the fields of an embedded struct inside it.
pub trait HasFields: sealed::Form {}
impl HasFields for Plain {}
impl HasFields for Flattened {}

impl<D, T: Serialize> Field<D, T> {
    pub(super) fn plain(path: FieldPath) -> Self {
        Self::new(path, Literal::of)
    }

    /// Creates a field whose type the app has named. That type decides the comparison if the schema
    /// cannot.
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
    fn new(path: FieldPath, encode: EncodeFn<T>) -> Self {
        Self { path, encode, decode: None, nested: OnceLock::new(), marker: PhantomData }
    }

    /// Extends the path into a value that is not [`Embedded`](crate::Embedded). `path` consists of
    /// stored names joined by dots, and `U` is the type of the value at its end.
    ///
    /// The compiler cannot check this path. The query fails if the schema rules it out.
    pub fn path_to<U: Serialize>(&self, path: &str) -> Field<D, U> {
        Field::of_known_type(self.path.join(path.split('.').map(str::to_owned)))
    }

    /// Treats the field as another type `U` with the same stored form, such as `String` for a newtype
    /// around a string.
    pub fn stored_as<U: Serialize>(&self) -> Field<D, U> {
        Field::of_known_type(self.path.clone())
    }
}

impl<D: 'static, T: Nested, Form: HasFields> Field<D, T, Form> {
    /// Returns the fields of an embedded struct. Call it only to reach a field that has the same name as
    /// a method of `Field`: `f.item().nested_fields().desc()`.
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

/// Prints the stored path, such as `maker.country`.
impl<D, T, Form> fmt::Display for Field<D, T, Form> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.path.fmt(f)
    }
}

/// The position of a struct in a document.
pub trait Base {
    /// Returns the path of one of the struct's fields. A flattened or transparent field has no name.
    fn path(&self, name: Option<&'static str>) -> FieldPath;
}

/// The position of the document itself.
#[derive(Clone, Copy)]
pub struct Root;

/// The position of a struct inside the document.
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

/// Creates a field that is stored by the `Serialize` of its type.
pub fn plain<D, T: Serialize>(
    base: &dyn Base,
    name: Option<&'static str>,
    decode: Option<DecodeFn<T>>,
) -> Field<D, T> {
    Field { decode, ..Field::plain(base.path(name)) }
}

/// Creates a field that is stored by a `serialize_with` function.
pub fn adapted<D, T>(
    base: &dyn Base,
    name: Option<&'static str>,
    encode: EncodeFn<T>,
    decode: Option<DecodeFn<T>>,
) -> Field<D, T, Adapted> {
    Field { decode, ..Field::new(base.path(name), encode) }
}

/// Creates a flattened field.
pub fn flattened<D, T>(base: &dyn Base) -> Field<D, T, Flattened> {
    Field::new(base.path(None), |_| Ok(Literal::null()))
}
