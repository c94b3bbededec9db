//! Tests through the public API, one module for each ability.

mod bad_files;
mod check;
mod collections;
mod declaring;
mod fixtures;
mod ids;
mod indexes;
mod limits;
mod model;
mod planner;
mod queries;
mod register;
mod serde_paths;
mod shapes;
mod times;
mod transactions;
