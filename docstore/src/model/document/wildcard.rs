//! Matches a path with wildcards against map keys, one key at a time. Documents and a path index's
//! dictionary are both walked with this matcher, so the two always agree.
//!
//! The matcher is an NFA that advances all its states together, so each value is visited once.

use crate::model::codec::{Damaged, MAX_DEPTH, Names, Value};
use crate::model::path::Step;

/// The active states of a `Glob`. Bit `n` is set if the first `n` steps may have been matched.
pub(crate) type StateSet = u128;

pub(super) const MAX_GLOB_STEPS: usize = StateSet::BITS as usize - 1;

/// A matcher for the steps of a path, which may include `*` and `**`.
pub(crate) struct Glob<'s, S>(&'s [S]);

pub(super) type ValueTest<'t> = dyn FnMut(Value<'_>) -> Result<bool, Damaged> + 't;

impl<'s, S: AsRef<Step>> Glob<'s, S> {
    pub(crate) fn try_new(steps: &'s [S]) -> Option<Self> {
        (steps.len() <= MAX_GLOB_STEPS).then_some(Self(steps))
    }

    /// The steps must come from a resolved path, whose length has been checked.
    pub(super) fn new(steps: &'s [S]) -> Self {
        Self(steps)
    }

    pub(crate) fn start(&self) -> StateSet {
        self.with_empty_matches(1)
    }

    pub(crate) fn is_match(&self, states: StateSet) -> bool {
        states >> self.0.len() & 1 == 1
    }

    /// Returns the steps that may match next, each with its state.
    pub(crate) fn next_steps(
        &self,
        states: StateSet,
    ) -> impl Iterator<Item = (usize, &'s Step)> + use<'s, S> {
        let steps = self.0.iter().map(S::as_ref).enumerate();
        steps.filter(move |(state, _)| states >> state & 1 == 1)
    }

    /// Returns the states after entering a map entry. `is_named` tests the entry's key.
    pub(crate) fn enter_map(&self, states: StateSet, is_named: impl Fn(&str) -> bool) -> StateSet {
        let next = self.next_steps(states).map(|(state, step)| match step {
            Step::AnyDepth {} => 1 << state,
            Step::AnyKey {} => 2 << state,
            Step::Name(name) if is_named(name) => 2 << state,
            Step::Numbered(number) if is_named(&number.to_string()) => 2 << state,
            _ => 0,
        });
        self.with_empty_matches(next.fold(0, |all, state| all | state))
    }

    /// Returns the states after a step selects a list element. `is_at` tests the element's position.
    pub(crate) fn enter_list(&self, states: StateSet, is_at: impl Fn(usize) -> bool) -> StateSet {
        let next = self.next_steps(states).map(|(state, step)| match *step {
            Step::Elements {} => 2 << state,
            Step::Position(position) | Step::Numbered(position) if is_at(position) => 2 << state,
            _ => 0,
        });
        self.with_empty_matches(next.fold(0, |all, state| all | state))
    }

    /// Adds the state after each active `**`, since `**` may match no key at all.
    fn with_empty_matches(&self, mut states: StateSet) -> StateSet {
        for (state, step) in self.0.iter().enumerate() {
            if matches!(step.as_ref(), Step::AnyDepth {}) {
                states |= (states >> state & 1) << (state + 1);
            }
        }
        states
    }

    /// Returns whether `test` accepts any value that the steps reach from `start`.
    pub(super) fn any(
        &self,
        start: Value<'_>,
        each: bool,
        names: &Names,
        test: &mut ValueTest<'_>,
    ) -> Result<bool, Damaged> {
        self.visit(start, self.start(), (each, names), 0, test)
    }

    fn visit(
        &self,
        value: Value<'_>,
        states: StateSet,
        context @ (each, names): (bool, &Names),
        depth: usize,
        test: &mut ValueTest<'_>,
    ) -> Result<bool, Damaged> {
        let is_match = self.is_match(states);
        let expands = each && matches!(value, Value::List(_));
        if is_match && !expands && test(value)? {
            return Ok(true);
        }
        if !(is_match && expands) && self.next_steps(states).next().is_none() {
            return Ok(false);
        }
        match value {
            Value::List(_) | Value::Map(_) if depth == MAX_DEPTH => return Err(Damaged),
            Value::List(mut list) => {
                // A step that matches a key stays active inside every element.
                let keyed = self.next_steps(states).filter(|(_, step)| {
                    !matches!(step, Step::Position(_) | Step::Numbered(_) | Step::Elements {})
                });
                let carried = keyed.fold(0, |all, (state, _)| all | 1 << state);
                let mut position = 0;
                while let Some(element) = list.next()? {
                    let states = carried | self.enter_list(states, |wanted| wanted == position);
                    if is_match && expands && test(element)?
                        || self.visit(element, states, context, depth + 1, test)?
                    {
                        return Ok(true);
                    }
                    position += 1;
                }
            }
            Value::Map(mut map) => {
                while let Some(key) = map.next_key(names)? {
                    let states = self.enter_map(states, |name| key.value().is_named(name));
                    if self.visit(map.next_value()?, states, context, depth + 1, test)? {
                        return Ok(true);
                    }
                }
            }
            _ => {}
        }
        Ok(false)
    }
}
