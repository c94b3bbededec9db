//! `Link`, a typed reference from one document to another.

mod loading;
mod refers;
mod value;

pub use self::loading::Linked;
pub use self::refers::reference;
pub use self::value::Link;
