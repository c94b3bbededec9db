//! Views: keys and values that a function of the app emits for each document.
//!
//! Each module uses only those before it: `prefix`, `query`, `totals`, `define`.

mod define;
mod prefix;
mod query;
mod totals;

pub use self::define::View;
pub use self::prefix::PrefixOf;
pub use self::query::{ViewQuery, ViewRow};
pub use self::totals::ViewGroups;
