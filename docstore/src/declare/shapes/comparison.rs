//! Assigns a comparison to values that are stored as text, where their `Deserialize` does not show one.

use super::ShapeBuilder;
use crate::declare::definition::{FieldDef, Mark};
use crate::declare::foreign::known_shape_in;
use crate::model::comparison::Comparison;
use crate::model::schema::Shape;

impl ShapeBuilder {
    /// Returns the shape of a field, with its `compare` attribute applied.
    pub(super) fn of_field(&mut self, field: &FieldDef) -> Shape {
        let shape = self.of_type(&field.ty);
        let declared = |mark: &Mark| if let Mark::Compare(it) = mark { Some(*it) } else { None };
        let Some(comparison) = field.marks.iter().find_map(declared) else { return shape };
        self.serde.declares_comparison = true;
        let (is_own, mut has_text) = (self.has_own_type, false);
        let shape = with_leaves(&shape, &mut |leaf| {
            let already_compares = match comparison {
                Some(Comparison::Number) => leaf.is_decimal(),
                Some(Comparison::Time) => *leaf == Shape::Time,
                _ => false,
            };
            // A custom type that accepts any value may well be stored as text. JSON can be anything.
            let is_text = leaf.is_text() || *leaf == Shape::Any && is_own;
            has_text |= already_compares || is_text;
            (is_text && !already_compares).then(|| comparison.map_or(Shape::Text, Shape::Compared))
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

/// Restores the comparison of a known type that a serde function of the app stores as a string.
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

/// Applies `replace` to the shape inside any options and lists.
fn with_elements(shape: &Shape, replace: &dyn Fn(&Shape) -> Option<Shape>) -> Shape {
    match shape {
        Shape::Option(_) | Shape::List(_) => {
            shape.with_parts(|_, part| with_elements(part, replace))
        }
        leaf => replace(leaf).unwrap_or_else(|| leaf.clone()),
    }
}

/// Like `with_elements`, but also enters tuples and the values of maps.
fn with_leaves(shape: &Shape, replace: &mut dyn FnMut(&Shape) -> Option<Shape>) -> Shape {
    match shape {
        Shape::Map(keys, values) => {
            Shape::Map(keys.clone(), Box::new(with_leaves(values, replace)))
        }
        leaf if leaf.parts().is_empty() => replace(leaf).unwrap_or_else(|| leaf.clone()),
        _ => shape.with_parts(|_, part| with_leaves(part, replace)),
    }
}
