//! The one read path: a `Request` is compiled to predicates, planned as a route, and run as
//! a stream of rows, which pages and groups are made from.
//!
//! Each module uses only those before it: `request`, `interval`, `predicate`, `sorter`, `route`,
//! `path_route`, `planner`, `explain`, `index_scan`, `hits`, `source`, `matches`, `lookup`, `rows`,
//! `page`, `cells`, `measure`, `pairing`, `group`, `element`.

mod cells;
mod element;
mod explain;
mod group;
mod hits;
mod index_scan;
mod interval;
mod lookup;
mod matches;
mod measure;
mod page;
mod pairing;
mod path_route;
mod planner;
mod predicate;
mod request;
mod route;
mod rows;
mod sorter;
mod source;
#[cfg(test)]
mod tests;

pub(crate) use cells::Projection;
pub use cells::{Cells, Column};
pub(super) use element::ElementFilter;
pub use explain::QueryPlan;
pub(crate) use explain::explain;
pub(crate) use group::groups;
pub(super) use matches::Residual;
pub(crate) use matches::Row;
pub(crate) use measure::Function;
pub use measure::Measure;
pub(crate) use page::page;
pub(crate) use request::{Condition, Filter, Request, Sort, Test, Window};
pub(crate) use rows::{Rows, count, each_row, keys};
