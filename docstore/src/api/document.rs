//! The traits that the derives implement, and the types that can be an id.

use std::fmt::{Debug, Display};
use std::hash::Hash;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::hooks::HookTable;
use crate::declare::generated::{DocumentDef, Links, ManagedValues, Nested, Probe};
use crate::declare::{self, CollectionName, DeclaredSchema, RegisteredType};
use crate::error::Violations;
use crate::id::Id;
use crate::model::document::DocId;
use crate::model::schema::{IdKind, Schema};

/// A struct or an enum that is stored in a collection of its own. Implement it only by
/// [deriving](macro@crate::Document) it.
#[diagnostic::on_unimplemented(note = "add #[derive(docstore::Document)] to `{Self}`")]
pub trait Document: Serialize + DeserializeOwned + 'static {
    /// The type of the id field.
    type Id: DocumentId + DeserializeOwned;

    /// A struct with one method for each stored field, which returns that [`Field`](crate::Field).
    type Fields: Copy;

    /// The collection's name.
    const COLLECTION: &'static str;

    /// Returns the document's fields, from which filters and sorts are built.
    fn fields() -> Self::Fields;

    /// Returns the collection's name, fields and indexes, as plain data.
    fn schema() -> Schema {
        declared_schema::<Self>().schema
    }

    #[doc(hidden)]
    const __RENAMED_FROM: &'static [&'static str];

    /// Whether the type is an enum whose fields serde nests one level below the top.
    #[doc(hidden)]
    const __ID_IS_IN_VARIANT: bool = false;

    #[doc(hidden)]
    fn __definition() -> DocumentDef;

    #[doc(hidden)]
    fn __id(&self) -> &Self::Id;

    #[doc(hidden)]
    fn __set_id(&mut self, id: Self::Id);

    #[doc(hidden)]
    const __HOOKS: Option<HookTable<Self>> = None;

    #[doc(hidden)]
    const __VALIDATES: bool = false;

    #[doc(hidden)]
    fn __validate(&self, _: &mut Violations) {}

    /// See `Nested::__adopt_nested`.
    #[doc(hidden)]
    fn __adopt(&mut self, stored: &mut Self);

    /// Exchanges the managed fields with these values. Returns false, and does nothing, unless they are
    /// all fields of the struct itself.
    #[doc(hidden)]
    fn __swap_managed(&mut self, _: &mut ManagedValues) -> bool {
        false
    }

    #[doc(hidden)]
    fn __links(&mut self, links: &mut Links<'_>);
}

pub(super) const fn collection_name<T: Document>() -> CollectionName {
    CollectionName { current: T::COLLECTION, former: T::__RENAMED_FROM }
}

pub(super) fn registered_type<T: Document>() -> RegisteredType {
    RegisteredType::new::<T>(T::COLLECTION)
}

pub(super) fn id_of<T: Document>(document: &T) -> DocId<'_> {
    sealed::IdType::to_doc_id(document.__id())
}

pub(super) fn key_of<T: Document>(id: &T::Id) -> Vec<u8> {
    sealed::IdType::to_doc_id(id).to_key(<T::Id as sealed::IdType>::KIND)
}

pub(super) fn set_id<T: Document>(document: &mut T, id: DocId<'_>) {
    let id = sealed::IdType::from_doc_id(id);
    document.__set_id(id.expect("the engine gives ids of the registered type"));
}

pub(super) fn declared_schema<T: Document>() -> DeclaredSchema {
    declare::schema(collection_name::<T>(), <T::Id as sealed::IdType>::KIND, T::__definition())
}

/// A struct or an enum inside a document, whose fields can be indexed and queried. Implement it only by
/// [deriving](macro@crate::Embedded) it.
///
/// In a generic document, the indexes of a type parameter apply only with the bound `T: Embedded`.
pub trait Embedded: Nested {}

/// A type that an id field can have: [`Id`], `String`, or an integer of up to 64 bits.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the type of an id",
    label = "write `docstore::Id`, `String`, or an integer type such as `u64`"
)]
// Not `DeserializeOwned`, which would clash with the bound that serde derives for a parameter.
pub trait DocumentId:
    sealed::IdType + Clone + Debug + Default + Display + Hash + Ord + Serialize + Send + Sync + 'static
{
}

pub(super) mod sealed {
    use super::{DocId, IdKind};

    pub trait IdType: Sized {
        const KIND: IdKind;

        fn to_doc_id(&self) -> DocId<'_>;

        fn from_doc_id(id: DocId<'_>) -> Option<Self>;
    }
}

impl DocumentId for Id {}

impl sealed::IdType for Id {
    const KIND: IdKind = IdKind::Ulid;

    fn to_doc_id(&self) -> DocId<'_> {
        DocId::Ulid(*self)
    }

    fn from_doc_id(id: DocId<'_>) -> Option<Self> {
        if let DocId::Ulid(id) = id { Some(id) } else { None }
    }
}

impl DocumentId for String {}

impl sealed::IdType for String {
    const KIND: IdKind = IdKind::Text;

    fn to_doc_id(&self) -> DocId<'_> {
        DocId::Text(self.into())
    }

    fn from_doc_id(id: DocId<'_>) -> Option<Self> {
        if let DocId::Text(id) = id { Some(id.into_owned()) } else { None }
    }
}

macro_rules! integer_ids {
    ($($integer:ty)*) => {$(
        impl DocumentId for $integer {}

        impl sealed::IdType for $integer {
            const KIND: IdKind = IdKind::Integer { max: <$integer>::MAX as u64 };

            fn to_doc_id(&self) -> DocId<'_> {
                DocId::Integer((*self).into())
            }

            fn from_doc_id(id: DocId<'_>) -> Option<Self> {
                if let DocId::Integer(id) = id { id.try_into().ok() } else { None }
            }
        }
    )*};
}

integer_ids!(u8 u16 u32 u64 i8 i16 i32 i64);

impl<T: Document> Probe<T> {
    /// Lets the `Embedded` derive know that the struct is a document too.
    #[doc(hidden)]
    pub const DOCUMENT: bool = true;
}

impl<T: Embedded> Probe<T> {
    /// Lets the `Document` derive know that the struct in a variant shows its fields.
    #[doc(hidden)]
    pub const EMBEDDED: bool = true;
}
