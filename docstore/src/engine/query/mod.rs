//! Runs queries. The stages of a query, in order, are:
//!
//! 1. `request.rs`: the query arrives as plain data. `lookup.rs` answers a unique-key lookup at once.
//! 2. `predicate.rs` compiles the filters, turning each indexable test into a key set (`interval.rs`).
//! 3. `access_path.rs`, `index_access.rs` and `path_index_access.rs` list the ways to find the documents,
//!    and `planner.rs` chooses one. `explain.rs` describes that plan.
//! 4. `source.rs` opens the plan as a stream of candidates (`index_scan.rs`, `merge.rs`, `search_scan.rs`).
//! 5. `matches.rs` tests the remaining conditions on each candidate's encoded record.
//! 6. `rows.rs` sorts if necessary, and applies skip and limit. `run_sorter.rs` sorts in memory
//!    (`sorter.rs`) or, for a long stream, on disk (`external_sort.rs`).
//! 7. The rows are returned, cut into pages (`page.rs`), reduced to selected fields (`projection.rs`),
//!    counted (`count.rs`) or aggregated (`group.rs`, with `aggregate.rs` and `pairing.rs`).
//!
//! `element.rs` lets a patch use the same predicates on the elements of a list.

mod access_path;
mod aggregate;
mod count;
mod element;
mod explain;
mod external_sort;
mod group;
mod index_access;
mod index_scan;
mod interval;
mod lookup;
mod matches;
mod merge;
mod page;
mod pairing;
mod path_index_access;
mod planner;
mod predicate;
mod projection;
mod request;
mod rows;
mod run_sorter;
mod search_scan;
mod sorter;
mod source;
#[cfg(test)]
mod tests;

pub(crate) use self::aggregate::{Function, Measure};
pub(crate) use self::count::count;
pub(crate) use self::element::ElementFilter;
pub use self::explain::QueryPlan;
pub(crate) use self::explain::explain;
pub(crate) use self::group::groups;
pub(crate) use self::matches::{Residual, Row};
pub(crate) use self::page::page;
pub(crate) use self::projection::{Cells, Column, Projection};
pub(crate) use self::request::{Request, Sort, Window};
pub(crate) use self::rows::{Rows, each_key, each_row, keys};
