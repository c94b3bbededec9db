//! Patches as plain data, the tree that they are applied to, and the diff that produces one.

mod diff;
mod node;

pub(crate) use self::diff::{Difference, changed_fields, differences, differences_with_order};
pub(crate) use self::node::PatchNode;
use super::codec::{CodecError, Decoder, Literal};
use super::filter::Filter;
use super::path::FieldPath;

/// A list of edits, each at a path. The edits are applied in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Patch(pub(crate) Vec<(FieldPath, Edit)>);

#[derive(Clone, Debug)]
pub(crate) enum Edit {
    Set(Literal),
    /// Makes a struct's field null, and removes a map's entry or a list's element.
    Unset,
    /// Removes the entry even if it is a struct's field, as `skip_serializing_if` does.
    Erase,
    Increment(Literal),
    Decrement(Literal),
    Append(Literal),
    /// Removes every element that equals this.
    Remove(Literal),
    /// Removes every element that passes the filter, whose paths start at the element.
    RemoveMatching {
        filter: Filter,
        /// Whether the filter tests an element's fields, so that an element without fields never passes.
        is_on_fields: bool,
    },
    /// Sets these entries of a map.
    Merge(Vec<(Literal, Literal)>),
    /// Replaces the value with what this function makes of it. A set needs this after an append, since
    /// only its Rust type knows the order of its elements.
    Rewrite(fn(Decoder<'_>) -> Result<Literal, CodecError>),
    /// An edit that could not be built. Applying the patch reports this reason, which names the path.
    Invalid(String),
}
