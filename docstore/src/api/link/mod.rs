//! Typed references.

mod loading;
mod refers;
mod value;

pub use loading::Linked;
pub use refers::reference;
pub use value::Link;
