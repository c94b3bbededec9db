//! Lists the derived types of the whole program, so that generic code can recognise one without a trait
//! bound: in a map, a tuple, a foreign type, a view's key or an unbounded type parameter.
//!
//! The derives submit the entries, and the linker gathers them. A generic type has no id to submit.

use std::any::{TypeId, type_name};

use super::definition::FieldType;
use super::probe::Nested;

type TypeEntry = (fn() -> TypeId, fn() -> FieldType);

/// A type whose derive decides how its values compare: an enum, or a struct with `compare`.
pub struct Ordered {
    name: fn() -> &'static str,
    /// The type itself, and the type inside each wrapper that would hide it from the tracer.
    entries: [TypeEntry; 4],
}

impl Ordered {
    pub const fn of<T: Nested>() -> Self {
        const fn entry<T: Nested>() -> TypeEntry {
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
    /// The names of the fields that it deserialises, or of its variants and their aliases. The list is
    /// empty for an untagged enum.
    pub members: &'static [&'static str],
}

inventory::collect!(Ordered);
inventory::collect!(Declaring);

/// Returns the type with this id, and the name of the derived type inside any wrapper.
pub(super) fn ordered_type(id: TypeId) -> Option<(FieldType, &'static str)> {
    inventory::iter::<Ordered>.into_iter().find_map(|ordered| {
        let (_, define) = ordered.entries.iter().find(|(other, _)| other() == id)?;
        Some((define(), (ordered.name)()))
    })
}

/// Finds the declaring struct with these fields, some of whose names may be unknown. `expected` is what
/// the visitor expects, such as `struct Address`. If that is empty, every name must be known.
pub(super) fn declaring_struct(
    expected: &[String],
    members: &[Option<&str>],
) -> Option<&'static str> {
    find_declaring(|ty| {
        let is_named =
            |text: &String| text.split(" with ").next() == Some(&format!("struct {}", ty.name));
        let has_same_fields = ty.members.len() == members.len()
            && members.iter().flatten().all(|name| ty.members.contains(name));
        match expected {
            [] => has_same_fields && !members.is_empty() && !members.contains(&None),
            [only] => is_named(only) && (has_same_fields || members.is_empty()),
            // The fields of the other variants of an untagged enum may be mixed in.
            _ => expected.iter().any(is_named),
        }
    })
}

/// Finds the declaring enum with these variants. For a tagged enum, `expected` has its name, as in
/// `internally tagged enum Delivery`. For any other enum it is empty.
pub(super) fn declaring_enum(expected: &[String], variants: &[&str]) -> Option<&'static str> {
    find_declaring(|ty| {
        let is_named = |text: &String| text.ends_with(&format!(" enum {}", ty.name));
        (expected.is_empty() || expected.iter().any(is_named))
            && !variants.is_empty()
            && ty.members.len() == variants.len()
            && variants.iter().all(|name| ty.members.contains(name))
    })
}

/// Finds the declaring untagged enum with this name.
pub(super) fn declaring_untagged(name: &str) -> Option<&'static str> {
    find_declaring(|ty| ty.name == name && ty.members.is_empty())
}

fn find_declaring(test: impl Fn(&Declaring) -> bool) -> Option<&'static str> {
    inventory::iter::<Declaring>.into_iter().filter(|ty| test(ty)).map(|ty| ty.name).min()
}
