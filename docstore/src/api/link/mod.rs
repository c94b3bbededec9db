//! Typed references.

mod loading;
mod value;

pub use loading::Linked;
pub use value::Link;
