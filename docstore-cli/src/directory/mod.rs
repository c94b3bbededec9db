//! SimpleDB's directory format: `db.json`, and a folder per collection with a JSON file per document.

mod export;
mod format;
mod import;

pub use export::export;
pub use import::import;
