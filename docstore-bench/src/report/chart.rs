//! Draws the ratios that have a goal as an SVG bar chart, on a logarithmic scale.

use super::{Cell, Report, rounded};

const WIDTH: f64 = 880.0;
/// The x coordinate of a ratio of 1, and the width of each doubling.
const PARITY_X: f64 = 400.0;
const DOUBLING_WIDTH: f64 = 75.0;
const TICKS: [f64; 7] = [0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0];
const TOP: f64 = 70.0;
const BAR: f64 = 15.0;
const GAP: f64 = 9.0;
const MET: &str = "#3b7dd8";
const MISSED: &str = "#e0852b";

/// Returns a ratio's x coordinate, clamped to the scale. The bar's label still shows the true ratio.
fn position(ratio: f64) -> f64 {
    PARITY_X + DOUBLING_WIDTH * ratio.clamp(TICKS[0], TICKS[TICKS.len() - 1]).log2()
}

fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    format!("<text x='{x:.0}' y='{y:.0}' text-anchor='{anchor}'>{text}</text>\n")
}

fn bar(cell: &Cell<'_>, goal: f64, y: f64) -> String {
    let (end, mark) = (position(cell.ratio), position(goal));
    let colour = if cell.is_missed() { MISSED } else { MET };
    let (x, width, height) = (end.min(PARITY_X), (end - PARITY_X).abs().max(1.0), BAR - 2.0);
    let ratio =
        format!("{:.2}×{}", rounded(cell.ratio), if cell.is_missed() { ", missed" } else { "" });
    [
        label(position(TICKS[0]) - 10.0, y + 11.0, "end", cell.system),
        format!(
            "<rect x='{x:.0}' y='{y}' width='{width:.0}' height='{height}' fill='{colour}'/>\n"
        ),
        format!("<path d='M{mark:.0} {y}v{height}' stroke='black' stroke-width='2'/>\n"),
        label(end.max(mark).max(PARITY_X) + 5.0, y + 11.0, "start", &ratio),
    ]
    .concat()
}

pub fn chart(report: &Report) -> String {
    let (mut bars, mut y) = (String::new(), TOP);
    for row in report.rows.iter().filter(|row| !row.goals.is_empty()) {
        bars += &label(10.0, y + 11.0, "start", row.work);
        for cell in report.cells(row).flatten() {
            let Some(goal) = cell.goal else { continue };
            bars += &bar(&cell, goal, y);
            y += BAR;
        }
        y += GAP;
    }
    let grid = TICKS.map(|tick| {
        let (x, colour) = (position(tick), if tick == 1.0 { "#555" } else { "#ddd" });
        let line = format!("<path d='M{x:.0} {}V{y}' stroke='{colour}'/>\n", TOP - 5.0);
        line + &label(x, TOP - 10.0, "middle", &format!("{tick}×"))
    });
    let key = "Each peer's cost divided by docstore's: further right is better. The black mark is the goal.";
    let heading = label(10.0, 20.0, "start", &report.title) + &label(10.0, 38.0, "start", key);
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {y}' font-family='sans-serif' \
         font-size='12'>\n<rect width='100%' height='100%' fill='white'/>\n{heading}{}{bars}</svg>\n",
        grid.concat()
    )
}
