//! Handles one field or variant that is added, kept or removed: reports the change and builds its slot.

use std::collections::BTreeSet;

use super::{StoredType, TypeComparison, TypePair};
use crate::engine::evolve::change::{Requirement, Safety};
use crate::engine::evolve::compatibility::{self, Compatibility};
use crate::error::Refusal;
use crate::model::codec::Literal;
use crate::model::document::now;
use crate::model::history::{FrozenValue, Slot, TypeLayout};
use crate::model::schema::{FieldSchema, InitialValue, Shape};

impl TypeComparison<'_> {
    fn new_slot(&mut self, owner: TypePair<'_>, field: &FieldSchema, old: Option<&Shape>) -> Slot {
        let number = self.next.slot;
        self.next.slot = number.saturating_add(1);
        let shape = self.shape(old, &field.shape, &owner.path.join([field.name.clone()]));
        let (former, field) = (field.renamed_from.clone(), FieldSchema { shape, ..field.clone() });
        Slot { number, field, former, is_retired: false, initial: None, adopts: Vec::new() }
    }

    /// Fixes the value that the field has in the documents that were written without it.
    fn freeze_initial(&self, field: &FieldSchema, slot: &mut Slot) {
        let value = match &field.initial {
            InitialValue::None => field.serde.optional.then(Literal::null),
            InitialValue::Filler(filler) => Some(filler.value(&mut now)),
            InitialValue::Function(function) => function().ok(),
        };
        let (version, shape) = (self.next.version, slot.field.shape.clone());
        slot.initial = value.map(|value| FrozenValue { version, shape, value });
    }

    pub(super) fn added(&mut self, owner: TypePair<'_>, field: &FieldSchema) -> Slot {
        let adopts = owner.source == StoredType::Any || owner.old.is_some_and(|old| old.open);
        let mut slot = self.new_slot(owner, field, adopts.then_some(&Shape::Any));
        if adopts {
            let is_free = |name: &&String| owner.new.fields.iter().all(|new| new.name != **name);
            let former = field.renamed_from.iter().filter(is_free);
            slot.adopts = [&field.name].into_iter().chain(former).cloned().collect();
        }
        if owner.source != StoredType::Nothing {
            self.freeze_initial(field, &mut slot);
        }
        let Some(old) = owner.old else { return slot };
        let name = owner.field(&field.name);
        self.diff.checks.decodes |= field.serde.untagged;
        // Documents that hold an alias are rewritten with the variant's own name, so that filters match.
        let is_alias = field.renamed_from.iter().any(|alias| old.named(alias).is_some());
        let rewrites = if old.is_enum { is_alias } else { adopts || field.serde.foreign };
        if rewrites {
            self.to_rewrite.push((owner.position, field.name.clone()));
            self.diff.checks.decodes = true;
        }
        if old.is_enum {
            self.diff.add_safe(owner.name(), format!("gains the variant {}", field.name));
        } else if adopts {
            self.diff.add(name, Safety::Checked, "is added, and takes over any key of its name");
        } else if field.serde.foreign {
            let safety = if field.serde.optional { Safety::Safe } else { Safety::Checked };
            self.diff.add(name, safety, "is added, with whatever default serde gives it");
        } else if slot.initial.is_some() {
            self.diff.add_safe(name, "is added");
        } else {
            self.diff.require(owner.fits(&slot), "is added without a default", missing(name));
        }
        slot
    }

    pub(super) fn kept(&mut self, owner: TypePair<'_>, old: &Slot, field: &FieldSchema) -> Slot {
        let (name, types) = (owner.field(&field.name), &self.new.types);
        let mut compat = compatibility::of_shapes(self.old, &old.field.shape, types, &field.shape)
            .and(compatibility::of_accepted_values(&old.field.serde, &field.serde));
        let from = describe(&old.field, &|at| self.old.0.get(at).is_some_and(|form| form.is_enum));
        let to = describe(field, &|at| types.get(at).is_some_and(|ty| ty.is_enum));
        let change = match from == to {
            true => "takes other values than before".to_owned(),
            false => format!("changes from {from} to {to}"),
        };
        // A unit variant is stored as its name alone, and any other as a map.
        let form = |field: &FieldSchema| {
            (owner.new.is_enum && field.shape == Shape::Unit, field.serde.untagged)
        };
        if compat.safety == Safety::Breaking || form(&old.field) != form(field) {
            let problem = format!("is stored as {from} and not as {to}");
            let way_out = format!("keep {from}, or convert the documents with a migration");
            self.diff.refuse(&change, Refusal::new(name, problem, way_out));
            return self.new_slot(owner, field, None);
        }

        let (was, is) = (&old.field.serde.findings, &field.serde.findings);
        if was.unit.as_ref().zip(is.unit.as_ref()).is_some_and(|(old, new)| old != new) {
            let way_out = "keep the serde function, or convert the documents with a migration";
            let refusal = Refusal::new(name, "is stored as a number of another unit", way_out);
            let change = "is stored as a number of another unit, such as milliseconds for seconds";
            self.diff.refuse(change, refusal);
            return self.new_slot(owner, field, None);
        }
        self.diff.redefines_equality |= compatibility::redefines_equality(&old.field, field);

        let path = owner.path.join([field.name.clone()]);
        let shape = self.shape(Some(&old.field.shape), &field.shape, &path);
        let names = old.former.iter().chain([&old.field.name]).chain(&field.renamed_from);
        let names: BTreeSet<_> = names.filter(|name| **name != field.name).cloned().collect();
        let mut slot = Slot {
            field: FieldSchema { shape, ..field.clone() },
            former: Vec::from_iter(names),
            is_retired: false,
            ..old.clone()
        };
        if !owner.new.is_enum {
            self.compare_attributes(owner, &old.field, field);
        }
        let lost = compatibility::lost_codes(&was.codes, &is.codes);
        if !lost.is_empty() {
            let all = Vec::from_iter(lost.iter().take(8).map(i64::to_string)).join(", ");
            let all = if lost.len() > 8 { all + ", …" } else { all };
            let problem = format!("holds a number whose variant is removed or renumbered ({all})");
            let way_out = "keep each variant's number, or change those documents with a migration";
            let (form, number) = (owner.position, slot.number);
            let no_code = Requirement::NoCode { form, number, codes: lost };
            let change = format!("removes or renumbers the variants stored as {all}");
            self.diff.require(no_code, &change, Refusal::new(name.clone(), problem, way_out));
        }
        let is_renamed = old.field.name != field.name;
        if is_renamed && owner.old.is_some_and(|old| old.open) {
            // A flattened key may already have the new name. Deserialising then reports a duplicate.
            slot.adopts.extend((!slot.adopts.contains(&field.name)).then(|| field.name.clone()));
            self.diff.checks.decodes = true;
        }
        if slot.initial.is_none() && (old.is_retired || old.field.serde.foreign) {
            self.freeze_initial(field, &mut slot);
        }
        if old.is_retired {
            let was_visible = owner.old.is_some_and(|form| !form.hides(old));
            let rewrites = was_visible || field.serde.foreign;
            compat = compat.and(Compatibility { safety: Safety::Checked, rewrites });
            let description = "is added again, with the values that were kept";
            self.diff.require(owner.fits(&slot), description, missing(name));
        } else if compat.safety == Safety::Checked {
            let was_optional = matches!(old.field.shape, Shape::Option(_));
            let is_required = was_optional && !matches!(field.shape, Shape::Option(_));
            let null = if is_required { "is None or " } else { "" };
            let way_out = format!("keep {from}, or change those documents with a migration");
            let refusal = Refusal::new(name, format!("{null}does not fit {to}"), way_out);
            self.diff.require(owner.fits(&slot), &change, refusal);
        } else if from != to {
            self.diff.add_safe(name, change);
        }
        // A foreign struct may leave a field out, or have it only as an alias.
        if !owner.new.is_enum && old.field.serde.foreign != field.serde.foreign {
            compat = compat.and(Compatibility { safety: Safety::Checked, rewrites: true });
            let text = "is declared another way, as by deriving `Embedded`";
            let field = owner.name();
            if self.diff.changes.iter().all(|old| old.field != field || old.description != text) {
                self.diff.add(field, Safety::Checked, text);
            }
        }
        compat.rewrites |= is_renamed && field.serde.foreign;
        self.diff.checks.decodes |= compat.safety == Safety::Checked;
        self.to_rewrite.extend(compat.rewrites.then(|| (owner.position, field.name.clone())));
        slot
    }

    fn compare_attributes(&mut self, owner: TypePair<'_>, old: &FieldSchema, new: &FieldSchema) {
        let mut add = |description| self.diff.add_safe(owner.field(&new.name), description);
        let is_lost = |name: &&String| **name != new.name && !new.renamed_from.contains(name);
        for name in old.renamed_from.iter().filter(is_lost) {
            add(format!("loses its former name {name}, which files from before the rename need"));
        }
        let was_declared = old.serde.has_default && !old.serde.optional;
        if was_declared && !(new.serde.has_default || new.serde.foreign) {
            add("loses its default, which files from before the field need".to_owned());
        }
        if old.name != new.name {
            add(format!("is renamed from {}", old.name));
        }
    }

    /// Returns the retired slot that keeps the field's values, if they can be kept.
    pub(super) fn removed(
        &mut self,
        owner: TypePair<'_>,
        form: &TypeLayout,
        old: &Slot,
    ) -> Option<Slot> {
        let name = &old.field.name;
        let aliased = owner.new.fields.iter().find(|variant| variant.renamed_from.contains(name));
        if form.is_enum && owner.new.representation.is_derived && aliased.is_some() {
            // The documents that hold the alias are rewritten with the variant's own name.
            self.to_rewrite.extend(aliased.map(|aliased| (owner.position, aliased.name.clone())));
            return None;
        }
        if old.field.serde.untagged {
            self.diff.add_checked(owner.name(), &format!("loses the variant {name}"));
            return None;
        }
        if form.is_enum {
            let no_variant = Requirement::NoVariant { form: owner.position, name: name.clone() };
            let way_out = format!(
                "keep the variant, give another #[serde(alias = {name:?})], or change those \
                 documents with a migration"
            );
            let refusal = Refusal::new(owner.name(), format!("holds the variant {name}"), way_out);
            self.diff.require(no_variant, &format!("loses the variant {name}"), refusal);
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
                self.diff.add_checked(owner.field(name), "joins the flattened keys");
            }
            (false, None) => {
                // The field's name may have been the name under which an alias was stored.
                self.diff.checks.decodes |= old.field.serde.foreign;
                self.diff.add_safe(owner.field(name), "is removed");
            }
            (true, _) => {}
        }
        (successor.is_none() && !(form.hides(old) && owner.new.open)).then(|| {
            let field = FieldSchema { shape: self.copy(&old.field.shape), ..old.field.clone() };
            Slot { field, is_retired: true, ..old.clone() }
        })
    }
}

fn missing(field: Option<String>) -> Refusal {
    let way_out = "give it #[serde(default)] or #[doc(default = \"…\")], make it an Option, or \
                   fill it in with a migration";
    Refusal::new(field, "is missing", way_out)
}

fn describe(field: &FieldSchema, is_enum: &dyn Fn(usize) -> bool) -> String {
    let (mut text, mut pending) = (field.shape.to_string(), vec![&field.shape]);
    while let Some(shape) = pending.pop() {
        pending.extend(shape.parts().into_iter().rev());
        if let &Shape::Type(position) = shape {
            text = text.replacen("{…}", if is_enum(position) { "enum" } else { "struct" }, 1);
        }
    }
    let mut details = [&field.serde.parsed_as[..], &field.serde.tags].concat();
    details.retain(|detail| {
        !text.contains(&**detail) || !field.shape.innermost().has_semantic_order()
    });
    details.extend(field.serde.findings.flags.iter().cloned());
    if details.is_empty() { text } else { format!("{text} ({})", details.join(", ")) }
}
