//! Decides whether the values stored under one shape can be read as another.

use std::collections::BTreeSet;

use super::change::Safety;
use crate::model::history::{Layout, TypeLayout};
use crate::model::schema::{CodeRange, FieldSchema, Outline, SerdeInfo, Shape, TypeSchema};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Compatibility {
    pub(super) safety: Safety,
    /// The new type may serialise a value differently from how it is stored.
    pub(super) rewrites: bool,
}

const SAFE: Compatibility = Compatibility { safety: Safety::Safe, rewrites: false };
const CHECKED: Compatibility = Compatibility { safety: Safety::Checked, rewrites: false };
const REWRITE: Compatibility = Compatibility { safety: Safety::Checked, rewrites: true };
const BREAKING: Compatibility = Compatibility { safety: Safety::Breaking, rewrites: false };

impl Compatibility {
    pub(super) fn and(self, other: Self) -> Self {
        Self { safety: self.safety.max(other.safety), rewrites: self.rewrites || other.rewrites }
    }
}

fn safe_if(is_wider: bool) -> Compatibility {
    if is_wider { SAFE } else { CHECKED }
}

/// Compares two shapes. It stops at structs and enums, whose fields and variants are compared
/// separately.
pub(super) fn of_shapes(
    layout: &Layout,
    old: &Shape,
    types: &[TypeSchema],
    new: &Shape,
) -> Compatibility {
    use Shape::{
        Any, BigDecimal, Compared, Decimal, Float, Id, List, Map, Option, Signed, Text, Time,
        Tuple, Type, Unsigned,
    };
    let compare = |old, new| of_shapes(layout, old, types, new);
    let all = |pairs: &mut dyn Iterator<Item = _>| {
        pairs.map(|(old, new)| compare(old, new)).fold(SAFE, Compatibility::and)
    };
    let was_enum = layout.type_of(old).map(|form| form.is_enum);
    let ty = if let Type(at) = new { types.get(*at) } else { None };
    let is_enum = ty.map(|ty| ty.is_enum);
    let was_tagged = layout.type_of(old).and_then(|form| form.representation.tag.as_ref());
    let is_tagged = ty.and_then(|ty| ty.representation.tag.as_ref());
    // A float holds every integer of up to half its bits.
    let exact = |integer: u8, float: u8| safe_if(integer <= float / 2);
    match (old, new) {
        (Any, Any) => SAFE,
        (Option(old), Option(new)) => compare(old, new),
        (_, Option(new)) => compare(old, new),
        // Format 1 described a decimal as `Any`. `of_accepted_values` compares the Rust types.
        (Any, Decimal | BigDecimal) => SAFE,
        (Any, _) => REWRITE,
        // An enum may lose our derive, as in an older build, provided its documents need no upgrade.
        (Type(_), Any | Type(_))
            if layout.type_of(old).is_some_and(|form| form.representation.is_derived)
                && (*new == Any || was_tagged.is_some_and(|tag| is_adjacently_tagged(ty, tag)))
                && !layout.reaches(old, &|_, form| has_changed(form)) =>
        {
            REWRITE
        }
        // Old documents would keep the names that the struct's fields had when they were written.
        (_, Any) if layout.holds_struct(old) => BREAKING,
        (_, Any) => REWRITE,
        (Option(old), _) => compare(old, new).and(CHECKED),

        (Unsigned(old), Unsigned(new)) | (Signed(old), Signed(new)) | (Float(old), Float(new)) => {
            safe_if(old <= new)
        }
        (Unsigned(old), Signed(new)) => safe_if(old < new),
        (Signed(_), Unsigned(_)) => CHECKED,
        (Unsigned(old) | Signed(old), Float(new)) => exact(*old, *new),

        (Id, Text | Compared(_)) => Compatibility { rewrites: true, ..SAFE },
        (Text | Compared(_), Id | Time) => REWRITE,
        (Time, Text | Compared(_)) | (BigDecimal, Decimal) => CHECKED,
        (Decimal | BigDecimal, Text | Compared(_)) => CHECKED,
        (Text | Compared(_), Text | Compared(_) | Decimal | BigDecimal) => SAFE,
        (Decimal, BigDecimal) => SAFE,
        (Unsigned(_) | Signed(_) | Float(_), Decimal | BigDecimal) => REWRITE,
        (Text | Compared(_), Type(_)) if is_enum == Some(true) => REWRITE,
        (Type(_), Text | Compared(_)) if was_enum == Some(true) => CHECKED,
        (Type(_), Type(_)) if was_enum == is_enum && was_tagged == is_tagged => SAFE,
        (Type(_), Type(_))
            if is_tagged.zip(layout.type_of(old)).is_some_and(|(tag, form)| {
                !form.is_enum && form.slots.len() == 2 && form.named(tag).is_some()
            }) =>
        {
            REWRITE
        }

        (Tuple(old), List(new)) if old.iter().all(|part| *part == old[0]) => {
            old.first().map_or(SAFE, |old| compare(old, new))
        }
        (List(old), Tuple(new)) => all(&mut new.iter().map(|new| (&**old, new))).and(CHECKED),
        (List(_), List(_)) | (Map(..), Map(..)) | (Tuple(_), Tuple(_))
            if old.parts().len() == new.parts().len() =>
        {
            all(&mut old.parts().into_iter().zip(new.parts()))
        }
        (Type(_), _) => BREAKING,
        _ if old == new => SAFE,
        _ => BREAKING,
    }
}

/// Returns whether `ty` is how an adjacently tagged enum with this tag is described without our derive.
fn is_adjacently_tagged(ty: Option<&TypeSchema>, tag: &str) -> bool {
    ty.is_some_and(|ty| !ty.is_enum && ty.fields.len() == 2 && ty.fields[0].name == tag)
}

/// Returns whether an older document may have different fields from the form.
fn has_changed(form: &TypeLayout) -> bool {
    let mut slots = form.slots.iter().filter(|_| !form.is_enum);
    slots.any(|slot| {
        slot.is_retired
            || !slot.former.is_empty()
            || slot.initial.is_some() && slot.adopts.is_empty()
    })
}

/// Compares types that have the same shape but accept different values of it, as `String` and `Uuid` do.
pub(super) fn of_accepted_values(old: &SerdeInfo, new: &SerdeInfo) -> Compatibility {
    let (was, is) = (&old.findings, &new.findings);
    let is_stricter = new.parsed_as.iter().any(|name| !old.parsed_as.contains(name))
        || old.tags.iter().any(|tag| !new.tags.contains(tag))
        || old.tags.is_empty() && !new.tags.is_empty()
        || !is.flags.is_empty() && !was.flags.is_subset(&is.flags);
    let is_newly_known = was.codes.is_empty() && !is.codes.is_empty()
        || was.flags.is_empty() && !is.flags.is_empty();
    let values = if is_stricter { REWRITE } else { safe_if(!is_newly_known) };
    values.and(of_outlines(&was.outline, &is.outline))
}

/// Compares the outlines of a foreign enum. A new variant is safe. Documents are rewritten only if no
/// field is gone, since a rewrite would lose that field's value.
pub(super) fn of_outlines(old: &Outline, new: &Outline) -> Compatibility {
    let is_same = old.iter().all(|(variant, lines)| new.get(variant) == Some(lines));
    if new.is_empty() || is_same && !old.is_empty() {
        return SAFE;
    }
    let mut kept = old.iter().filter_map(|(name, lines)| Some((lines, new.get(name)?)));
    if !old.is_empty() && kept.all(|(old, new)| old.is_subset(new)) { REWRITE } else { CHECKED }
}

/// Returns the integers that stand for a different variant than before, or for none. A variant that was
/// only renamed counts as the same variant.
pub(super) fn lost_codes(old: &[CodeRange], new: &[CodeRange]) -> Vec<i64> {
    let expand = |all: &[CodeRange]| {
        let codes = |run: &CodeRange| (run.first..=run.last).take(1 << 16);
        let runs = all.iter().map(|run| codes(run).map(|code| (code, run.name.clone())));
        BTreeSet::from_iter(runs.flatten())
    };
    let (old, new) = (expand(old), expand(new));
    let has = |all: &BTreeSet<(i64, Option<String>)>, name: &String| {
        all.iter().any(|(_, other)| other.as_ref() == Some(name))
    };
    let is_kept = |(code, was): &(i64, Option<String>)| {
        new.iter().filter(|it| it.0 == *code).any(|(_, is)| match (was, is) {
            (Some(was), Some(is)) => was == is || !has(&new, was) && !has(&old, is),
            _ => true,
        })
    };
    old.iter().filter(|it| !new.is_empty() && !is_kept(it)).map(|(code, _)| *code).collect()
}

/// Returns whether values that differed may have become equal, through a change in the app, not
/// docstore.
pub(super) fn redefines_equality(old: &FieldSchema, new: &FieldSchema) -> bool {
    let has_meaning = new.shape.innermost().has_semantic_order();
    has_meaning
        && old.shape.innermost() != new.shape.innermost()
        && (new.serde.declares_comparison
            || new.serde.parsed_as.iter().any(|name| !old.serde.parsed_as.contains(name)))
}
