//! Times operations, and summarises repeated measurements.

use std::fmt;
use std::time::Instant;

use crate::Result;

/// Runs `work`, which does `count` operations. Returns the microseconds per operation, and its result.
pub fn timed<T>(count: usize, work: impl FnOnce() -> Result<T>) -> Result<(f64, T)> {
    let start = Instant::now();
    let output = work()?;
    Ok((start.elapsed().as_secs_f64() * 1e6 / count as f64, output))
}

/// The median of some measurements, and their spread: half the range, as a percentage of the median.
pub struct Summary {
    pub median: f64,
    pub spread: f64,
}

impl Summary {
    /// Panics if `costs` is empty.
    pub fn of(costs: impl Iterator<Item = f64>) -> Self {
        let mut costs = Vec::from_iter(costs);
        costs.sort_by(f64::total_cmp);
        let median = f64::midpoint(costs[(costs.len() - 1) / 2], costs[costs.len() / 2]);
        Self { median, spread: 50.0 * (costs[costs.len() - 1] - costs[0]) / median }
    }

    /// Formats the summary with its speed-up, which is the baseline's median divided by this one.
    pub fn against(&self, baseline: &Self) -> String {
        format!("{self} (**{:.2}×**)", baseline.median / self.median)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { median, spread } = *self;
        let decimals = if median < 100.0 { 2 } else { 0 };
        write!(f, "{median:.decimals$} ±{spread:.0}%")
    }
}
