//! Tests that run the command, one module for each ability.

mod app_files;
mod compressed;
mod csv_files;
mod csv_round_trips;
mod directories;
mod documents;
mod dumps;
mod exports;
mod fixtures;
mod imports;
mod meanings;
mod sync;
mod upkeep;
