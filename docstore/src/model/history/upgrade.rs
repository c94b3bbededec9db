//! Plans the `Reshape` that converts a record of an older schema version to the current one.

use std::collections::HashMap;
use std::iter::repeat;

use super::layout::{Layout, Slot, TypeLayout};
use super::{History, RetiredFields};
use crate::model::codec::reshape::{
    Child, FieldEdits, FieldKey, Fill, Mapping, Reshape, Transform,
};
use crate::model::codec::{Names, RecordHeader, Value};
use crate::model::document::TypeContext;
use crate::model::schema::{FieldSchema, Shape};

/// Returns `None` if a record with this header can be read unchanged.
pub(super) fn plan(
    history: &History,
    names: &Names,
    header: RecordHeader,
    retired: RetiredFields,
) -> Option<Reshape> {
    let (transforms, planned) = Default::default();
    let mut planner = Planner { history, names, retired, transforms, planned };
    planner.shape(header, planner.layout(header).root(), history.layout().root());
    Reshape::new(planner.transforms)
}

fn has_inlined_variants(ty: &TypeLayout) -> bool {
    ty.is_enum && ty.slots.iter().any(|slot| !ty.representation.nests(&slot.field))
}

/// Returns whether an enum gained and lost our derive, in either order, between the two versions. Its
/// fields then have new numbers, and have taken over the old values by name.
fn is_taken_over(old: &TypeLayout, new: &TypeLayout) -> bool {
    let is_kept = |slot: &Slot| slot.field.serde.foreign && new.named(&slot.field.name).is_some();
    let is_tag_and_content = old.slots.len() == 2 && old.slots.iter().all(is_kept);
    (old.representation.is_derived || is_tag_and_content)
        && new.slots.iter().any(|slot| !slot.adopts.is_empty())
        && !is_related(old, new)
}

/// Returns whether the two are versions of the same type.
fn is_related(a: &TypeLayout, b: &TypeLayout) -> bool {
    a.slots.iter().any(|slot| b.slots.iter().any(|other| slot.number == other.number))
}

struct Planner<'a> {
    history: &'a History,
    names: &'a Names,
    retired: RetiredFields,
    transforms: Vec<Transform>,
    /// The transform for each `(origin, old type, new type, shared)`. An untyped old value has no type.
    planned: HashMap<(RecordHeader, Option<usize>, usize, bool), usize>,
}

impl<'a> Planner<'a> {
    fn layout(&self, origin: RecordHeader) -> &'a Layout {
        self.history.version(origin.version).map_or(Layout::UNKNOWN, |version| &version.layout)
    }

    fn shape(&mut self, origin: RecordHeader, old: &Shape, new: &Shape) -> Child {
        let (old, new) = (old.required(), new.required());
        let mut part = |position| self.shape(origin, old.part(position)?, new.part(position)?);
        let transform = match (old, new) {
            (_, Shape::List(_) | Shape::Tuple(_)) => {
                Transform::List((0..old.parts().len().max(new.parts().len())).map(part).collect())
            }
            (_, Shape::Map(..)) => Transform::Map([part(0), part(1)]),
            (Shape::Type(_) | Shape::Any, Shape::Type(to)) => {
                return self.user_type(origin, old, *to, false);
            }
            _ => return None,
        };
        self.push(transform)
    }

    fn push(&mut self, transform: Transform) -> Child {
        self.transforms.push(transform);
        Some(self.transforms.len() - 1)
    }

    /// Plans a struct or an enum. `shared` means that the value's map also has keys that are not its own:
    /// a tag, or the fields of the struct that it is flattened into.
    fn user_type(&mut self, origin: RecordHeader, from: &Shape, to: usize, shared: bool) -> Child {
        let (layout, new) = (self.layout(origin), self.history.layout().0.get(to)?);
        // A tagged enum is described as a struct, or not at all, until it has our derive.
        let old = layout.type_of(from).filter(|old| old.is_enum == new.is_enum);
        let old = old.filter(|old| !is_taken_over(old, new));
        let from = if let (Shape::Type(from), Some(_)) = (from, old) { Some(*from) } else { None };
        if let Some(&planned) = self.planned.get(&(origin, from, to, shared)) {
            return Some(planned);
        }
        let position = self.push(Transform::Sequence(Vec::new()))?;
        self.planned.insert((origin, from, to, shared), position);

        let any = TypeLayout { is_enum: new.is_enum, open: true, ..TypeLayout::default() };
        let mut own = self.fields(origin, old.unwrap_or(&any), new);
        own.drops_others &= !shared;
        let (old_flattened, new_flattened) =
            (&old.unwrap_or(&any).representation.flattened, &new.representation.flattened);
        let described = match from {
            Some(from) => Some((layout, from)),
            None => self.first_derived_layout(new),
        };
        self.transforms[position] = match described {
            Some((layout, at)) if has_inlined_variants(&layout.0[at]) => {
                self.variants(origin, (layout, at), old.is_some(), new, own, shared)
            }
            _ if new_flattened.is_empty() => Transform::Fields(own),
            _ => {
                let mut children = vec![self.push(Transform::Fields(own))];
                let pairs = old_flattened.iter().chain(repeat(&Shape::Any)).zip(new_flattened);
                children.extend(pairs.map(|(old, new)| self.inlined(origin, old, new, true)));
                Transform::Sequence(children)
            }
        };
        Some(position)
    }

    /// Plans a value that is stored in the place of the enum or struct around it, not under a key.
    fn inlined(&mut self, origin: RecordHeader, old: &Shape, new: &Shape, shared: bool) -> Child {
        match new.required() {
            Shape::Type(to) => self.user_type(origin, old.required(), *to, shared),
            _ => self.shape(origin, old, new),
        }
    }

    /// Returns the layout in which an enum gained our derive, and the enum's position in it. Older
    /// records were checked to fit that layout.
    fn first_derived_layout(&self, new: &TypeLayout) -> Option<(&'a Layout, usize)> {
        let versions = self.history.in_use().filter(|_| new.representation.is_derived);
        versions.filter_map(|number| self.history.version(number)).find_map(|version| {
            Some((&version.layout, version.layout.0.iter().position(|old| is_related(old, new))?))
        })
    }

    /// Plans an enum that has variants which are not stored under their names. `nested` is the plan for
    /// its other variants. `is_record_layout` means that `layout` is that of the record's own version.
    fn variants(
        &mut self,
        origin: RecordHeader,
        (layout, from): (&Layout, usize),
        is_record_layout: bool,
        new: &TypeLayout,
        nested: FieldEdits,
        shared: bool,
    ) -> Transform {
        let (old, nested) = (&layout.0[from], self.push(Transform::Fields(nested)));
        let shared = shared || old.representation.tag.is_some();
        let child = |slot: &Slot| match old.representation.nests(&slot.field) {
            true => nested,
            false => {
                let shape = if is_record_layout { &slot.field.shape } else { &Shape::Any };
                self.inlined(origin, shape, &new.counterpart(slot)?.field.shape, shared)
            }
        };
        let children = old.slots.iter().map(child).collect();
        let (types, names) = (layout.types(), self.names.clone());
        let select = move |value: Value<'_>| {
            let variant =
                TypeContext { types: &types, names: &names }.variant_of(&types[from], value)?;
            Ok(variant.map(|variant| variant.position))
        };
        Transform::Choice(Box::new(select), children)
    }

    fn fields(&mut self, origin: RecordHeader, old: &TypeLayout, new: &TypeLayout) -> FieldEdits {
        let retired = self.retired;
        let is_kept = |slot: &&Slot| retired == RetiredFields::Keep || !new.hides(slot);
        let drops_others = old.open && !new.open && !new.is_enum;
        let mut edits = FieldEdits { drops_others, ..FieldEdits::default() };
        let is_keyed = |slot: &&Slot| !old.is_enum || old.representation.nests(&slot.field);
        let sources = old.slots.iter().filter(|slot| origin.has_retired || !old.hides(slot));
        for source in sources.filter(is_keyed) {
            let target = new.counterpart(source).filter(is_kept);
            // A removed variant stays in the record, so that `register` can detect it.
            if target.is_some() || !new.is_enum {
                self.map_field(&mut edits, origin, &source.field.name, &source.field.shape, target);
            }
        }
        let targets = || new.slots.iter().filter(is_kept);
        for target in targets().filter(|target| {
            old.open
                && old.counterpart(target).is_none()
                && (!new.is_enum || new.representation.nests(&target.field))
        }) {
            for name in &target.adopts {
                self.map_field(&mut edits, origin, name, &Shape::Any, Some(target));
            }
        }
        if new.is_enum {
            return edits;
        }
        for target in targets() {
            let fill = self.fill(&edits, origin, old.counterpart(target), target);
            edits.fills.extend(fill);
        }
        // Any other value that a record has under a field's name never belonged to the field, so drop it.
        for target in targets().filter(|target| !target.adopts.contains(&target.field.name)) {
            let name = &target.field.name;
            if old.open || edits.fills.iter().any(|fill| fill.key.name == *name && !fill.is_mapped)
            {
                self.map_field(&mut edits, origin, name, &Shape::Any, None);
            }
        }
        edits
    }

    /// Maps the key `name` to `target`, or drops it. Does nothing if the key has a mapping already.
    fn map_field(
        &mut self,
        edits: &mut FieldEdits,
        origin: RecordHeader,
        name: &str,
        shape: &Shape,
        target: Option<&Slot>,
    ) {
        if edits.mappings.iter().all(|mapping| mapping.from.name != name) {
            edits.mappings.push(Mapping {
                from: FieldKey::new(name, self.names),
                to: target.map(|target| FieldKey::new(&target.field.name, self.names)),
                child: target.and_then(|target| self.shape(origin, shape, &target.field.shape)),
            });
        }
    }

    /// Returns the value to insert so that a missing field keeps its old meaning, if one is needed.
    fn fill(
        &mut self,
        edits: &FieldEdits,
        origin: RecordHeader,
        source: Option<&Slot>,
        target: &Slot,
    ) -> Option<Fill> {
        // Only a foreign struct can omit a field without the schema knowing what it is then read as.
        let is_opaque = |field: &FieldSchema| field.serde.foreign && field.when_missing().is_none();
        let (origin, shape, value) = match source.filter(|source| !source.is_retired) {
            Some(source) if !is_opaque(&source.field) => {
                (origin, &source.field.shape, source.field.when_missing()?)
            }
            opaque => {
                let initial = target.initial.as_ref().filter(|_| !target.is_retired)?;
                // The initial value is for older records only. This one may hold the field under an
                // alias.
                if opaque.is_some() && initial.version <= origin.version {
                    return None;
                }
                (RecordHeader::plain(initial.version), &initial.shape, initial.value.clone())
            }
        };
        let name = &target.field.name;
        let mut mapped_keys = edits.mappings.iter().flat_map(|mapping| &mapping.to);
        (Some(&value) != target.field.when_missing().as_ref()).then(|| Fill {
            key: FieldKey::new(name, self.names),
            value,
            child: self.shape(origin, shape, &target.field.shape),
            is_mapped: mapped_keys.any(|key| key.name == *name),
        })
    }
}
