//! Tests that run the command, one module for each ability.

mod app_files;
mod csv_files;
mod directories;
mod documents;
mod exports;
mod fixtures;
mod imports;
mod sync;
mod upkeep;
