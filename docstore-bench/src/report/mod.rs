//! The costs of docstore and its peers over several runs, held against the goals.

mod chart;

use std::fmt;

use serde_json::{Value, json};

pub use self::chart::chart;
use crate::stats::Figure;

/// The peer's cost divided by docstore's is to be `least` or more.
#[derive(Clone, Copy)]
pub struct Goal {
    pub peer: &'static str,
    pub least: f64,
}

pub struct Report {
    title: String,
    runs: u32,
    /// docstore is the first.
    systems: Vec<String>,
    rows: Vec<Row>,
}

struct Row {
    work: &'static str,
    unit: &'static str,
    goals: Vec<Goal>,
    /// For each system, its cost in each run. One that cannot do the work has none.
    costs: Vec<Vec<f64>>,
}

/// How docstore compares with one system on one work.
struct Cell<'r> {
    system: &'r str,
    figure: Figure,
    /// The median over the runs of its cost divided by docstore's.
    ratio: f64,
    goal: Option<f64>,
}

impl Cell<'_> {
    fn is_missed(&self) -> bool {
        self.goal.is_some_and(|least| self.ratio < least)
    }
}

impl Report {
    pub fn new(title: String, runs: u32, systems: Vec<String>) -> Self {
        Self { title, runs, systems, rows: Vec::new() }
    }

    /// Adds one run of one work. The costs are those of the first systems.
    pub fn add(
        &mut self,
        work: &'static str,
        unit: &'static str,
        goals: &[Goal],
        run: &[Option<f64>],
    ) {
        let place = self.rows.iter().position(|row| row.work == work).unwrap_or_else(|| {
            let costs = vec![Vec::new(); self.systems.len()];
            self.rows.push(Row { work, unit, goals: goals.to_vec(), costs });
            self.rows.len() - 1
        });
        self.rows[place].costs.iter_mut().zip(run).for_each(|(costs, cost)| costs.extend(cost));
    }

    fn cells<'r>(&'r self, row: &'r Row) -> impl Iterator<Item = Option<Cell<'r>>> {
        self.systems.iter().zip(&row.costs).map(|(system, costs)| {
            let ratios = costs.iter().zip(&row.costs[0]).map(|(theirs, ours)| theirs / ours);
            (!costs.is_empty()).then(|| Cell {
                system,
                figure: Figure::of(costs.iter().copied()),
                ratio: Figure::of(ratios).median,
                goal: row.goals.iter().find(|goal| goal.peer == system).map(|goal| goal.least),
            })
        })
    }

    pub fn to_json(&self) -> Value {
        let cell = |cell: Cell<'_>| {
            json!({
                "system": cell.system,
                "median": cell.figure.median,
                "spread_percent": cell.figure.spread,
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

/// As a Markdown table.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}. The median cost of {} runs ± half their range.", self.title, self.runs)?;
        writeln!(f, "A ratio is that cost divided by docstore's, and its goal follows it.\n")?;
        writeln!(f, "| work | {} |", self.systems.join(" | "))?;
        writeln!(f, "|---|{}", "---:|".repeat(self.systems.len()))?;
        for row in &self.rows {
            write!(f, "| {}, {} |", row.work, row.unit)?;
            for (place, cell) in self.cells(row).enumerate() {
                match &cell {
                    None => {}
                    Some(Cell { figure, .. }) if place == 0 => write!(f, " {figure}")?,
                    Some(Cell { figure, ratio, .. }) => write!(f, " {figure} **{ratio:.2}×**")?,
                }
                if let Some(cell @ Cell { goal: Some(least), .. }) = cell {
                    let sign = if cell.is_missed() { "misses" } else { "≥" };
                    write!(f, " {sign} {}", (least * 100.0).round() / 100.0)?;
                }
                write!(f, " |")?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
