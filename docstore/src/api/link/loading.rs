//! Links in queries: loading the targets of the results, and finding the documents that link to a
//! target.

use std::collections::{BTreeSet, HashSet, LinkedList, VecDeque};
use std::sync::Arc;

use super::value::Link;
use crate::api::document::Document;
use crate::api::field::{Field, ValueFor};
use crate::api::filter::Filter;
use crate::api::query::Query;
use crate::api::scope::Scope;
use crate::declare::generated::Links;
use crate::model::path::Step;

/// A field type that holds links: a [`Link`], or an `Option` or a list of them.
#[diagnostic::on_unimplemented(
    message = "this needs a field that holds a `Link`, and `{Self}` does not",
    note = "for a plain id, use `get` inside `db.read`"
)]
pub trait Linked: sealed::Linked {
    /// The type of the documents that the links refer to.
    type Target: Document;
}

mod sealed {
    pub trait Linked {
        const IS_LIST: bool;
    }
}

impl<T: Document> sealed::Linked for Link<T> {
    const IS_LIST: bool = false;
}

impl<T: Document> Linked for Link<T> {
    type Target = T;
}

macro_rules! holders {
    ($([$($parameters:tt)*] $holder:ty, $is_list:expr;)*) => {$(
        impl<L: Linked, $($parameters)*> sealed::Linked for $holder {
            const IS_LIST: bool = $is_list;
        }

        #[diagnostic::do_not_recommend]
        impl<L: Linked, $($parameters)*> Linked for $holder {
            type Target = L::Target;
        }
    )*};
}

holders! {
    [] Option<L>, L::IS_LIST;
    [] Box<L>, L::IS_LIST;
    [] Vec<L>, true;
    [] Box<[L]>, true;
    [] VecDeque<L>, true;
    [] LinkedList<L>, true;
    [] BTreeSet<L>, true;
    [S] HashSet<L, S>, true;
}

impl<D, L: Linked> Field<D, L> {
    /// Matches if the link, or any link in the list, refers to the document with this id. This finds
    /// back links, using the index on the field.
    pub fn links_to(&self, id: impl ValueFor<<L::Target as Document>::Id>) -> Filter<D> {
        let mut ids = self.stored_as::<<L::Target as Document>::Id>();
        ids.path = ids.path.then(L::IS_LIST.then_some(Step::Elements {}));
        ids.eq(id)
    }
}

impl<T: Document, S: Scope> Query<T, S> {
    /// Loads the targets of a field's links with each result, from the same snapshot, so that
    /// [`Link::get`] returns them. Call it once for each field. A soft-deleted target is not loaded.
    pub fn load<L: Linked>(self, field: Field<T, L>) -> Self {
        let path = field.path.names_only();
        self.map_output(|inner| {
            Arc::new(move |collection, request| {
                let mut references = collection.schema.references.iter();
                if !references.any(|reference| reference.path.names_only() == path) {
                    let reason = format!("`{path}` is opaque, so load its links one by one");
                    return Err(collection.bad_query(reason));
                }
                let (read, path) = (inner(collection, request)?, path.clone());
                Ok(Box::new(move |reader, row| {
                    let (mut document, mut outcome) = (read(reader, row)?, Ok(()));
                    document.__links(&mut Links::new(&path.steps, &mut |link| {
                        if outcome.is_ok() {
                            outcome = link.load(reader);
                        }
                    }));
                    outcome.map(|()| document)
                }))
            })
        })
    }
}
