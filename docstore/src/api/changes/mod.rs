//! The changes feed: read up to its end, or followed as it grows.
//!
//! Each module uses only those before it: `feed`, `subscription`.

mod feed;
mod subscription;

pub use self::feed::{Changes, FeedEntry};
pub use self::subscription::Subscription;
