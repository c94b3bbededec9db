//! Queries: building one, and the ways to run it.

mod builder;
mod iter;
pub(crate) mod output;
mod results;
mod totals;
mod write;

pub use self::builder::Query;
pub use self::iter::Iter;
pub use self::results::Page;
pub use self::totals::Grouped;
