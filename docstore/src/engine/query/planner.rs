//! Chooses a query's route. Routes are ranked by their form. Where another index serves a
//! condition that the best leaves out, their entries are counted side by side, and one that
//! finds far fewer wins. So there are no statistics to keep up or to go stale.

use super::access_path::{AccessPath, Sorting, routes};
use super::path_index_access::path_routes;
use super::predicate::Predicate;
use super::request::Request;
use super::sorter::SortOrder;
use crate::backend::SetScan;
use crate::engine::catalog::Collection;
use crate::engine::{CollectionReader, Visibility};
use crate::error::Result;
use crate::model::codec::Literal;
use crate::model::filter::{Condition, Filter, Test};
use crate::model::path::FieldPath;

/// A route loses to one of worse form if it has more than this many times the entries, plus
/// the margin.
const FAR_FEWER: usize = 4;
const MARGIN: usize = 16;

pub(super) struct Planned<'r> {
    /// The conditions that must all hold, as written and as compiled. One more predicate may
    /// follow, which tests for soft deletion.
    pub(super) filters: Vec<&'r Filter>,
    pub(super) predicates: Vec<Predicate>,
    pub(super) order: SortOrder,
    /// With a search, it only narrows down the documents, and settles nothing.
    pub(super) route: AccessPath,
}

/// What is wanted of the matches.
#[derive(Clone, Copy)]
pub(super) struct Wants {
    pub(super) order: bool,
    /// No more than this many.
    pub(super) most: Option<usize>,
}

/// Conditions that all hold for a match.
#[derive(Default)]
struct Conjunction<'p> {
    conditions: Vec<&'p Predicate>,
    /// For each, the predicate that it comes from, and whether it is part of the test and not
    /// only implied by it.
    origins: Vec<(usize, bool)>,
}

impl<'p> Conjunction<'p> {
    fn add(&mut self, predicate: &'p Predicate, origin: usize, tested: bool) {
        match predicate {
            Predicate::All(parts) => parts.iter().for_each(|part| self.add(part, origin, tested)),
            Predicate::Implying(pair) => {
                self.add(&pair[0], origin, tested);
                self.add(&pair[1], origin, false);
            }
            _ => {
                self.conditions.push(predicate);
                self.origins.push((origin, tested));
            }
        }
    }

    fn is_settled_by(&self, route: &AccessPath, origin: usize) -> bool {
        let mut parts = self.origins.iter().enumerate();
        parts.all(|(place, part)| *part != (origin, true) || route.settled.contains(&place))
    }
}

pub(super) fn plan<'r>(
    reader: &CollectionReader<'_>,
    request: &'r Request,
    wants: Wants,
) -> Result<Planned<'r>> {
    let collection = &*reader.collection;
    let invalid = |reason| collection.bad_query(reason);
    let mut filters = Vec::new();
    flatten(&request.filters, &mut filters);
    let mut predicates = Predicate::compile_all(filters.iter().copied(), collection)?;
    let order = SortOrder::compile(&request.sort, collection).map_err(invalid)?;

    let mut all = Conjunction::default();
    (0..).zip(&predicates).for_each(|(origin, predicate)| all.add(predicate, origin, true));
    let searches = !request.search.is_empty();
    let wanted = (wants.order && !searches).then_some(&order);
    let mut route =
        choose(reader, candidates(reader, &all, wanted)?, wants.most.filter(|_| !searches))?;

    // From here on, the route refers to the filters.
    let mut used: Vec<_> = route.used.iter().map(|&place| all.origins[place].0).collect();
    used.sort_unstable();
    used.dedup();
    let settled =
        used.iter().copied().filter(|&origin| !searches && all.is_settled_by(&route, origin));
    (route.settled, route.used) = (settled.collect(), used);
    if searches && wants.order && !request.sort.is_empty() {
        route.sorting = Sorting::All;
    }
    // It has no say in the route: nearly all documents pass, so an index on it would only
    // displace a better one.
    if let Some(filter) = visibility(collection, request.visible) {
        predicates.push(Predicate::compile(&filter, collection, None).map_err(invalid)?);
    }
    Ok(Planned { filters, predicates, order, route })
}

/// The filter that leaves only the documents that are visible, unless all are.
pub(super) fn visibility(collection: &Collection, visible: Visibility) -> Option<Filter> {
    let test = match (visible, &collection.schema.managed.soft_delete) {
        (Visibility::All, _) | (Visibility::Live, None) => return None,
        (Visibility::Deleted, None) => return Some(Filter::Any(Vec::new())),
        (Visibility::Deleted, Some(_)) => Test::NotNull,
        (Visibility::Live, Some(_)) => Test::OneOf(vec![Literal::null()]),
    };
    let path = FieldPath::default().join(collection.schema.managed.soft_delete.clone());
    Some(Filter::Condition(Condition { path, test }))
}

fn flatten<'r>(filters: &'r [Filter], out: &mut Vec<&'r Filter>) {
    for filter in filters {
        match filter {
            Filter::All(parts) => flatten(parts, out),
            _ => out.push(filter),
        }
    }
}

fn candidates(
    reader: &CollectionReader<'_>,
    all: &Conjunction<'_>,
    order: Option<&SortOrder>,
) -> Result<Vec<AccessPath>> {
    let mut found = routes(&reader.collection, &all.conditions, order);
    found.extend(path_routes(reader, &all.conditions, order)?);
    for (place, condition) in all.conditions.iter().enumerate() {
        if let Predicate::Any(branches) = condition {
            found.extend(union(reader, all, place, branches, order)?);
        }
    }
    Ok(found)
}

/// The route of an `or`, if each of its branches has one. The conditions around it help, as
/// the leading fields of an index.
fn union(
    reader: &CollectionReader<'_>,
    outer: &Conjunction<'_>,
    place: usize,
    branches: &[Predicate],
    order: Option<&SortOrder>,
) -> Result<Option<AccessPath>> {
    const OUTER: usize = 0;
    const OWN: usize = 1;
    let (mut chosen, mut settled) = (Vec::new(), true);
    for branch in branches {
        let mut all = Conjunction::default();
        let around = outer.conditions.iter().filter(|other| matches!(other, Predicate::Keys(_)));
        around.for_each(|other| all.add(other, OUTER, false));
        all.add(branch, OWN, true);
        let mut found = candidates(reader, &all, None)?;
        found.retain(|route| route.used.iter().any(|&place| all.origins[place].0 == OWN));
        if found.is_empty() {
            return Ok(None);
        }
        let route = choose(reader, found, None)?;
        settled &= all.is_settled_by(&route, OWN);
        chosen.push(route);
    }
    let settled = Vec::from_iter(settled.then_some(place));
    let mut route = AccessPath::union(place, chosen, order);
    route.settled = settled;
    Ok(Some(route))
}

/// There must be a route to choose.
fn choose(
    reader: &CollectionReader<'_>,
    mut routes: Vec<AccessPath>,
    most: Option<usize>,
) -> Result<AccessPath> {
    routes.sort_by_cached_key(|route| std::cmp::Reverse(route.rank(&reader.collection)));
    let (best, others) = (&routes[0], &routes[1..]);
    let is_rival = |other: &AccessPath| other.used.iter().any(|place| !best.used.contains(place));
    if best.is_one_lookup() || !others.iter().any(is_rival) {
        return Ok(routes.swap_remove(0));
    }
    // Among a collection's N documents, a route that stops after `most` is about as quick as
    // reading √(most × N), so a rival with more than that cannot gain much.
    let documents = reader.table(reader.collection.table)?.len()? as usize;
    let enough =
        most.filter(|_| best.streams()).map(|most| 2 * most.saturating_mul(documents).isqrt());
    let racing = (0..routes.len()).filter(|&place| place == 0 || is_rival(&routes[place]));
    let racing = racing.map(|place| Ok((place, Tally::new(reader, &routes[place])?)));
    let winner = race(racing.collect::<Result<_>>()?, enough.unwrap_or(usize::MAX))?;
    Ok(routes.swap_remove(winner))
}

/// Counts in step, no further than it takes to find the first route that is not far behind.
fn race(mut tallies: Vec<(usize, Tally<'_>)>, enough: usize) -> Result<usize> {
    let mut goal = 2 * MARGIN;
    loop {
        tallies.iter_mut().try_for_each(|(_, tally)| tally.count_to(goal))?;
        let least = tallies.iter().map(|(_, tally)| tally.count).min().unwrap_or(0);
        let allowed = FAR_FEWER * least + MARGIN;
        tallies.retain(|(_, tally)| tally.count <= allowed);
        let (first, tally) = &tallies[0];
        if tally.is_complete() || tallies.len() == 1 || least >= enough.max(goal) {
            return Ok(*first);
        }
        goal = (2 * goal).min(allowed + 1);
    }
}

/// Counts the entries of a route.
pub(super) struct Tally<'a> {
    scans: Vec<SetScan<'a>>,
    count: usize,
}

impl<'a> Tally<'a> {
    pub(super) fn new(reader: &CollectionReader<'a>, route: &AccessPath) -> Result<Self> {
        let scans =
            route.legs.iter().map(|leg| Ok(leg.table(reader)?.scan(leg.ranges.clone(), false)));
        Ok(Self { scans: scans.collect::<Result<_>>()?, count: 0 })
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
