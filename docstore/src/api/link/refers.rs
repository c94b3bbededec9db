//! The field types that can have the `references` attribute.

use std::collections::{BTreeSet, HashSet, LinkedList, VecDeque};

use crate::api::document::{Document, DocumentId, collection_name};
use crate::declare::generated::Mark;

/// A field type that can refer to documents of type `T`, whose ids are of type `I`.
#[diagnostic::on_unimplemented(
    message = "a field of type `{Self}` cannot refer to `{T}`, whose id is of type `{I}`",
    label = "make the field `{I}`, or an `Option` or a list of that"
)]
pub trait Refers<T, I> {}

#[diagnostic::do_not_recommend]
impl<T, I: DocumentId> Refers<T, I> for I {}

macro_rules! holders {
    ($([$($parameters:tt)*] $holder:ty;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T, I: DocumentId, F: Refers<T, I>, $($parameters)*> Refers<T, I> for $holder {}
    )*};
}

holders! {
    [] Option<F>;
    [] Vec<F>;
    [] Box<[F]>;
    [] VecDeque<F>;
    [] LinkedList<F>;
    [] BTreeSet<F>;
    [S] HashSet<F, S>;
}

/// Returns the attribute `references = "T"`, and checks that a field of type `F` can have it.
pub const fn reference<F: Refers<T, T::Id>, T: Document>() -> Mark {
    Mark::References(collection_name::<T>())
}
