//! Tests through the public API, one module for each ability.

mod aggregates;
mod bad_files;
mod check;
mod collections;
mod declaring;
mod elements;
mod fixtures;
mod ids;
mod ignore_case;
mod indexes;
mod limits;
mod model;
mod paging;
mod patches;
mod planner;
mod projection;
mod queries;
mod register;
mod search;
mod search_index;
mod serde_paths;
mod shapes;
mod sqlite;
mod times;
mod transactions;
mod upsert;
