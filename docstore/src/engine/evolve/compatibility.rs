//! Whether the values of one shape can be read as another.

use std::collections::BTreeSet;

use super::change::Safety;
use crate::model::history::{Layout, TypeLayout};
use crate::model::schema::{CodeRange, FieldSchema, Outline, SerdeInfo, Shape, TypeSchema};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Compatibility {
    pub(super) safety: Safety,
    /// The new type may store a value otherwise than it finds it.
    pub(super) settles: bool,
}

impl Compatibility {
    const SAFE: Self = Self { safety: Safety::Safe, settles: false };
    pub(super) const CHECKED: Self = Self { safety: Safety::Checked, settles: false };
    pub(super) const SETTLED: Self = Self { safety: Safety::Checked, settles: true };
    const BREAKING: Self = Self { safety: Safety::Breaking, settles: false };

    pub(super) fn and(self, other: Self) -> Self {
        Self { safety: self.safety.max(other.safety), settles: self.settles || other.settles }
    }

    fn safe_if(is_wider: bool) -> Self {
        if is_wider { Self::SAFE } else { Self::CHECKED }
    }
}

/// It stops at structs and enums, whose fields and variants have verdicts of their own.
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
    let validator = |old, new| of_shapes(layout, old, types, new);
    let all = |pairs: &mut dyn Iterator<Item = _>| {
        pairs.map(|(old, new)| validator(old, new)).fold(Compatibility::SAFE, Compatibility::and)
    };
    let was_enum = layout.type_of(old).map(|form| form.is_enum);
    let owner = if let Type(at) = new { types.get(*at) } else { None };
    let is_enum = owner.map(|one| one.is_enum);
    let was_tagged = layout.type_of(old).and_then(|form| form.representation.tag.as_ref());
    let is_tagged = owner.and_then(|one| one.representation.tag.as_ref());
    // A float holds every integer of up to half its bits.
    let exact = |integer: u8, float: u8| Compatibility::safe_if(integer <= float / 2);
    match (old, new) {
        (Any, Any) => Compatibility::SAFE,
        (Option(old), Option(new)) => validator(old, new),
        (_, Option(new)) => validator(old, new),
        // A decimal was any value in format 1. Its type decides, which `of_readers` looks at.
        (Any, Decimal | BigDecimal) => Compatibility::SAFE,
        (Any, _) => Compatibility::SETTLED,
        // An enum may lose the derive, as for an older build, while its documents need no upgrade.
        (Type(_), Any | Type(_))
            if layout.type_of(old).is_some_and(|form| form.representation.is_derived)
                && (*new == Any || was_tagged.is_some_and(|tag| is_adjacent(owner, tag)))
                && !layout.reaches(old, &|_, form| has_changed(form)) =>
        {
            Compatibility::SETTLED
        }
        // Old documents would keep the names that the struct's fields had when they were written.
        (_, Any) if layout.holds_struct(old) => Compatibility::BREAKING,
        (_, Any) => Compatibility::SETTLED,
        (Option(old), _) => validator(old, new).and(Compatibility::CHECKED),

        (Unsigned(old), Unsigned(new)) | (Signed(old), Signed(new)) | (Float(old), Float(new)) => {
            Compatibility::safe_if(old <= new)
        }
        (Unsigned(old), Signed(new)) => Compatibility::safe_if(old < new),
        (Signed(_), Unsigned(_)) => Compatibility::CHECKED,
        (Unsigned(old) | Signed(old), Float(new)) => exact(*old, *new),

        (Id, Text | Compared(_)) => Compatibility { settles: true, ..Compatibility::SAFE },
        (Text | Compared(_), Id | Time) => Compatibility::SETTLED,
        (Time, Text | Compared(_)) | (BigDecimal, Decimal) => Compatibility::CHECKED,
        (Decimal | BigDecimal, Text | Compared(_)) => Compatibility::CHECKED,
        (Text | Compared(_), Text | Compared(_) | Decimal | BigDecimal) | (Decimal, BigDecimal) => {
            Compatibility::SAFE
        }
        (Unsigned(_) | Signed(_) | Float(_), Decimal | BigDecimal) => Compatibility::SETTLED,
        (Text | Compared(_), Type(_)) if is_enum == Some(true) => Compatibility::SETTLED,
        (Type(_), Text | Compared(_)) if was_enum == Some(true) => Compatibility::CHECKED,
        (Type(_), Type(_)) if was_enum == is_enum && was_tagged == is_tagged => Compatibility::SAFE,
        (Type(_), Type(_))
            if is_tagged.zip(layout.type_of(old)).is_some_and(|(tag, form)| {
                !form.is_enum && form.slots.len() == 2 && form.named(tag).is_some()
            }) =>
        {
            Compatibility::SETTLED
        }

        (Tuple(old), List(new)) if old.iter().all(|one| *one == old[0]) => {
            old.first().map_or(Compatibility::SAFE, |old| validator(old, new))
        }
        (List(old), Tuple(new)) => {
            all(&mut new.iter().map(|new| (&**old, new))).and(Compatibility::CHECKED)
        }
        (List(_), List(_)) | (Map(..), Map(..)) | (Tuple(_), Tuple(_))
            if old.parts().len() == new.parts().len() =>
        {
            all(&mut old.parts().into_iter().zip(new.parts()))
        }
        (Type(_), _) => Compatibility::BREAKING,
        _ if old == new => Compatibility::SAFE,
        _ => Compatibility::BREAKING,
    }
}

/// Whether this is how an enum with this tag and a key for its content is described without our derive.
fn is_adjacent(owner: Option<&TypeSchema>, tag: &str) -> bool {
    owner.is_some_and(|it| !it.is_enum && it.fields.len() == 2 && it.fields[0].name == tag)
}

/// Whether an older document may have other fields than the form.
fn has_changed(form: &TypeLayout) -> bool {
    let mut slots = form.slots.iter().filter(|_| !form.is_enum);
    slots.any(|slot| {
        slot.is_retired
            || !slot.former.is_empty()
            || slot.initial.is_some() && slot.adopts.is_empty()
    })
}

/// For the types that have one shape and take different values of it.
pub(super) fn of_readers(old: &SerdeInfo, new: &SerdeInfo) -> Compatibility {
    let (found, finds) = (&old.findings, &new.findings);
    let is_stricter = new.parsed_as.iter().any(|name| !old.parsed_as.contains(name))
        || old.tags.iter().any(|tag| !new.tags.contains(tag))
        || old.tags.is_empty() && !new.tags.is_empty()
        || !finds.flags.is_empty() && !found.flags.is_subset(&finds.flags);
    let is_first_found = found.codes.is_empty() && !finds.codes.is_empty()
        || found.flags.is_empty() && !finds.flags.is_empty();
    let verdict =
        if is_stricter { Compatibility::SETTLED } else { Compatibility::safe_if(!is_first_found) };
    verdict.and(of_outlines(&found.outline, &finds.outline))
}

/// A new variant is safe. A document is rewritten only if no field is gone, whose value it would lose.
pub(super) fn of_outlines(old: &Outline, new: &Outline) -> Compatibility {
    let is_same = old.iter().all(|(variant, lines)| new.get(variant) == Some(lines));
    match () {
        () if new.is_empty() || is_same && !old.is_empty() => Compatibility::SAFE,
        () if old.is_empty() => Compatibility::CHECKED,
        () => {
            let mut kept = old.iter().filter_map(|(name, lines)| Some((lines, new.get(name)?)));
            Compatibility {
                settles: kept.all(|(old, new)| old.is_subset(new)),
                ..Compatibility::CHECKED
            }
        }
    }
}

/// The integers that no longer stand for the variant that they did. A variant whose name alone has
/// changed is the same variant.
pub(super) fn lost_codes(old: &[CodeRange], new: &[CodeRange]) -> Vec<i64> {
    let each = |all: &[CodeRange]| {
        let runs = all
            .iter()
            .map(|run| (run.first..=run.last).take(1 << 16).map(|code| (code, run.name.clone())));
        BTreeSet::from_iter(runs.flatten())
    };
    let (old, new) = (each(old), each(new));
    let has = |all: &BTreeSet<(i64, Option<String>)>, name: &String| {
        all.iter().any(|it| it.1.as_ref() == Some(name))
    };
    let is_kept = |(code, was): &(i64, Option<String>)| {
        new.iter().filter(|it| it.0 == *code).any(|(_, is)| match (was, is) {
            (Some(was), Some(is)) => was == is || !has(&new, was) && !has(&old, is),
            _ => true,
        })
    };
    old.iter().filter(|it| !new.is_empty() && !is_kept(it)).map(|(code, _)| *code).collect()
}

/// Whether values that differed may now be equal, by a change in the app and not in docstore.
pub(super) fn redefines_equality(old: &FieldSchema, new: &FieldSchema) -> bool {
    let has_meaning = new.shape.innermost().has_semantic_order();
    has_meaning
        && old.shape.innermost() != new.shape.innermost()
        && (new.serde.declares_comparison
            || new.serde.parsed_as.iter().any(|it| !old.serde.parsed_as.contains(it)))
}
