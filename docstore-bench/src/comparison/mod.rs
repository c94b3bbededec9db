//! Runs the same work on several systems by turns, and checks that their answers agree.

mod instance;
mod maintenance;
mod reads;
mod writes;

use self::instance::{Entrant, Outcome};
use crate::Result;
use crate::document::{self, Product};
use crate::report::{Goal, Report};
use crate::systems::{self, COLUMNS, Contender, DOCSTORE, FLOOR, NATIVE_DB, SQLITE};

/// Fewer would leave some work with nothing to do.
const LEAST_DOCS: u32 = 1_000;

pub struct Work {
    name: &'static str,
    unit: &'static str,
    /// Each entrant does one slice before any does the next, so that all share the machine's moods.
    slices: u32,
    /// Does a slice, unless the system cannot.
    run: fn(&mut Entrant<'_>, u32) -> Result<Option<Outcome>>,
    goals: &'static [Goal],
}

const fn beats(peer: Contender, times: f64) -> Goal {
    Goal { peer: peer.name, least: times }
}

/// It may take this many times as long.
const fn within(peer: Contender, times: f64) -> Goal {
    Goal { peer: peer.name, least: 1.0 / times }
}

/// In the order in which they are run, each on the file that the one before left.
fn works() -> impl Iterator<Item = &'static Work> {
    [writes::LOAD, reads::ALL, writes::CHANGES, maintenance::ALL].into_iter().flatten()
}

/// Which works and peers to run. Each is a list of words with commas between them, of which a name
/// must have one.
pub struct Choice {
    pub works: String,
    pub peers: String,
}

impl Choice {
    /// The first is docstore, which always runs.
    fn among(&self, field: &[Contender]) -> impl Iterator<Item = Contender> {
        let peers = field[1..].iter().filter(|peer| has_one(peer.name, &self.peers));
        field[..1].iter().chain(peers).copied()
    }
}

fn has_one(name: &str, words: &str) -> bool {
    words.split(',').any(|word| name.contains(word))
}

/// docstore beside its peers.
pub fn peers(docs: u32, runs: u32, choice: &Choice) -> Result<Report> {
    let products = supply(docs)?;
    systems::codec::compare_with_docstore(&mut products[..LEAST_DOCS as usize].to_vec())?;
    let sizes = products.iter().map(|product| Ok(serde_json::to_vec(product)?.len()));
    let size = sizes.sum::<Result<usize>>()? / products.len();
    let title = format!("{docs} documents of {size} bytes as JSON, SQLite {}", rusqlite::version());
    let field = [DOCSTORE, SQLITE, NATIVE_DB, FLOOR, COLUMNS];
    let field = choice.among(&field).map(|one| (one.name.to_owned(), one, &products[..]));
    let field = Vec::from_iter(field);
    race(title, &field, runs, &choice.works, &|work| work.goals.to_vec())
}

/// docstore beside itself at a tenth of the size, and the same for two peers.
pub fn sizes(docs: u32, runs: u32, choice: &Choice) -> Result<Report> {
    const TENTH: &str = "docstore, a tenth";
    let (products, tenth) = (supply(docs)?, supply(docs / 10)?);
    let field = choice.among(&[DOCSTORE, FLOOR, SQLITE]).flat_map(|one| {
        [(one.name.to_owned(), one, &products[..]), (format!("{}, a tenth", one.name), one, &tenth)]
    });
    let goals = |_: &Work| vec![Goal { peer: TENTH, least: 1.0 / 1.5 }];
    race(format!("{docs} documents"), &Vec::from_iter(field), runs, &choice.works, &goals)
}

fn supply(docs: u32) -> Result<Vec<Product>> {
    if docs < LEAST_DOCS {
        return Err(format!("{docs} documents are too few; it takes {LEAST_DOCS}").into());
    }
    Ok(document::products().take(docs as usize).collect())
}

fn race(
    title: String,
    field: &[(String, Contender, &[Product])],
    runs: u32,
    only: &str,
    goals: &dyn Fn(&Work) -> Vec<Goal>,
) -> Result<Report> {
    let is_chosen = |work: &Work| has_one(work.name, only);
    if !works().any(is_chosen) {
        return Err(format!("no work has {only:?} in its name").into());
    }
    let mut report = Report::new(title, runs, field.iter().map(|one| one.0.clone()).collect());
    for run in 0..runs as usize {
        eprintln!("run {} of {runs}", run + 1);
        let entrants =
            field.iter().map(|(_, contender, products)| Entrant::new(*contender, products));
        let mut entrants = entrants.collect::<Result<Vec<_>>>()?;
        for (place, work) in
            works().enumerate().filter(|&(place, work)| place == 0 || is_chosen(work))
        {
            let costs = by_turns(work, &mut entrants, run + place)?;
            report.add(work.name, work.unit, &goals(work), &costs);
        }
    }
    Ok(report)
}

/// The cost for each entrant. Which of them starts depends on `first`.
fn by_turns(work: &Work, entrants: &mut [Entrant<'_>], first: usize) -> Result<Vec<Option<f64>>> {
    let mut costs = vec![None; entrants.len()];
    for slice in 0..work.slices {
        // For each number of documents: who answered first, and what.
        let mut answers: Vec<(usize, &str, u64)> = Vec::new();
        for turn in 0..entrants.len() {
            let place = (first + slice as usize + turn) % entrants.len();
            let entrant = &mut entrants[place];
            let (name, docs) = (entrant.contender.name, entrant.products.len());
            let outcome = (work.run)(entrant, slice);
            let outcome = outcome.map_err(|error| format!("{name}, {}: {error}", work.name))?;
            let Some(Outcome { cost, answer }) = outcome else { continue };
            *costs[place].get_or_insert(0.0) += cost / f64::from(work.slices);
            if let Some((_, other, _)) = answers.iter().find(|one| one.0 == docs && one.2 != answer)
            {
                return Err(format!("{name} and {other} disagree on {}", work.name).into());
            }
            answers.push((docs, name, answer));
        }
    }
    Ok(costs)
}
