//! Finds where two versions of a document differ. The comparison is exact: values differ if they would
//! be stored or read back differently, even if a filter would treat them as equal.

use std::collections::HashMap;

use super::{Edit, Patch};
use crate::model::codec::{Damaged, List, Literal, Map, Names, Value};
use crate::model::document::{Collation, push_key};
use crate::model::path::{FieldPath, Step};

/// The two values at a path. `None` means that the field, key or element does not exist.
pub(crate) struct Difference<'a> {
    pub(crate) path: FieldPath,
    pub(crate) old: Option<Value<'a>>,
    pub(crate) new: Option<Value<'a>>,
}

/// Returns the innermost values that differ between two records, which must be freshly encoded without a
/// name table. A list whose length has changed differs as a whole.
pub(crate) fn differences<'a>(
    old: &'a [u8],
    new: &'a [u8],
) -> Result<Vec<Difference<'a>>, Damaged> {
    differences_with_order(old, new, &mut |_| false)
}

/// Like `differences`, but a map whose keys are only reordered differs as a whole if `is_ordered`
/// returns true for the new map.
pub(crate) fn differences_with_order<'a>(
    old: &'a [u8],
    new: &'a [u8],
    is_ordered: &mut dyn FnMut(Map<'a>) -> bool,
) -> Result<Vec<Difference<'a>>, Damaged> {
    let mut differ = Differ { steps: Vec::new(), found: Vec::new(), is_ordered };
    let (old, new) = (Map::of_record(old)?, Map::of_record(new)?);
    if differ.maps(old, new)? {
        let (old, new) = (Some(Value::Map(old)), Some(Value::Map(new)));
        differ.found.push(Difference { path: FieldPath::default(), old, new });
    }
    Ok(differ.found)
}

/// Returns a patch that sets each changed top-level field to its value in `new`. An edit at a deeper
/// path could leave an enum with two variants.
pub(crate) fn changed_fields(differences: &[Difference<'_>], new: &[u8]) -> Result<Patch, Damaged> {
    let mut fields: Vec<_> = differences.iter().map(|diff| diff.path.steps[0].clone()).collect();
    fields.dedup();
    let edit = |step: Step| {
        let value = Map::of_record(new)?.get(step.name().ok_or(Damaged)?, None)?;
        let value = value.map(literal).transpose()?;
        Ok((FieldPath::default().then([step]), value.map_or(Edit::Erase, Edit::Set)))
    };
    fields.into_iter().map(edit).collect::<Result<_, _>>().map(Patch)
}

struct Differ<'a, 'f> {
    is_ordered: &'f mut dyn FnMut(Map<'a>) -> bool,
    steps: Vec<DiffStep<'a>>,
    found: Vec<Difference<'a>>,
}

enum DiffStep<'a> {
    Key(Value<'a>),
    Position(usize),
}

impl<'a> Differ<'a, '_> {
    fn values(
        &mut self,
        step: DiffStep<'a>,
        old: Option<Value<'a>>,
        new: Option<Value<'a>>,
    ) -> Result<(), Damaged> {
        self.steps.push(step);
        let differs = match (old, new) {
            (Some(Value::Map(old)), Some(Value::Map(new))) => self.maps(old, new)?,
            (Some(Value::List(old)), Some(Value::List(new))) => !self.lists(old, new)?,
            (Some(old), Some(new)) => literal(old)? != literal(new)?,
            _ => true,
        };
        if differs {
            let steps = self.steps.iter().map(|step| match *step {
                DiffStep::Key(key) => literal(key).map(|key| Step::of_key(Ok(key))),
                DiffStep::Position(position) => Ok(Step::Position(position)),
            });
            let path = FieldPath::default().then(steps.collect::<Result<Vec<_>, _>>()?);
            self.found.push(Difference { path, old, new });
        }
        self.steps.pop();
        Ok(())
    }

    /// Compares two maps by key. Returns whether they differ only in an order that is significant.
    fn maps(&mut self, old: Map<'a>, map: Map<'a>) -> Result<bool, Damaged> {
        let (old, new, before) = (entries(old)?, entries(map)?, self.found.len());
        let mut unmatched: HashMap<_, _> = old.iter().map(|(key, _, old)| (key, *old)).collect();
        for (bytes, key, value) in &new {
            self.values(DiffStep::Key(*key), unmatched.remove(bytes), Some(*value))?;
        }
        for (_, key, value) in old.iter().filter(|(bytes, ..)| unmatched.contains_key(bytes)) {
            self.values(DiffStep::Key(*key), Some(*value), None)?;
        }
        let is_reordered = !old.iter().map(|it| &it.0).eq(new.iter().map(|it| &it.0));
        Ok(is_reordered && self.found.len() == before && (self.is_ordered)(map))
    }

    /// Compares two lists by position. Returns whether they have the same length.
    fn lists(&mut self, mut old: List<'a>, mut new: List<'a>) -> Result<bool, Damaged> {
        let before = self.found.len();
        for position in 0.. {
            match (old.next()?, new.next()?) {
                (None, None) => return Ok(true),
                (None, _) | (_, None) => break,
                (old, new) => self.values(DiffStep::Position(position), old, new)?,
            }
        }
        self.found.truncate(before);
        Ok(false)
    }
}

fn literal(value: Value<'_>) -> Result<Literal, Damaged> {
    Literal::copy_of(value, Names::none())
}

/// Returns each entry as its key in comparable bytes, its key, and its value.
fn entries(mut map: Map<'_>) -> Result<Vec<(Vec<u8>, Value<'_>, Value<'_>)>, Damaged> {
    let mut entries = Vec::new();
    while let Some(key) = map.next_key(Names::none())? {
        let mut bytes = Vec::new();
        push_key(&mut bytes, key.value(), &Collation::Plain, Names::none())?;
        entries.push((bytes, key.value(), map.next_value()?));
    }
    Ok(entries)
}
