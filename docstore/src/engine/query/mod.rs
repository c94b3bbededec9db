//! The one read path: a `Request` is compiled to predicates, planned as a route, and run as
//! a stream of rows, which pages and groups are made from.
//!
//! Each module uses only those before it: `request`, `interval`, `predicate`, `sorter`, `route`,
//! `path_route`, `planner`, `explain`, `index_scan`, `hits`, `source`, `matches`, `lookup`, `rows`,
//! `page`, `cells`, `measure`, `pairing`, `group`, `element`.

mod access_path;
mod aggregate;
mod element;
mod explain;
mod group;
mod index_scan;
mod interval;
mod lookup;
mod matches;
mod page;
mod pairing;
mod path_index_access;
mod planner;
mod predicate;
mod projection;
mod request;
mod rows;
mod search_scan;
mod sorter;
mod source;
#[cfg(test)]
mod tests;

pub(crate) use self::aggregate::{Function, Measure};
pub(crate) use self::element::ElementFilter;
pub use self::explain::QueryPlan;
pub(crate) use self::explain::explain;
pub(crate) use self::group::groups;
pub(crate) use self::matches::{Residual, Row};
pub(crate) use self::page::page;
pub(crate) use self::projection::{Cells, Column, Projection};
pub(crate) use self::request::{Request, Sort, Window};
pub(crate) use self::rows::{Rows, count, each_row, keys};
