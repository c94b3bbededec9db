//! Raw access: collections as JSON, by name and without a struct.

mod attachments;
mod catalog;
mod definition;
mod documents;

pub use self::catalog::CollectionOptions;
pub use self::definition::CollectionSize;
pub use self::documents::RawCollection;
pub(crate) use self::documents::key;
