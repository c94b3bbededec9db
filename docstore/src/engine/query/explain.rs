//! A query's plan, in words.

use std::fmt;

use super::planner::{Planned, Sorting, Visit, plan};
use super::request::Request;
use crate::engine::catalog::Collection;
use crate::error::Result;

/// How a query would run. `Display` gives a line for each step:
///
/// ```text
/// scan index idx_products_shelf backward where category = "tools"
/// filter documents by maker.country = "SE"
/// order from the index
/// limit 20
/// ```
///
/// The wording is for people, and may change.
#[derive(Clone, Debug)]
pub struct Plan {
    index: Option<String>,
    filters: bool,
    sorts: bool,
    steps: Vec<String>,
}

impl Plan {
    /// The name of the index that the query reads, if any.
    pub fn index(&self) -> Option<&str> {
        self.index.as_deref()
    }

    /// Whether some condition is tested on each document found. If none is, `count` and
    /// `exists` on an index read no document.
    pub fn filters_documents(&self) -> bool {
        self.filters
    }

    /// Whether documents are sorted in memory.
    pub fn sorts(&self) -> bool {
        self.sorts
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.steps.join("\n"))
    }
}

pub(crate) fn explain(collection: &Collection, request: &Request) -> Result<Plan> {
    let Planned { filters, route, order, .. } = plan(request, collection, true)?;
    let conditions = |wanted: &dyn Fn(&usize) -> bool| {
        let chosen = (0..).zip(&filters).filter(|(place, _)| wanted(place));
        chosen.map(|(_, filter)| filter.to_string()).collect::<Vec<_>>().join(" and ")
    };
    let index = route.index.map(|position| collection.indexes[position].name.clone());

    let mut scan = match &index {
        Some(name) => format!("scan index {name}"),
        None if route.used.is_empty() => format!("scan all of {}", collection.name()),
        None => format!("scan {} by id", collection.name()),
    };
    if route.backward {
        scan.push_str(" backward");
    }
    if !route.used.is_empty() {
        scan = format!("{scan} where {}", conditions(&|place| route.used.contains(place)));
    }
    let mut steps = vec![scan];
    if route.visit == Visit::ById {
        steps.push("visit the matches in id order".to_owned());
    }
    let residual = conditions(&|place| !route.settled.contains(place));
    if !residual.is_empty() {
        steps.push(format!("filter documents by {residual}"));
    }

    let sorts = request.sort.iter();
    let sorts =
        sorts.map(|sort| format!("{}{}", sort.path, if sort.descending { " desc" } else { "" }));
    let mut sort = format!("by {}", sorts.collect::<Vec<_>>().join(", "));
    if let Some(end) = request.end() {
        sort = format!("{sort}, keeping the first {end}");
    }
    match route.sorting {
        Sorting::None if order.keys.is_empty() => {}
        Sorting::None => steps.push("order from the index".to_owned()),
        Sorting::WithinRuns(_) => steps.push(format!("order from the index, and sort ties {sort}")),
        Sorting::All => steps.push(format!("sort in memory {sort}")),
    }
    steps.extend((request.skip > 0).then(|| format!("skip {}", request.skip)));
    steps.extend(request.limit.map(|limit| format!("limit {limit}")));
    Ok(Plan { index, filters: !residual.is_empty(), sorts: route.sorting != Sorting::None, steps })
}
