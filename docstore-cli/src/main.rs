//! The `docstore` command. It uses only the library's public API.
//!
//! Each module uses only those before it: `args`, `terminal`, `input`, `output`, `database`,
//! `tolerant_scan`, `ids`, `loader`, `directory`, `commands`.

mod args;
mod commands;
mod database;
mod directory;
mod ids;
mod input;
mod loader;
mod output;
mod terminal;
mod tolerant_scan;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match commands::run(args::Arguments::parse().command) {
        Err(error) if !output::is_closed_pipe(&error) => {
            terminal::eprint(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
