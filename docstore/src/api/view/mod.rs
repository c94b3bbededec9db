//! Map/reduce views: sorted keys and values that a function of the app emits for each document.

mod define;
mod prefix;
mod query;
mod totals;

pub use self::define::View;
pub use self::prefix::PrefixOf;
pub use self::query::{ViewQuery, ViewRow};
pub use self::totals::ViewGroups;
