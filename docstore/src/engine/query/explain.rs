//! Describes a query's plan in words.

use std::fmt;

use super::access_path::{AccessPath, ScanOrder, ScanTarget, Sorting};
use super::planner::{Goal, Plan, plan};
use super::predicate::Predicate;
use super::request::Request;
use crate::engine::catalog::Collection;
use crate::engine::search::Pattern;
use crate::engine::{CollectionReader, Visibility};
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
pub struct QueryPlan {
    indexes: Vec<String>,
    filters: bool,
    sorts: bool,
    steps: Vec<String>,
}

impl QueryPlan {
    /// The name of the first index that the query reads, if any.
    pub fn index(&self) -> Option<&str> {
        self.indexes().next()
    }

    /// The names of all the indexes that the query reads. An `or` or a search can use several.
    pub fn indexes(&self) -> impl Iterator<Item = &str> {
        self.indexes.iter().map(String::as_str)
    }

    /// Whether some condition is tested on each document found. If none is, or only that for soft
    /// deletion, `count` and `exists` on an index read no document.
    pub fn filters_documents(&self) -> bool {
        self.filters
    }

    /// Whether documents are sorted, rather than read in the order of an index.
    pub fn sorts(&self) -> bool {
        self.sorts
    }
}

impl fmt::Display for QueryPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.steps.join("\n"))
    }
}

fn joined(parts: impl IntoIterator<Item: ToString>, word: &str) -> String {
    parts.into_iter().map(|part| part.to_string()).collect::<Vec<_>>().join(word)
}

pub(crate) fn explain(reader: &CollectionReader<'_>, request: &Request) -> Result<QueryPlan> {
    let (collection, window) = (&*reader.collection, request.window);
    let Plan { filters, access, order, .. } =
        plan(reader, request, Goal { order: true, limit: window.end() })?;
    let conditions = |include: &dyn Fn(&usize) -> bool| {
        let chosen = (0..).zip(&filters).filter(|(i, _)| include(i));
        joined(chosen.map(|(_, filter)| filter), " and ")
    };
    let mut indexes = Vec::new();
    let mut scan = scan(collection, &access, &mut indexes);
    if !access.used.is_empty() {
        scan = format!("{scan} where {}", conditions(&|i| access.used.contains(i)));
    }

    let (mut steps, mut reads_documents) = (Vec::new(), false);
    if request.search.is_empty() {
        steps.push(scan);
        let merged = access.prefixes.len();
        steps.extend(access.merges().then(|| format!("merge {merged} ranges of the index")));
        let is_by_id = access.scan_order == ScanOrder::ById;
        steps.extend(is_by_id.then(|| "visit the matches in id order".to_owned()));
    } else {
        reads_documents = Pattern::compile(&request.search, collection)?.reads_documents();
        let (index, words) = (collection.search_index()?, joined(&request.search, " and "));
        if index.is_current() {
            indexes.insert(0, index.name.clone());
            steps.push(format!("search index {} for {words}", index.name));
        } else {
            let (name, index) = (collection.name(), &index.name);
            steps.push(format!("scan all of {name} for {words}, since index {index} is outdated"));
        }
        steps.extend((!access.used.is_empty()).then(|| format!("if that narrows it down, {scan}")));
    }
    let residual = conditions(&|i| !access.enforced.contains(i));
    let hidden =
        Predicate::of_visibility(request.visible, collection).map(|_| match request.visible {
            Visibility::Deleted => "keep only soft-deleted documents",
            _ => "leave out soft-deleted documents",
        });
    steps.extend((!residual.is_empty()).then(|| format!("filter documents by {residual}")));
    steps.extend(hidden.map(str::to_owned));
    steps.extend(reads_documents.then(|| "filter documents by words in a row".to_owned()));

    let sorts = request.sort.iter();
    let sorts =
        sorts.map(|sort| format!("{}{}", sort.path, if sort.descending { " desc" } else { "" }));
    let mut sort = format!("by {}", joined(sorts, ", "));
    if let Some(end) = window.end() {
        sort = format!("{sort}, keeping the first {end}");
    }
    match access.sorting {
        Sorting::None if !request.search.is_empty() => steps.push("order by score".to_owned()),
        Sorting::None if order.keys.is_empty() => {}
        Sorting::None => steps.push("order from the index".to_owned()),
        Sorting::WithinRuns(_) => steps.push(format!("order from the index, and sort ties {sort}")),
        Sorting::All => steps.push(format!("sort in memory {sort}")),
    }
    steps.extend((window.skip > 0).then(|| format!("skip {}", window.skip)));
    steps.extend(window.limit.map(|limit| format!("limit {limit}")));
    let filters = !residual.is_empty() || hidden.is_some() || reads_documents;
    Ok(QueryPlan { indexes, filters, sorts: access.sorting != Sorting::None, steps })
}

/// Describes the tables that an access path scans, and adds the names of its indexes to `indexes`.
fn scan(collection: &Collection, access: &AccessPath, indexes: &mut Vec<String>) -> String {
    let mut tables = Vec::new();
    for part in &access.scans {
        let index = match part.target {
            ScanTarget::Documents => None,
            ScanTarget::Index(position) => Some(&collection.indexes[position].name),
            ScanTarget::Paths(position) => Some(&collection.path_indexes[position].name),
        };
        let table = match index {
            Some(name) => format!("index {name}"),
            None if access.used.is_empty() => format!("all of {}", collection.name()),
            None => format!("{} by id", collection.name()),
        };
        if !tables.contains(&table) {
            tables.push(table);
            indexes.extend(index.cloned());
        }
    }
    format!("scan {}{}", tables.join(" and "), if access.backward { " backward" } else { "" })
}
