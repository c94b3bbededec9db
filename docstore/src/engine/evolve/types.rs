//! Compares a schema's types with a stored layout, field by field, and makes the next layout.

use std::collections::{BTreeSet, HashMap};

use super::change::{Demand, Diff, Safety};
use super::pairing::pair;
use super::verdict::{self, Verdict};
use crate::engine::document::now;
use crate::engine::history::{Form, Frozen, Layout, Slot};
use crate::engine::path::FieldPath;
use crate::engine::schema::{FieldSchema, Initial, Schema, Shape, TypeSchema};
use crate::refusal::Refusal;

/// What the stored documents have in the place of a struct or an enum.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Source {
    Nothing,
    Any,
    Form(usize),
}

/// The numbers that a comparison may give out.
#[derive(Clone, Copy)]
pub(super) struct Unused {
    pub(super) version: u32,
    pub(super) slot: u32,
}

/// Without an old layout there are no documents, and so no changes.
pub(super) fn compare(old: Option<&Layout>, new: &Schema, unused: Unused, diff: &mut Diff) {
    let source = match old {
        None => Source::Nothing,
        Some(layout) if layout.is_unknown() => {
            diff.note(None, Safety::Checked, "gets a type again, after a raw migration");
            diff.checks.settles = true;
            Source::Any
        }
        Some(_) => Source::Form(0),
    };
    let (old, known) = (old.unwrap_or(Layout::UNKNOWN), HashMap::new());
    Comparison { old, new, unused, known, diff }.form(source, None, &FieldPath::default());
}

struct Comparison<'a> {
    old: &'a Layout,
    new: &'a Schema,
    unused: Unused,
    /// The form for each pair of a source and a type. One without a type is a copy.
    known: HashMap<(Source, Option<usize>), usize>,
    diff: &'a mut Diff,
}

/// The struct or enum that is being compared.
#[derive(Clone, Copy)]
struct Owner<'a> {
    position: usize,
    source: Source,
    old: Option<&'a Form>,
    new: &'a TypeSchema,
    path: &'a FieldPath,
}

impl Comparison<'_> {
    /// Adds the form of a type, or of the document.
    fn form(&mut self, source: Source, ty: Option<usize>, path: &FieldPath) -> usize {
        let position = self.reserve();
        self.known.extend(ty.map(|ty| ((source, Some(ty)), position)));
        let (schema, layout) = (self.new, self.old);
        let Some(new) = schema.types.get(ty.unwrap_or(0)) else { return position };
        let old = if let Source::Form(old) = source { layout.0.get(old) } else { None };
        let owner = Owner { position, source, old, new, path };
        let is_in_record = |field: &&FieldSchema| ty.is_some() || field.name != schema.id.field;
        let fields: Vec<_> = new.fields.iter().filter(is_in_record).collect();
        let pairs = old.map(|old| pair(layout, old, &schema.types, &fields)).unwrap_or_default();

        let mut slots = Vec::new();
        for (place, field) in fields.iter().enumerate() {
            slots.push(match pairs.get(place).copied().flatten() {
                Some(slot) => self.kept(owner, slot, field),
                None => self.added(owner, field),
            });
        }
        if let Some(old) = old {
            let is_paired =
                |slot: &&Slot| pairs.iter().flatten().any(|one| one.number == slot.number);
            let mut unpaired: Vec<_> = old.slots.iter().filter(|slot| !is_paired(slot)).collect();
            unpaired.sort_by_key(|slot| slot.number);
            slots.extend(unpaired.into_iter().filter_map(|slot| self.removed(owner, old, slot)));
            self.note_whole(owner, old, &pairs);
        }
        self.diff.layout.0[position] = Form { is_enum: new.is_enum, open: new.open, slots };
        position
    }

    fn reserve(&mut self) -> usize {
        self.diff.layout.0.push(Form::default());
        self.diff.layout.0.len() - 1
    }

    /// The shape in the new layout. `old` is one that a verdict has let pass.
    fn shape(&mut self, old: Option<&Shape>, new: &Shape, path: &FieldPath) -> Shape {
        let &Shape::Type(ty) = new else {
            let is_option = matches!(new, Shape::Option(_));
            let inside = |place| if is_option { old } else { old?.part(place) };
            return new.with_parts(|place, part| self.shape(inside(place), part, path));
        };
        let source = match old.map(Shape::required) {
            Some(Shape::Type(position)) => Source::Form(*position),
            Some(Shape::Any) => Source::Any,
            _ => Source::Nothing,
        };
        let known = self.known.get(&(source, Some(ty))).copied();
        Shape::Type(known.unwrap_or_else(|| self.form(source, Some(ty), path)))
    }

    /// Brings the shape of a removed field over to the new layout.
    fn copy(&mut self, shape: &Shape) -> Shape {
        let &Shape::Type(old) = shape else { return shape.with_parts(|_, part| self.copy(part)) };
        if let Some(&known) = self.known.get(&(Source::Form(old), None)) {
            return Shape::Type(known);
        }
        let position = self.reserve();
        self.known.insert((Source::Form(old), None), position);
        let mut form = self.old.0.get(old).cloned().unwrap_or_default();
        form.slots.iter_mut().for_each(|slot| slot.field.shape = self.copy(&slot.field.shape));
        self.diff.layout.0[position] = form;
        Shape::Type(position)
    }

    fn fresh(&mut self, owner: Owner<'_>, field: &FieldSchema, old: Option<&Shape>) -> Slot {
        let number = self.unused.slot;
        self.unused.slot = number.saturating_add(1);
        let shape = self.shape(old, &field.shape, &owner.path.join([field.name.clone()]));
        let field = stored(field, shape, &[]);
        Slot { number, field, is_retired: false, initial: None, adopts: Vec::new() }
    }

    fn freeze(&self, field: &FieldSchema, slot: &mut Slot) {
        let value = match &field.initial {
            Initial::None => None,
            Initial::Filler(filler) => Some(filler.value(&mut now)),
            Initial::Function(function) => function().ok(),
        };
        let (version, shape) = (self.unused.version, slot.field.shape.clone());
        slot.initial = value.map(|value| Frozen { version, shape, value });
    }

    fn added(&mut self, owner: Owner<'_>, field: &FieldSchema) -> Slot {
        let adopts = owner.source == Source::Any || owner.old.is_some_and(|old| old.open);
        let mut slot = self.fresh(owner, field, adopts.then_some(&Shape::Any));
        if adopts {
            let is_free = |name: &&String| owner.new.fields.iter().all(|one| one.name != **name);
            let former = field.renamed_from.iter().filter(is_free);
            slot.adopts = [&field.name].into_iter().chain(former).cloned().collect();
        }
        if owner.source != Source::Nothing {
            self.freeze(field, &mut slot);
        }
        let Some(old) = owner.old else { return slot };
        let (name, checks) = (owner.field(&field.name), &mut self.diff.checks);
        if old.is_enum {
            // Documents that hold an alias get the variant's own name, for filters to find.
            checks.settles |= field.renamed_from.iter().any(|alias| old.named(alias).is_some());
            self.diff.note(owner.name(), Safety::Safe, format!("gains the variant {}", field.name));
        } else if adopts {
            checks.settles = true;
            self.diff.note(name, Safety::Checked, "is added, and takes over any key of its name");
        } else if field.serde.foreign {
            checks.settles = true;
            let safety = if field.serde.optional { Safety::Safe } else { Safety::Checked };
            self.diff.note(name, safety, "is added, with whatever default serde gives it");
        } else if slot.initial.is_some() {
            self.diff.note(name, Safety::Safe, "is added");
        } else {
            self.diff.demand(owner.fits(&slot), "is added without a default", missing(name));
        }
        slot
    }

    fn kept(&mut self, owner: Owner<'_>, old: &Slot, field: &FieldSchema) -> Slot {
        let (name, types) = (owner.field(&field.name), &self.new.types);
        let mut verdict = verdict::of_shapes(self.old, &old.field.shape, types, &field.shape)
            .and(verdict::of_readers(&old.field.serde, &field.serde));
        let from = describe(&old.field, &|at| self.old.0.get(at).is_some_and(|one| one.is_enum));
        let to = describe(field, &|at| types.get(at).is_some_and(|one| one.is_enum));
        let change = format!("changes from {from} to {to}");
        // A unit variant is stored as its name alone, and any other as a map.
        let is_unit = |field: &FieldSchema| owner.new.is_enum && field.shape == Shape::Unit;
        if verdict.safety == Safety::Breaking || is_unit(&old.field) != is_unit(field) {
            let problem = format!("is stored as {from}, which cannot be read as {to},");
            let way_out = format!("keep {from}, or convert the documents with a migration");
            self.diff.refuse(&change, Refusal::new(name, problem, way_out));
            return self.fresh(owner, field, None);
        }

        let path = owner.path.join([field.name.clone()]);
        let shape = self.shape(Some(&old.field.shape), &field.shape, &path);
        let mut former = Vec::new();
        if !owner.new.is_enum {
            former.extend(old.field.renamed_from.iter().chain([&old.field.name]).cloned());
        }
        let mut slot =
            Slot { field: stored(field, shape, &former), is_retired: false, ..old.clone() };
        if old.field.name != field.name {
            // One of an open struct's other keys may have the new name.
            let is_open = owner.old.is_some_and(|old| old.open);
            self.diff.checks.decodes |= is_open;
            self.diff.note(
                name.clone(),
                Safety::Safe,
                format!("is renamed from {}", old.field.name),
            );
        }
        if old.is_retired {
            if slot.initial.is_none() {
                self.freeze(field, &mut slot);
            }
            let was_visible = owner.old.is_some_and(|form| !form.hides(old));
            verdict = verdict.and(if was_visible { Verdict::SETTLED } else { Verdict::CHECKED });
            let description = "is added again, with the values that were kept";
            self.diff.demand(owner.fits(&slot), description, missing(name));
        } else if verdict.safety == Safety::Checked {
            let was_optional = matches!(old.field.shape, Shape::Option(_));
            let is_required = was_optional && !matches!(field.shape, Shape::Option(_));
            let null = if is_required { "is None or " } else { "" };
            let way_out = format!("keep {from}, or change those documents with a migration");
            let refusal = Refusal::new(name, format!("{null}does not fit {to}"), way_out);
            self.diff.demand(owner.fits(&slot), &change, refusal);
        } else if from != to {
            self.diff.note(name, Safety::Safe, change);
        }
        self.diff.checks.decodes |= verdict.safety == Safety::Checked;
        self.diff.checks.settles |= verdict.settles;
        slot
    }

    /// Gives the slot that keeps the field's values, if they can be kept.
    fn removed(&mut self, owner: Owner<'_>, form: &Form, old: &Slot) -> Option<Slot> {
        let name = &old.field.name;
        if form.is_enum {
            let demand = Demand::NoVariant { form: owner.position, name: name.clone() };
            let way_out = format!(
                "keep the variant, give another #[serde(alias = {name:?})], or change those \
                 documents with a migration"
            );
            let refusal = Refusal::new(owner.name(), format!("holds the variant {name}"), way_out);
            self.diff.demand(demand, &format!("loses the variant {name}"), refusal);
            return None;
        }
        let successor = owner.new.fields.iter().find(|field| field.name == *name);
        let is_id = owner.position == 0 && *name == self.new.id.field;
        match (old.is_retired, successor) {
            (false, Some(_)) if is_id => {}
            (false, Some(field)) => {
                let former = field.renamed_from.join(" or ");
                let problem = format!("is renamed from {former}, but both fields are stored");
                let way_out = "remove `renamed_from`, or merge the two with a migration";
                let refusal = Refusal::new(owner.field(name), problem, way_out);
                self.diff.refuse(&format!("is replaced by {former}"), refusal);
            }
            (false, None) if owner.new.open => {
                self.diff.checks.decodes = true;
                self.diff.note(owner.field(name), Safety::Checked, "joins the flattened keys");
            }
            (false, None) => {
                // It may have been the name under which an alias was stored.
                self.diff.checks.decodes |= old.field.serde.foreign;
                self.diff.note(owner.field(name), Safety::Safe, "is removed");
            }
            (true, _) => {}
        }
        (successor.is_none() && !(form.hides(old) && owner.new.open)).then(|| {
            let field = FieldSchema { shape: self.copy(&old.field.shape), ..old.field.clone() };
            Slot { field, is_retired: true, ..old.clone() }
        })
    }

    fn note_whole(&mut self, owner: Owner<'_>, old: &Form, pairs: &[Option<&Slot>]) {
        let place = |slot: &Slot| old.slots.iter().position(|one| one.number == slot.number);
        let live = pairs.iter().flatten().filter(|slot| !slot.is_retired);
        if !old.is_enum && !live.map(|slot| place(slot)).is_sorted() {
            self.diff.note(owner.name(), Safety::Safe, "has its fields in another order");
        }
        if owner.new.open && !old.open {
            self.diff.checks.decodes = true;
            self.diff.note(owner.name(), Safety::Checked, "gains flattened keys");
        } else if old.open && !owner.new.open {
            self.diff.note(owner.name(), Safety::Safe, "loses its flattened keys");
        }
    }
}

impl Owner<'_> {
    fn name(&self) -> Option<String> {
        (!self.path.steps.is_empty()).then(|| self.path.to_string())
    }

    fn field(&self, name: &str) -> Option<String> {
        Some(self.path.join([name.to_owned()]).to_string())
    }

    fn fits(&self, slot: &Slot) -> Demand {
        Demand::Fits { form: self.position, number: slot.number }
    }
}

/// The field as a slot has it.
fn stored(field: &FieldSchema, shape: Shape, former: &[String]) -> FieldSchema {
    let names: BTreeSet<_> = former.iter().chain(&field.renamed_from).collect();
    let renamed_from = names.into_iter().filter(|name| **name != field.name).cloned().collect();
    FieldSchema { shape, renamed_from, ..field.clone() }
}

fn missing(field: Option<String>) -> Refusal {
    let way_out = "give it #[serde(default)] or #[doc(default = \"…\")], make it an Option, or \
                   fill it in with a migration";
    Refusal::new(field, "is missing", way_out)
}

fn describe(field: &FieldSchema, is_enum: &dyn Fn(usize) -> bool) -> String {
    let (mut text, mut open) = (field.shape.to_string(), vec![&field.shape]);
    while let Some(shape) = open.pop() {
        open.extend(shape.parts().into_iter().rev());
        if let &Shape::Type(position) = shape {
            text = text.replacen("{…}", if is_enum(position) { "enum" } else { "struct" }, 1);
        }
    }
    let readers = [&field.serde.parsed_as[..], &field.serde.tags].concat();
    if readers.is_empty() { text } else { format!("{text} ({})", readers.join(", ")) }
}
