//! The derived types of the whole program, for places where generic code meets one and has no bound
//! to go by: in a map, a tuple, a foreign type, a view's key or an unbounded parameter.
//!
//! The derives submit them, and the linker gathers them. A generic type has no `TypeId` to submit.

#![allow(missing_docs)]

use std::any::{TypeId, type_name};

use super::definition::FieldType;
use super::probe::Nested;

type Entry = (fn() -> TypeId, fn() -> FieldType);

/// A type whose derive decides how its values compare: an enum, or a struct with `compare`.
pub struct Ordered {
    name: fn() -> &'static str,
    /// The type, and the wrappers behind which the tracer would not see it.
    entries: [Entry; 4],
}

impl Ordered {
    pub const fn of<T: Nested>() -> Self {
        const fn entry<T: Nested>() -> Entry {
            (TypeId::of::<T>, T::__field_type)
        }
        let entries =
            [entry::<T>(), entry::<Box<T>>(), entry::<Option<T>>(), entry::<Option<Box<T>>>()];
        Self { name: type_name::<T>, entries }
    }
}

/// A type that declares an index, a rule or a reference.
pub struct Declaring {
    pub name: &'static str,
    /// The names of the fields that it reads, or of its variants with their aliases. An untagged
    /// enum has none.
    pub members: &'static [&'static str],
}

inventory::collect!(Ordered);
inventory::collect!(Declaring);

/// The type with this id, and the name of the derived type in it.
pub(super) fn ordered_type(id: TypeId) -> Option<(FieldType, &'static str)> {
    inventory::iter::<Ordered>.into_iter().find_map(|ordered| {
        let (_, define) = ordered.entries.iter().find(|(other, _)| other() == id)?;
        Some((define(), (ordered.name)()))
    })
}

/// The declaring type that has these members, of which some may be unknown. `expected` is what the
/// type says that it expects, as in `struct Address`. Without that, all members must be known.
pub(super) fn declaring_type(
    expected: &[String],
    members: &[Option<&str>],
) -> Option<&'static str> {
    let is_it = |it: &&Declaring| {
        let is_named =
            |text: &String| text.split(" with ").next() == Some(&format!("struct {}", it.name));
        let is_known = |name: &Option<&str>| name.is_some_and(|name| it.members.contains(&name));
        match expected {
            [] => {
                !members.is_empty()
                    && it.members.len() == members.len()
                    && members.iter().all(is_known)
            }
            // The fields of the other variants of an untagged enum may be mixed in.
            [_, _, ..] => expected.iter().any(is_named),
            [only] => {
                let has_same_fields = it.members.len() == members.len()
                    && members.iter().flatten().all(|name| it.members.contains(name));
                is_named(only) && (has_same_fields || members.is_empty())
            }
        }
    };
    inventory::iter::<Declaring>.into_iter().filter(is_it).map(|it| it.name).min()
}

/// The declaring enum with these variants. A tagged enum gives its name in `expected`, as in
/// `internally tagged enum Delivery`, and any other gives nothing.
pub(super) fn declaring_enum(expected: &[String], variants: &[&str]) -> Option<&'static str> {
    let is_it = |it: &&Declaring| {
        let is_named = |text: &String| text.ends_with(&format!(" enum {}", it.name));
        (expected.is_empty() || expected.iter().any(is_named))
            && !variants.is_empty()
            && it.members.len() == variants.len()
            && variants.iter().all(|name| it.members.contains(name))
    };
    inventory::iter::<Declaring>.into_iter().filter(is_it).map(|it| it.name).min()
}

/// The declaring type that is an untagged enum of this name.
pub(super) fn declaring_untagged(name: &str) -> Option<&'static str> {
    let mut all = inventory::iter::<Declaring>.into_iter();
    all.find(|it| it.name == name && it.members.is_empty()).map(|it| it.name)
}
