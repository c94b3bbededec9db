//! Where two versions of a document differ. It is exact: a value that would be stored or read
//! back otherwise differs, even if a filter would call the two equal.

use std::collections::HashMap;

use super::{Edit, Patch};
use crate::model::codec::{Damaged, List, Literal, Map, Names, Value};
use crate::model::document::{Collation, push_key};
use crate::model::path::{FieldPath, Step};

/// `None` is no such field, key or element.
pub(crate) struct Difference<'a> {
    pub(crate) path: FieldPath,
    pub(crate) old: Option<Value<'a>>,
    pub(crate) new: Option<Value<'a>>,
}

/// The innermost values that differ, between two records that were just encoded without a name
/// table. A list that changed its length differs as a whole.
pub(crate) fn differences<'a>(
    old: &'a [u8],
    new: &'a [u8],
) -> Result<Vec<Difference<'a>>, Damaged> {
    differences_with_order(old, new, &mut |_| false)
}

/// Like `differences`. A map whose keys are in another order differs as a whole, if `is_ordered` says
/// of its new form that the order counts.
pub(crate) fn differences_with_order<'a>(
    old: &'a [u8],
    new: &'a [u8],
    is_ordered: &mut dyn FnMut(Map<'a>) -> bool,
) -> Result<Vec<Difference<'a>>, Damaged> {
    let mut comparison = Comparison { steps: Vec::new(), found: Vec::new(), is_ordered };
    let (old, new) = (Map::of_record(old)?, Map::of_record(new)?);
    if comparison.maps(old, new)? {
        let (old, new) = (Some(Value::Map(old)), Some(Value::Map(new)));
        comparison.found.push(Difference { path: FieldPath::default(), old, new });
    }
    Ok(comparison.found)
}

/// Sets each field of the document in which there is a difference to its value in `new`. Further
/// in, an edit could leave an enum with two variants.
pub(crate) fn changed_fields(differences: &[Difference<'_>], new: &[u8]) -> Result<Patch, Damaged> {
    let mut fields: Vec<_> = differences.iter().map(|one| one.path.steps[0].clone()).collect();
    fields.dedup();
    let edit = |step: Step| {
        let value = Map::of_record(new)?.get(step.name().ok_or(Damaged)?, None)?;
        let value = value.map(literal).transpose()?;
        Ok((FieldPath::default().then([step]), value.map_or(Edit::Erase, Edit::Set)))
    };
    fields.into_iter().map(edit).collect::<Result<_, _>>().map(Patch)
}

struct Comparison<'a, 'f> {
    is_ordered: &'f mut dyn FnMut(Map<'a>) -> bool,
    steps: Vec<Turn<'a>>,
    found: Vec<Difference<'a>>,
}

enum Turn<'a> {
    Key(Value<'a>),
    Position(usize),
}

impl<'a> Comparison<'a, '_> {
    fn values(
        &mut self,
        turn: Turn<'a>,
        old: Option<Value<'a>>,
        new: Option<Value<'a>>,
    ) -> Result<(), Damaged> {
        self.steps.push(turn);
        let differs = match (old, new) {
            (Some(Value::Map(old)), Some(Value::Map(new))) => self.maps(old, new)?,
            (Some(Value::List(old)), Some(Value::List(new))) => !self.lists(old, new)?,
            (Some(old), Some(new)) => literal(old)? != literal(new)?,
            _ => true,
        };
        if differs {
            let steps = self.steps.iter().map(|turn| match *turn {
                Turn::Key(key) => literal(key).map(|key| Step::of_key(Ok(key))),
                Turn::Position(position) => Ok(Step::Position(position)),
            });
            let path = FieldPath::default().then(steps.collect::<Result<Vec<_>, _>>()?);
            self.found.push(Difference { path, old, new });
        }
        self.steps.pop();
        Ok(())
    }

    /// Compares them by key, and says whether they differ in their order alone.
    fn maps(&mut self, old: Map<'a>, map: Map<'a>) -> Result<bool, Damaged> {
        let (old, new, before) = (entries(old)?, entries(map)?, self.found.len());
        let mut unmatched: HashMap<_, _> = old.iter().map(|(rank, _, old)| (rank, *old)).collect();
        for (rank, key, value) in &new {
            self.values(Turn::Key(*key), unmatched.remove(rank), Some(*value))?;
        }
        for (_, key, value) in old.iter().filter(|(rank, ..)| unmatched.contains_key(rank)) {
            self.values(Turn::Key(*key), Some(*value), None)?;
        }
        let is_reordered = !old.iter().map(|it| &it.0).eq(new.iter().map(|it| &it.0));
        Ok(is_reordered && self.found.len() == before && (self.is_ordered)(map))
    }

    /// Compares them by position, and says whether they are of one length.
    fn lists(&mut self, mut old: List<'a>, mut new: List<'a>) -> Result<bool, Damaged> {
        let before = self.found.len();
        for position in 0.. {
            match (old.next()?, new.next()?) {
                (None, None) => return Ok(true),
                (old @ Some(_), new @ Some(_)) => {
                    self.values(Turn::Position(position), old, new)?
                }
                _ => break,
            }
        }
        self.found.truncate(before);
        Ok(false)
    }
}

fn literal(value: Value<'_>) -> Result<Literal, Damaged> {
    Literal::copy_of(value, Names::none())
}

/// Each entry's key as comparable bytes, its key, and its value.
fn entries(mut map: Map<'_>) -> Result<Vec<(Vec<u8>, Value<'_>, Value<'_>)>, Damaged> {
    let mut entries = Vec::new();
    while let Some(key) = map.next_key(Names::none())? {
        let mut rank = Vec::new();
        push_key(&mut rank, key.value(), &Collation::Plain, Names::none())?;
        entries.push((rank, key.value(), map.next_value()?));
    }
    Ok(entries)
}
