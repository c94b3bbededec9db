//! Queries: building one, and the ways to run it.
//!
//! Each module uses only those before it: `output`, `builder`, `iter`, `results`, `changing`,
//! `totals`.

mod builder;
mod changing;
mod iter;
pub(super) mod output;
mod results;
mod totals;

pub use builder::Query;
pub use iter::Iter;
pub use results::Page;
pub use totals::Grouped;
