//! Collections as JSON, by name and without a struct.
//!
//! Each module uses only those before it: `documents`, `attachments`, `definition`, `catalog`.

mod attachments;
mod catalog;
mod definition;
mod documents;

pub use self::catalog::CollectionOptions;
pub use self::definition::CollectionSize;
pub use self::documents::RawCollection;
pub(crate) use self::documents::key;
