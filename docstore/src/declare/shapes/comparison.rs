//! Gives text a way to compare that its own `Deserialize` does not show.

use super::Shapes;
use crate::declare::definition::{FieldDef, Mark};
use crate::declare::foreign::known_shape_in;
use crate::model::schema::{Comparison, Shape};

impl Shapes {
    /// The shape of a field, as its `compare` attribute has it.
    pub(super) fn of_field(&mut self, field: &FieldDef) -> Shape {
        let shape = self.of_type(&field.ty);
        let declared = |mark: &Mark| if let Mark::Compare(it) = mark { Some(*it) } else { None };
        let Some(comparison) = field.marks.iter().find_map(declared) else { return shape };
        self.serde.declares_comparison = true;
        let (is_own, mut has_text) = (self.has_own_type, false);
        let shape = with_leaves(&shape, &mut |leaf| {
            let is_so = match comparison {
                Some(Comparison::Number) => leaf.is_decimal(),
                Some(Comparison::Time) => *leaf == Shape::Time,
                _ => false,
            };
            // A type that reads any value may well write text. JSON may write anything.
            let is_text = leaf.is_text() || *leaf == Shape::Any && is_own;
            has_text |= is_so || is_text;
            (is_text && !is_so).then(|| comparison.map_or(Shape::Text, Shape::Compared))
        });
        if !has_text {
            self.problems.push(format!(
                "`compare` is for a value that is stored as text, and `{}` is stored as {shape}; \
                 remove it",
                field.name
            ));
        }
        shape
    }
}

/// For a known type that a function of the app stores by way of a `String`.
pub(super) fn of_adapted(shape: Shape, type_name: &str) -> Shape {
    let Some(known) = known_shape_in(type_name) else { return shape };
    with_elements(&shape, &|leaf| match (leaf, &known) {
        (Shape::Text | Shape::Any, Shape::Time) => Some(Shape::Time),
        // The function may write more than the number, such as a currency.
        (Shape::Text, known) if known.is_decimal() => Some(Shape::Compared(Comparison::Number)),
        (Shape::Text, known) => Some(known.clone()),
        _ => None,
    })
}

/// The shape with what `replace` gives for the one inside its options and lists.
fn with_elements(shape: &Shape, replace: &dyn Fn(&Shape) -> Option<Shape>) -> Shape {
    match shape {
        Shape::Option(_) | Shape::List(_) => {
            shape.with_parts(|_, part| with_elements(part, replace))
        }
        leaf => replace(leaf).unwrap_or_else(|| leaf.clone()),
    }
}

/// The same for those inside its tuples too, and for the values of its maps.
fn with_leaves(shape: &Shape, replace: &mut dyn FnMut(&Shape) -> Option<Shape>) -> Shape {
    match shape {
        Shape::Map(keys, values) => {
            Shape::Map(keys.clone(), Box::new(with_leaves(values, replace)))
        }
        leaf if leaf.parts().is_empty() => replace(leaf).unwrap_or_else(|| leaf.clone()),
        _ => shape.with_parts(|_, part| with_leaves(part, replace)),
    }
}
