//! Chooses a query's access path. The options are first ranked by their form. If another index serves a
//! condition that the best option does not, the entries of both are counted in step, and an option with
//! far fewer wins. The planner therefore keeps no statistics that could go stale.

use super::access_path::{self, AccessPath, RangeScan, Sorting};
use super::predicate::Predicate;
use super::request::Request;
use super::sorter::SortOrder;
use super::{index_access, path_index_access};
use crate::backend::SetScan;
use crate::engine::CollectionReader;
use crate::error::Result;
use crate::model::filter::Filter;

/// A lower-ranked access path with `n` entries beats one with more than `MAX_RATIO * n + MARGIN`.
const MAX_RATIO: usize = 4;
const MARGIN: usize = 16;

pub(super) struct Plan<'r> {
    /// The conditions that must all hold, as written and as compiled. `predicates` may have one more at
    /// the end, which tests for soft deletion.
    pub(super) filters: Vec<&'r Filter>,
    pub(super) predicates: Vec<Predicate>,
    pub(super) order: SortOrder,
    /// With a search, the access path only prefilters the documents, and enforces no condition.
    pub(super) access: AccessPath,
}

/// What the caller needs: whether the matches must be in order, and how many it will read at most.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub(super) order: bool,
    pub(super) limit: Option<usize>,
}

/// The flattened conditions that all hold for a match.
#[derive(Default)]
struct Conjunction<'p> {
    conditions: Vec<&'p Predicate>,
    /// For each condition, the index of the predicate that it comes from, and whether it is part of that
    /// predicate's test rather than only implied by it.
    origins: Vec<(usize, bool)>,
}

impl<'p> Conjunction<'p> {
    fn add(&mut self, predicate: &'p Predicate, origin: usize, tested: bool) {
        match predicate {
            Predicate::All(parts) => parts.iter().for_each(|part| self.add(part, origin, tested)),
            Predicate::WithImplied(pair) => {
                self.add(&pair[0], origin, tested);
                self.add(&pair[1], origin, false);
            }
            _ => {
                self.conditions.push(predicate);
                self.origins.push((origin, tested));
            }
        }
    }

    fn is_enforced_by(&self, access: &AccessPath, origin: usize) -> bool {
        let mut parts = self.origins.iter().enumerate();
        parts.all(|(i, part)| *part != (origin, true) || access.enforced.contains(&i))
    }
}

pub(super) fn plan<'r>(
    reader: &CollectionReader<'_>,
    request: &'r Request,
    goal: Goal,
) -> Result<Plan<'r>> {
    let collection = &*reader.collection;
    let invalid = |reason| collection.bad_query(reason);
    let mut filters = Vec::new();
    flatten(&request.filters, &mut filters);
    let mut predicates = Predicate::compile_all(filters.iter().copied(), collection)?;
    let order = SortOrder::compile(&request.sort, collection).map_err(invalid)?;

    let mut all = Conjunction::default();
    (0..).zip(&predicates).for_each(|(origin, predicate)| all.add(predicate, origin, true));
    let searches = !request.search.is_empty();
    let wanted = (goal.order && !searches).then_some(&order);
    let mut access =
        choose(reader, access_paths(reader, &all, wanted)?, goal.limit.filter(|_| !searches))?;

    // Convert `used` and `enforced` from indexes of conditions to indexes of filters.
    let mut used: Vec<_> = access.used.iter().map(|&i| all.origins[i].0).collect();
    used.sort_unstable();
    used.dedup();
    let enforced =
        used.iter().copied().filter(|&origin| !searches && all.is_enforced_by(&access, origin));
    (access.enforced, access.used) = (enforced.collect(), used);
    if searches && goal.order && !request.sort.is_empty() {
        access.sorting = Sorting::All;
    }
    // The soft-delete test is added after the choice: nearly all documents pass it, so an index on that
    // field would only displace a better one.
    predicates.extend(Predicate::of_visibility(request.visible, collection));
    Ok(Plan { filters, predicates, order, access })
}

fn flatten<'r>(filters: &'r [Filter], out: &mut Vec<&'r Filter>) {
    for filter in filters {
        match filter {
            Filter::All(parts) => flatten(parts, out),
            _ => out.push(filter),
        }
    }
}

fn access_paths(
    reader: &CollectionReader<'_>,
    all: &Conjunction<'_>,
    order: Option<&SortOrder>,
) -> Result<Vec<AccessPath>> {
    let collection = &*reader.collection;
    let mut found = vec![access_path::by_id(collection.schema.id.kind, &all.conditions, order)];
    index_access::enumerate(collection, &all.conditions, order, &mut found);
    found.extend(path_index_access::enumerate(reader, &all.conditions, order)?);
    for (i, condition) in all.conditions.iter().enumerate() {
        if let Predicate::Any(branches) = condition {
            found.extend(union(reader, all, i, branches, order)?);
        }
    }
    Ok(found)
}

/// Returns the access path of the `or` at `outer.conditions[position]`, if each branch has one. Key tests
/// outside the `or` may bind the leading columns of an index.
fn union(
    reader: &CollectionReader<'_>,
    outer: &Conjunction<'_>,
    position: usize,
    branches: &[Predicate],
    order: Option<&SortOrder>,
) -> Result<Option<AccessPath>> {
    const OUTER: usize = 0;
    const OWN: usize = 1;
    let (mut chosen, mut enforced) = (Vec::new(), true);
    for branch in branches {
        let mut all = Conjunction::default();
        let key_tests = outer.conditions.iter().filter(|other| matches!(other, Predicate::Keys(_)));
        key_tests.for_each(|other| all.add(other, OUTER, false));
        all.add(branch, OWN, true);
        let mut found = access_paths(reader, &all, None)?;
        found.retain(|access| access.used.iter().any(|&i| all.origins[i].0 == OWN));
        if found.is_empty() {
            return Ok(None);
        }
        let access = choose(reader, found, None)?;
        enforced &= all.is_enforced_by(&access, OWN);
        chosen.push(access);
    }
    let mut access = AccessPath::union(position, chosen, order);
    access.enforced = Vec::from_iter(enforced.then_some(position));
    Ok(Some(access))
}

/// Returns the best of `options`, which must not be empty.
fn choose(
    reader: &CollectionReader<'_>,
    mut options: Vec<AccessPath>,
    limit: Option<usize>,
) -> Result<AccessPath> {
    options.sort_by_cached_key(|access| std::cmp::Reverse(access.rank(&reader.collection)));
    let (best, others) = (&options[0], &options[1..]);
    let is_rival = |other: &AccessPath| other.used.iter().any(|i| !best.used.contains(i));
    if best.is_one_lookup() || !others.iter().any(is_rival) {
        return Ok(options.swap_remove(0));
    }
    // Among N documents, an access path that stops after `limit` matches costs about as much as reading
    // √(limit × N) entries, so a rival with more than that cannot gain much.
    let documents = reader.table(reader.collection.table)?.len()? as usize;
    let enough =
        limit.filter(|_| best.streams()).map(|limit| 2 * limit.saturating_mul(documents).isqrt());
    let rivals = (0..options.len()).filter(|&i| i == 0 || is_rival(&options[i]));
    let counters = rivals.map(|i| Ok((i, EntryCounter::new(reader, &options[i])?)));
    let winner = race(counters.collect::<Result<_>>()?, enough.unwrap_or(usize::MAX))?;
    Ok(options.swap_remove(winner))
}

/// Counts the options' entries in step, until it can return the first that is not far behind.
fn race(mut counters: Vec<(usize, EntryCounter<'_>)>, enough: usize) -> Result<usize> {
    let mut goal = 2 * MARGIN;
    loop {
        counters.iter_mut().try_for_each(|(_, counter)| counter.count_to(goal))?;
        let least = counters.iter().map(|(_, counter)| counter.count).min().unwrap_or(0);
        let allowed = MAX_RATIO * least + MARGIN;
        counters.retain(|(_, counter)| counter.count <= allowed);
        let (first, counter) = &counters[0];
        if counter.is_complete() || counters.len() == 1 || least >= enough.max(goal) {
            return Ok(*first);
        }
        goal = (2 * goal).min(allowed + 1);
    }
}

/// Counts the entries in the ranges of an access path, incrementally.
pub(super) struct EntryCounter<'a> {
    scans: Vec<SetScan<'a>>,
    count: usize,
}

impl<'a> EntryCounter<'a> {
    pub(super) fn new(reader: &CollectionReader<'a>, access: &AccessPath) -> Result<Self> {
        let open = |scan: &RangeScan| Ok(scan.table(reader)?.scan(scan.ranges.clone(), false));
        Ok(Self { scans: access.scans.iter().map(open).collect::<Result<_>>()?, count: 0 })
    }

    pub(super) fn count_to(&mut self, goal: usize) -> Result<()> {
        while self.count < goal
            && let Some(scan) = self.scans.last_mut()
        {
            self.count += scan.skip(goal - self.count)?;
            self.scans.pop_if(|_| self.count < goal);
        }
        Ok(())
    }

    pub(super) fn is_complete(&self) -> bool {
        self.scans.is_empty()
    }
}
