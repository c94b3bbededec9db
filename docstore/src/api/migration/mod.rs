//! Migrations: what one does to documents, and running a list of them.

mod list;
mod steps;

pub use self::list::Migrations;
pub use self::steps::{Migration, MigrationResult};
