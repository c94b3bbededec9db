//! Collections as JSON, by name and without a struct.
//!
//! Each module uses only those before it: `documents`, `attachments`, `definition`, `catalog`.

mod attachments;
mod catalog;
mod definition;
mod documents;

pub use catalog::CollectionOptions;
pub use definition::CollectionSize;
pub use documents::RawCollection;
pub(super) use documents::key;
