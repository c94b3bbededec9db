//! SimpleDB's format: `db.json`, and for each collection a folder with a file for each document.

mod export;
mod format;
mod import;

pub use export::export;
pub use import::import;
