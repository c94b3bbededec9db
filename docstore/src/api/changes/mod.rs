//! The changes feed. `Changes` reads up to its end, and a `Subscription` follows it as it grows.

mod feed;
mod subscription;

pub use self::feed::{Changes, FeedEntry};
pub use self::subscription::Subscription;
