//! Collects the costs of docstore and its peers over several runs, and compares them with the goals.

mod chart;

use std::fmt;

use serde_json::{Value, json};

pub use self::chart::chart;
use crate::stats::Summary;

/// A goal is met if the peer's cost divided by docstore's is at least `min_ratio`.
#[derive(Clone, Copy)]
pub struct Goal {
    pub peer: &'static str,
    pub min_ratio: f64,
}

pub struct Report {
    title: String,
    pub runs: u32,
    /// The names of the systems, with docstore first.
    systems: Vec<String>,
    rows: Vec<Row>,
}

struct Row {
    work: &'static str,
    unit: &'static str,
    goals: Vec<Goal>,
    /// Each system's cost in each run. The list is empty for a system that cannot run the workload.
    costs: Vec<Vec<f64>>,
}

/// How docstore compares with one system on one workload.
struct Cell<'r> {
    system: &'r str,
    summary: Summary,
    /// The median, over the runs, of the system's cost divided by docstore's.
    ratio: f64,
    goal: Option<f64>,
}

/// Rounds a ratio to the precision at which it is shown.
fn rounded(ratio: f64) -> f64 {
    (ratio * 100.0).round() / 100.0
}

/// Returns the verdict on a figure whose goal is an upper limit.
pub fn at_most(figure: f64, limit: f64) -> String {
    format!("{} {limit}", if rounded(figure) > limit { "misses" } else { "≤" })
}

impl Cell<'_> {
    /// Compares the figures as they are shown, so that the verdict never contradicts them.
    fn is_missed(&self) -> bool {
        self.goal.is_some_and(|min_ratio| rounded(self.ratio) < rounded(min_ratio))
    }
}

impl Report {
    pub fn new(title: String, runs: u32, systems: Vec<String>) -> Self {
        Self { title, runs, systems, rows: Vec::new() }
    }

    /// Adds one run of one workload. `run` has the systems' costs in order, and may omit the last ones.
    pub fn add(
        &mut self,
        work: &'static str,
        unit: &'static str,
        goals: &[Goal],
        run: &[Option<f64>],
    ) {
        let position = self.rows.iter().position(|row| row.work == work).unwrap_or_else(|| {
            let costs = vec![Vec::new(); self.systems.len()];
            self.rows.push(Row { work, unit, goals: goals.to_vec(), costs });
            self.rows.len() - 1
        });
        self.rows[position].costs.iter_mut().zip(run).for_each(|(costs, cost)| costs.extend(cost));
    }

    fn cells<'r>(&'r self, row: &'r Row) -> impl Iterator<Item = Option<Cell<'r>>> {
        self.systems.iter().zip(&row.costs).map(|(system, costs)| {
            let ratios = costs.iter().zip(&row.costs[0]).map(|(theirs, ours)| theirs / ours);
            (!costs.is_empty()).then(|| Cell {
                system,
                summary: Summary::of(costs.iter().copied()),
                ratio: Summary::of(ratios).median,
                goal: row.goals.iter().find(|goal| goal.peer == system).map(|goal| goal.min_ratio),
            })
        })
    }

    pub fn to_json(&self) -> Value {
        let cell = |cell: Cell<'_>| {
            json!({
                "system": cell.system,
                "median": cell.summary.median,
                "spread_percent": cell.summary.spread,
                "ratio": cell.ratio,
                "goal": cell.goal,
                "met": cell.goal.map(|_| !cell.is_missed()),
            })
        };
        let rows = self.rows.iter().map(|row| {
            let systems = Value::from_iter(self.cells(row).flatten().map(cell));
            json!({"work": row.work, "unit": row.unit, "systems": systems})
        });
        json!({"title": self.title, "runs": self.runs, "works": Value::from_iter(rows)})
    }
}

/// Formats the report as a Markdown table.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}. The median cost of {} runs ± half their range.", self.title, self.runs)?;
        writeln!(f, "A ratio is that cost divided by docstore's, and its goal follows it.\n")?;
        writeln!(f, "| work | {} |", self.systems.join(" | "))?;
        writeln!(f, "|---|{}", "---:|".repeat(self.systems.len()))?;
        for row in &self.rows {
            write!(f, "| {}, {} |", row.work, row.unit)?;
            for (position, cell) in self.cells(row).enumerate() {
                match &cell {
                    None => {}
                    Some(Cell { summary, .. }) if position == 0 => write!(f, " {summary}")?,
                    Some(Cell { summary, ratio, .. }) => {
                        write!(f, " {summary} **{:.2}×**", rounded(*ratio))?
                    }
                }
                if let Some(cell @ Cell { goal: Some(min_ratio), .. }) = cell {
                    let sign = if cell.is_missed() { "misses" } else { "≥" };
                    write!(f, " {sign} {}", rounded(min_ratio))?;
                }
                write!(f, " |")?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
