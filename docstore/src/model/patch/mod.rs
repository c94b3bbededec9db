//! Changes part of an encoded document, and copies the rest as it is.

mod diff;
mod node;

pub(crate) use self::diff::{Difference, changed_fields, differences, differences_with_order};
pub(crate) use self::node::Node;
use super::codec::{CodecError, Decoder, Literal};
use super::filter::Filter;
use super::path::FieldPath;

/// A patch as plain data. Its edits are made in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Patch(pub(crate) Vec<(FieldPath, Edit)>);

#[derive(Clone, Debug)]
pub(crate) enum Edit {
    Set(Literal),
    /// Makes a struct's field null, and removes a map's entry or a list's element.
    Unset,
    /// Removes even a struct's field, as `skip_serializing_if` does.
    Erase,
    Increment(Literal),
    Decrement(Literal),
    Append(Literal),
    /// Removes every element that equals this.
    Remove(Literal),
    /// Removes every element that passes the filter, whose paths start at the element.
    RemoveMatching {
        filter: Filter,
        /// The filter is about an element's fields, so an element without fields never passes.
        is_on_fields: bool,
    },
    /// Sets these entries of a map.
    Merge(Vec<(Literal, Literal)>),
    /// Stores the value as this function reads it. A set needs that after an append, since only
    /// its type knows its order.
    Rewrite(fn(Decoder<'_>) -> Result<Literal, CodecError>),
    /// Could not be built, for this reason, which names the path. Applying the patch reports it.
    Invalid(String),
}
