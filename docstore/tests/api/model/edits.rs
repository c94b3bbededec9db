//! Random patches, and what they do to a plain struct.

use docstore::Patch;
use fastrand::Rng;

use super::Outcome;
use super::data::{self, Data, Stored};

pub enum Edit {
    AddToGroup(i64),
    TakeFromCode(i64),
    SetTitle(String),
    UnsetCode,
    AppendLine(String),
    RemoveTag(String),
    SetTag(usize, String),
    UnsetPart(usize),
    GrowParts,
    MergeCounts(Vec<(String, i64)>),
    UnsetCount(String),
}

impl Edit {
    pub fn random(random: &mut Rng) -> Self {
        match random.u8(..11) {
            0 => Self::AddToGroup(data::small(random)),
            1 => Self::TakeFromCode(random.i64(..) % 3),
            2 => Self::SetTitle(data::sentence(random)),
            3 => Self::UnsetCode,
            4 => Self::AppendLine(data::sentence(random)),
            5 => Self::RemoveTag(data::word(random)),
            6 => Self::SetTag(random.usize(..2), data::word(random)),
            7 => Self::UnsetPart(random.usize(..3)),
            8 => Self::GrowParts,
            9 => Self::MergeCounts(data::several(random, |random| {
                (data::word(random), data::small(random))
            })),
            _ => Self::UnsetCount(data::word(random)),
        }
    }

    pub fn patch<T: Stored>(edits: &[Self]) -> Patch<T> {
        let data = T::paths().1;
        edits.iter().fold(Patch::new(), |patch, edit| match edit {
            Self::AddToGroup(amount) => patch.increment(data.group(), *amount),
            Self::TakeFromCode(amount) => patch.decrement(data.code(), *amount),
            Self::SetTitle(title) => patch.set(data.title(), title),
            Self::UnsetCode => patch.unset(data.code()),
            Self::AppendLine(line) => patch.append(data.lines(), line),
            Self::RemoveTag(tag) => patch.remove(data.tags(), tag),
            Self::SetTag(position, tag) => patch.set(data.tags().nth(*position), tag),
            Self::UnsetPart(position) => patch.unset(data.parts().nth(*position)),
            Self::GrowParts => patch.increment(data.parts().elements().size(), 1),
            Self::MergeCounts(entries) => patch.merge(data.counts(), entries.clone()),
            Self::UnsetCount(key) => patch.unset(data.counts().key(key)),
        })
    }

    pub fn apply(&self, data: &mut Data) -> Result<(), Outcome> {
        let add = |value: Option<i64>, amount| {
            value.unwrap_or(0).checked_add(amount).ok_or(Outcome::Overflow)
        };
        match self {
            Self::AddToGroup(amount) => data.group = add(Some(data.group), *amount)?,
            Self::TakeFromCode(amount) => data.code = Some(add(data.code, -amount)?),
            Self::SetTitle(title) => data.title = Some(title.clone()),
            Self::UnsetCode => data.code = None,
            Self::AppendLine(line) => data.lines.push(line.clone()),
            Self::RemoveTag(tag) => data.tags.retain(|other| other != tag),
            Self::SetTag(position, tag) => {
                *data.tags.get_mut(*position).ok_or(Outcome::Misfit)? = tag.clone()
            }
            Self::UnsetPart(position) => {
                data.parts
                    .iter_mut()
                    .filter(|parts| *position < parts.len())
                    .for_each(|parts| _ = parts.remove(*position));
            }
            Self::GrowParts => {
                for part in data.parts.iter_mut().flatten() {
                    part.size = Some(add(part.size, 1)?);
                }
            }
            Self::MergeCounts(entries) => data.counts.extend(entries.iter().cloned()),
            Self::UnsetCount(key) => _ = data.counts.remove(key),
        }
        Ok(())
    }
}
