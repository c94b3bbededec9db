//! Views: keys and values that a function of the app emits for each document.
//!
//! Each module uses only those before it: `prefix`, `query`, `totals`, `define`.

mod define;
mod prefix;
mod query;
mod totals;

pub use define::View;
pub use prefix::PrefixOf;
pub use query::{ViewQuery, ViewRow};
pub use totals::ViewGroups;
