//! Migrations: what one does to documents, and running a list of them.

mod list;
mod steps;

pub use list::Migrations;
pub use steps::{Migration, MigrationResult};
