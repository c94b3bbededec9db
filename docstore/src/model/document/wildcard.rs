//! Matches the steps of a path with wildcards against keys, one key at a time. Documents and a
//! path index's dictionary are both walked with it, so they agree.
//!
//! All the ways to match go forward together, so each value is visited once.

use crate::model::codec::{Damaged, MAX_DEPTH, Names, Value};
use crate::model::path::Step;

/// A bit for each number of steps that may have been taken.
pub(crate) type Places = u128;

pub(super) const MAX_GLOB_STEPS: usize = Places::BITS as usize - 1;

pub(crate) struct Glob<'s, S>(&'s [S]);

type Test<'t> = dyn FnMut(Value<'_>) -> Result<bool, Damaged> + 't;

impl<'s, S: AsRef<Step>> Glob<'s, S> {
    pub(crate) fn try_new(steps: &'s [S]) -> Option<Self> {
        (steps.len() <= MAX_GLOB_STEPS).then_some(Self(steps))
    }

    /// For the steps of a resolved path, which are few enough.
    pub(super) fn new(steps: &'s [S]) -> Self {
        Self(steps)
    }

    pub(crate) fn start(&self) -> Places {
        self.widen(1)
    }

    pub(crate) fn is_match(&self, places: Places) -> bool {
        places >> self.0.len() & 1 == 1
    }

    /// The steps that may come next.
    pub(crate) fn next(
        &self,
        places: Places,
    ) -> impl Iterator<Item = (usize, &'s Step)> + use<'s, S> {
        let steps = self.0.iter().map(S::as_ref).enumerate();
        steps.filter(move |(place, _)| places >> place & 1 == 1)
    }

    /// Where a key of a map leads.
    pub(crate) fn enter(&self, places: Places, is_named: impl Fn(&str) -> bool) -> Places {
        let onward = self.next(places).map(|(place, step)| match step {
            Step::AnyDepth {} => 1 << place,
            Step::AnyKey {} => 2 << place,
            Step::Name(name) if is_named(name) => 2 << place,
            Step::Numbered(number) if is_named(&number.to_string()) => 2 << place,
            _ => 0,
        });
        self.widen(onward.fold(0, |all, one| all | one))
    }

    /// Where the element of a list leads, if it is at a wanted position.
    pub(crate) fn pick(&self, places: Places, is_at: impl Fn(usize) -> bool) -> Places {
        let onward = self.next(places).map(|(place, step)| match *step {
            Step::Elements {} => 2 << place,
            Step::Position(position) | Step::Numbered(position) if is_at(position) => 2 << place,
            _ => 0,
        });
        self.widen(onward.fold(0, |all, one| all | one))
    }

    /// Adds the places after each `**`, which may stand for no key.
    fn widen(&self, mut places: Places) -> Places {
        for (place, step) in self.0.iter().enumerate() {
            if matches!(step.as_ref(), Step::AnyDepth {}) {
                places |= (places >> place & 1) << (place + 1);
            }
        }
        places
    }

    /// Whether `test` accepts any value that the steps reach from `start`.
    pub(super) fn any(
        &self,
        start: Value<'_>,
        each: bool,
        names: &Names,
        test: &mut Test<'_>,
    ) -> Result<bool, Damaged> {
        self.visit(start, self.start(), (each, names), 0, test)
    }

    fn visit(
        &self,
        value: Value<'_>,
        places: Places,
        how @ (each, names): (bool, &Names),
        depth: usize,
        test: &mut Test<'_>,
    ) -> Result<bool, Damaged> {
        let is_match = self.is_match(places);
        let spreads = each && matches!(value, Value::List(_));
        if is_match && !spreads && test(value)? {
            return Ok(true);
        }
        if !(is_match && spreads) && self.next(places).next().is_none() {
            return Ok(false);
        }
        match value {
            Value::List(_) | Value::Map(_) if depth == MAX_DEPTH => return Err(Damaged),
            Value::List(mut list) => {
                // A step for a key looks for it in every element.
                let keyed = self.next(places).filter(|(_, step)| {
                    !matches!(step, Step::Position(_) | Step::Numbered(_) | Step::Elements {})
                });
                let carried = keyed.fold(0, |all, (place, _)| all | 1 << place);
                let mut position = 0;
                while let Some(element) = list.next()? {
                    let places = carried | self.pick(places, |wanted| wanted == position);
                    if is_match && spreads && test(element)?
                        || self.visit(element, places, how, depth + 1, test)?
                    {
                        return Ok(true);
                    }
                    position += 1;
                }
            }
            Value::Map(mut map) => {
                while let Some(key) = map.next_key(names)? {
                    let places = self.enter(places, |name| key.value().is_named(name));
                    if self.visit(map.next_value()?, places, how, depth + 1, test)? {
                        return Ok(true);
                    }
                }
            }
            _ => {}
        }
        Ok(false)
    }
}
