//! The one read path: a `Request` is compiled to predicates, planned as a route, and run as
//! a stream of rows.

mod explain;
mod index_scan;
mod interval;
mod planner;
mod predicate;
mod request;
mod rows;
mod sorter;

pub use explain::Plan;
pub(crate) use explain::explain;
pub(crate) use request::{Condition, Filter, Request, Sort, Test};
pub(crate) use rows::{Rows, count, keys};
