//! Finds in a path index's dictionary the paths that a selector can reach.

use std::collections::BTreeSet;

use super::layout::{self, PathNode};
use crate::backend::Table;
use crate::engine::catalog::PathIndex;
use crate::error::Result;
use crate::model::document::{Collation, Glob, Selector, SelectorStep, StateSet};
use crate::model::key::KeyRange;
use crate::model::path::Step;

/// If a wildcard visits more paths than this, the query reads the documents instead.
const MAX_VISITED: usize = 10_000;

#[derive(Default)]
pub(crate) struct ReachablePaths {
    pub(crate) nodes: Vec<PathNode>,
    /// The path crosses a list, so one document can have several values, or lack some.
    pub(crate) is_through_list: bool,
    /// A step selects elements of a list, but the index does not record which element an entry is from.
    pub(crate) picks_elements: bool,
}

/// Returns `None` if the index does not hold the selector's values, or if too many paths match.
pub(crate) fn lookup(
    table: &Table<'_>,
    index: &PathIndex,
    selector: &Selector,
) -> Result<Option<ReachablePaths>> {
    let mut roots = index.roots.iter().enumerate();
    let inside =
        roots.find_map(|(at, root)| Some((at, selector.steps.strip_prefix(&root.steps[..])?)));
    // The index holds only stored values, with the plain collation and without defaults.
    let is_plain = |part: &SelectorStep| {
        part.default.is_none() && !matches!(part.step, Step::Key(_) | Step::Variant(_))
    };
    let inside = inside.filter(|(_, steps)| {
        steps.iter().all(is_plain) && selector.collation == Collation::Plain && !selector.is_id
    });
    let Some((root, Some(glob))) = inside.map(|(root, steps)| (root, Glob::try_new(steps))) else {
        return Ok(None);
    };
    let root = PathNode::find(table, &layout::root_key(root))?;
    let mut stack = Vec::from_iter(root.map(|root| (root, glob.start())));
    let (mut paths, mut visited) = (ReachablePaths::default(), 0);
    while let Some((node, mut places)) = stack.pop() {
        let is_pick = |step: &Step| match step {
            Step::Numbered(_) => node.has_list,
            _ => matches!(step, Step::Position(_) | Step::Elements {}),
        };
        if glob.next_steps(places).any(|(_, step)| is_pick(step)) {
            paths.picks_elements = true;
            while glob.enter_list(places, |_| true) & !places != 0 {
                places |= glob.enter_list(places, |_| true);
            }
        }
        paths.nodes.extend(glob.is_match(places).then_some(node));
        paths.is_through_list |=
            node.is_repeated || node.has_list && glob.next_steps(places).next().is_some();
        visited += children(table, &glob, (node, places), &mut stack)?;
        if visited > MAX_VISITED {
            return Ok(None);
        }
    }
    Ok(Some(paths))
}

/// Pushes the children that the next steps can lead to, and returns how many it visited.
fn children(
    table: &Table<'_>,
    glob: &Glob<'_, SelectorStep>,
    (parent, places): (PathNode, StateSet),
    stack: &mut Vec<(PathNode, StateSet)>,
) -> Result<usize> {
    let steps = || glob.next_steps(places).map(|(_, step)| step);
    let named = steps().filter_map(|step| match step {
        Step::Numbered(number) => Some(layout::named_key(parent.number, &number.to_string())),
        _ => Some(layout::named_key(parent.number, step.name()?)),
    });
    let ranges = match steps().any(Step::is_wildcard) {
        true => vec![KeyRange::prefix(layout::children(parent.number))],
        false => BTreeSet::from_iter(named).into_iter().map(KeyRange::Point).collect(),
    };
    let mut count = 0;
    table.scan(ranges, false).find(|key, node| {
        let places = glob.enter_map(places, |name| layout::named_key(parent.number, name) == key);
        stack.push((PathNode::read(node)?, places));
        count += 1;
        Ok(count > MAX_VISITED)
    })?;
    Ok(count)
}
