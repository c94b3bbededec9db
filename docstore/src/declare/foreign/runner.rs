//! Runs the tracer along a route, and retries with other placeholders until the type accepts them.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::error_log::{self, LoggedError};
use super::outline::accepted_sample;
use super::placeholder::Recipe;
use super::sample::Sample;
use super::trace::{Observation, Trace, TraceRun, Tracer, TypeHint};

/// Returns what is at the end of the route, or `None` if no run got that far.
pub(crate) fn observe(trace: Trace, route: &[usize]) -> Option<Observation> {
    Runner::new(trace, route).observe().observation
}

/// Identifies the variant that the route's last step names. A variant and its aliases get the same id.
pub(crate) fn variant_id(trace: Trace, route: &[usize]) -> Option<String> {
    Runner::new(trace, route).observe().variant
}

/// Runs a type along one route any number of times, and remembers which placeholders worked.
pub(super) struct Runner<'a> {
    trace: Trace,
    route: &'a [usize],
    recipe: Recipe,
    /// Whether the type has panicked on a value, after which it is not run again.
    pub(super) has_panicked: bool,
}

impl<'a> Runner<'a> {
    pub(super) fn new(trace: Trace, route: &'a [usize]) -> Self {
        Self { trace, route, recipe: Recipe::default(), has_panicked: false }
    }

    fn observe(&mut self) -> TraceRun {
        self.run_until(None, |run| run.observation.is_some())
    }

    /// Feeds the sample to the type at the end of the route.
    pub(super) fn feed(&mut self, sample: &Sample) -> TraceRun {
        self.run_until(Some(sample), |run| run.has_sample)
    }

    /// Like `feed`, but if the sample is accepted, also tries to build the whole value.
    pub(super) fn read(&mut self, sample: &Sample) -> TraceRun {
        let is_done = |run: &TraceRun| run.reading.is_some() || run.has_sample && !run.is_accepted;
        self.run_until(Some(sample), is_done)
    }

    /// Retries until a run satisfies `is_done`. Otherwise returns the last run that reached the sample.
    fn run_until(&mut self, sample: Option<&Sample>, is_done: fn(&TraceRun) -> bool) -> TraceRun {
        let (start, mut best) = (self.recipe.attempt, TraceRun::default());
        while self.recipe.attempt < Recipe::ATTEMPTS && !self.has_panicked {
            let (run, missing) = self.run_once(sample);
            if is_done(&run) {
                return run;
            }
            best = if run.has_sample { run } else { best };
            match missing.filter(|name| !self.recipe.required.contains(name)) {
                Some(name) => self.recipe.required.push(name),
                None => self.recipe.attempt += 1,
            }
        }
        self.recipe.attempt = start;
        if !best.has_sample && self.recipe.preceding.is_none() && self.find_preceding_samples() {
            return self.run_until(sample, is_done);
        }
        best
    }

    /// Searches for samples for the elements that precede the route in each tuple and map on it. Returns
    /// whether any were found.
    fn find_preceding_samples(&mut self) -> bool {
        let route = self.route;
        self.recipe.preceding = Some(Vec::new());
        for (depth, &step) in route.iter().enumerate() {
            let container = self.at(&route[..depth]).observe().observation.map(|found| found.hint);
            if !matches!(container, Some(TypeHint::Tuple(_) | TypeHint::Map)) {
                continue;
            }
            for position in 0..step {
                let part = [&route[..depth], &[position]].concat();
                let sample = accepted_sample(self.at(&part));
                let found = sample.map(|sample| ((depth, position), sample));
                self.recipe.preceding.get_or_insert_default().extend(found);
            }
        }
        self.recipe.preceding.as_ref().is_some_and(|preceding| !preceding.is_empty())
    }

    /// Returns a runner for another route into the type, with the placeholders learnt so far.
    fn at<'r>(&self, route: &'r [usize]) -> Runner<'r> {
        Runner { recipe: self.recipe.clone(), ..Runner::new(self.trace, route) }
    }

    /// Makes one run. Also returns the field that a struct reported missing, if that ended the run.
    fn run_once(&mut self, sample: Option<&Sample>) -> (TraceRun, Option<&'static str>) {
        let run = RefCell::default();
        let tracer =
            Tracer { route: self.route, depth: 0, sample, recipe: &self.recipe, run: &run };
        error_log::start();
        let result = catch_unwind(AssertUnwindSafe(|| (self.trace)(tracer)));
        let (mut run, log): (TraceRun, _) = (run.into_inner(), error_log::take());
        self.has_panicked = result.is_err();
        run.reading = result.ok().and_then(Result::ok);
        run.is_accepted |= run.reading.is_some() && run.has_sample;
        let missing =
            if let Some(&LoggedError::MissingField(name)) = log.last() { Some(name) } else { None };
        if run.has_sample && !run.is_accepted {
            run.errors = log;
        }
        (run, missing)
    }
}
