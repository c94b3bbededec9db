//! Runs the tracer along a route until the type lets it through, with other blank values each time.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::error_log::{self, Complaint};
use super::outline::accepted_sample;
use super::placeholder::Hints;
use super::sample::Sample;
use super::trace::{Request, Seen, Sighting, Trace, Tracer};

/// The request at the end of the route, unless the type gave up on the way.
pub(crate) fn follow(trace: Trace, route: &[usize]) -> Option<Sighting> {
    Probe::new(trace, route).run_until(None, |seen| seen.sighting.is_some()).sighting
}

/// Tells which variant the route's last name stands for. Aliases give the same answer.
pub(crate) fn variant(trace: Trace, route: &[usize]) -> Option<String> {
    Probe::new(trace, route).run_until(None, |seen| seen.sighting.is_some()).variant
}

/// Runs a type along one route, any number of times.
pub(super) struct Probe<'a> {
    trace: Trace,
    route: &'a [usize],
    hints: Hints,
    /// The type has panicked on a value, and gets no more.
    has_panicked: bool,
}

impl<'a> Probe<'a> {
    pub(super) fn new(trace: Trace, route: &'a [usize]) -> Self {
        Self { trace, route, hints: Hints::default(), has_panicked: false }
    }

    pub(super) fn has_panicked(&self) -> bool {
        self.has_panicked
    }

    pub(super) fn give(&mut self, sample: &Sample) -> Seen {
        self.run_until(Some(sample), |seen| seen.has_sample)
    }

    /// Like `give`, and tries for a reading if the sample is accepted.
    pub(super) fn read(&mut self, sample: &Sample) -> Seen {
        self.run_until(Some(sample), |it| it.reading.is_some() || it.has_sample && !it.is_accepted)
    }

    /// Tries other blank values until a run is done. If none is, it gives the one that came furthest.
    fn run_until(&mut self, sample: Option<&Sample>, is_done: impl Fn(&Seen) -> bool) -> Seen {
        let (start, mut best) = (self.hints.attempt, Seen::default());
        while self.hints.attempt < Hints::ATTEMPTS && !self.has_panicked {
            let (seen, missed) = self.run(sample);
            if is_done(&seen) {
                return seen;
            }
            best = if seen.has_sample { seen } else { best };
            match missed.filter(|name| !self.hints.required.contains(name)) {
                Some(name) => self.hints.required.push(name),
                None => self.hints.attempt += 1,
            }
        }
        self.hints.attempt = start;
        if !best.has_sample && self.hints.passed.is_none() && self.find_passed_values() {
            return self.run_until(sample, is_done);
        }
        best
    }

    /// Looks for values for the earlier parts of each tuple and map on the route.
    fn find_passed_values(&mut self) -> bool {
        let (trace, route) = (self.trace, self.route);
        self.hints.passed = Some(Vec::new());
        for (depth, &step) in route.iter().enumerate() {
            let mut around =
                Probe { hints: self.hints.clone(), ..Probe::new(trace, &route[..depth]) };
            let sighting = around.run_until(None, |seen| seen.sighting.is_some()).sighting;
            if !sighting.is_some_and(|it| matches!(it.request, Request::Tuple(_) | Request::Map)) {
                continue;
            }
            for position in 0..step {
                let part = [&route[..depth], &[position]].concat();
                let probe = Probe { hints: self.hints.clone(), ..Probe::new(trace, &part) };
                let found = accepted_sample(probe).map(|sample| ((depth, position), sample));
                self.hints.passed.get_or_insert_default().extend(found);
            }
        }
        self.hints.passed.as_ref().is_some_and(|passed| !passed.is_empty())
    }

    /// Also gives the field that a blank struct has missed.
    fn run(&mut self, sample: Option<&Sample>) -> (Seen, Option<&'static str>) {
        let seen = RefCell::default();
        let tracer = Tracer::new(self.route, sample, &self.hints, &seen);
        error_log::start();
        let outcome = catch_unwind(AssertUnwindSafe(|| (self.trace)(tracer)));
        let (mut seen, log): (Seen, _) = (seen.into_inner(), error_log::take());
        self.has_panicked = outcome.is_err();
        seen.reading = outcome.ok().and_then(Result::ok);
        seen.is_accepted |= seen.reading.is_some() && seen.has_sample;
        let missed =
            if let Some(&Complaint::Missing(name)) = log.last() { Some(name) } else { None };
        if seen.has_sample && !seen.is_accepted {
            seen.complaints = log;
        }
        (seen, missed)
    }
}
