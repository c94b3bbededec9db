//! Whether the values of one shape can be read as another.

use super::change::Safety;
use crate::engine::history::Layout;
use crate::engine::schema::{Serde, Shape, TypeSchema};

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Verdict {
    pub(super) safety: Safety,
    /// The new type may store a value otherwise than it finds it.
    pub(super) settles: bool,
}

impl Verdict {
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
) -> Verdict {
    use Shape::{Any, Float, Id, List, Map, Option, Signed, Text, Time, Tuple, Type, Unsigned};
    let judge = |old, new| of_shapes(layout, old, types, new);
    let all = |pairs: &mut dyn Iterator<Item = _>| {
        pairs.map(|(old, new)| judge(old, new)).fold(Verdict::SAFE, Verdict::and)
    };
    let was_enum = layout.form(old).map(|form| form.is_enum);
    let is_enum = if let Type(at) = new { types.get(*at).map(|one| one.is_enum) } else { None };
    // A float holds every integer of up to half its bits.
    let exact = |integer: u8, float: u8| Verdict::safe_if(integer <= float / 2);
    match (old, new) {
        (Any, Any) => Verdict::SAFE,
        (Option(old), Option(new)) => judge(old, new),
        (_, Option(new)) => judge(old, new),
        (Any, _) => Verdict::SETTLED,
        // Old documents would keep the names that the struct's fields had when they were written.
        (_, Any) if layout.holds_struct(old) => Verdict::BREAKING,
        (_, Any) => Verdict::SETTLED,
        (Option(old), _) => judge(old, new).and(Verdict::CHECKED),

        (Unsigned(old), Unsigned(new)) | (Signed(old), Signed(new)) | (Float(old), Float(new)) => {
            Verdict::safe_if(old <= new)
        }
        (Unsigned(old), Signed(new)) => Verdict::safe_if(old < new),
        (Signed(_), Unsigned(_)) => Verdict::CHECKED,
        (Unsigned(old) | Signed(old), Float(new)) => exact(*old, *new),

        (Id, Text) => Verdict { settles: true, ..Verdict::SAFE },
        (Text, Id | Time) => Verdict::SETTLED,
        (Time, Text) => Verdict::CHECKED,
        (Text, Type(_)) if is_enum == Some(true) => Verdict::SETTLED,
        (Type(_), Text) if was_enum == Some(true) => Verdict::CHECKED,
        (Type(_), Type(_)) if was_enum == is_enum => Verdict::SAFE,

        (Tuple(old), List(new)) if old.iter().all(|one| *one == old[0]) => {
            old.first().map_or(Verdict::SAFE, |old| judge(old, new))
        }
        (List(old), Tuple(new)) => {
            all(&mut new.iter().map(|new| (&**old, new))).and(Verdict::CHECKED)
        }
        (List(_), List(_)) | (Map(..), Map(..)) | (Tuple(_), Tuple(_))
            if old.parts().len() == new.parts().len() =>
        {
            all(&mut old.parts().into_iter().zip(new.parts()))
        }
        (Type(_), _) => Verdict::BREAKING,
        _ if old == new => Verdict::SAFE,
        _ => Verdict::BREAKING,
    }
}

/// For the types that have one shape and take different values of it.
pub(super) fn of_readers(old: &Serde, new: &Serde) -> Verdict {
    let is_stricter = new.parsed_as.iter().any(|name| !old.parsed_as.contains(name))
        || old.tags.iter().any(|tag| !new.tags.contains(tag))
        || old.tags.is_empty() && !new.tags.is_empty();
    if is_stricter { Verdict::SETTLED } else { Verdict::SAFE }
}
