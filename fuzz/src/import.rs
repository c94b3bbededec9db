//! Fuzzes the command's file readers. The first byte of the input selects the format and the flags.
#![no_main]
#![allow(dead_code, unused_imports)]

#[path = "../../docstore-cli/src/args/mod.rs"]
mod args;
#[path = "../../docstore-cli/src/input/mod.rs"]
mod input;
#[path = "../../docstore-cli/src/terminal.rs"]
mod terminal;

use clap::Parser;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: args::InputOptions,
}

const FLAGS: [&str; 12] = [
    "",
    "--format json",
    "--format json --records a",
    "--format geojson",
    "--format edn",
    "--format csv",
    "--format tsv --decimal comma --short-rows",
    "--format csv --no-header --no-quotes --null NA",
    "--format mongodb",
    "--format exact-csv",
    "--format csv --nested",
    "--format markdown",
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, content)) = input.split_first() else { return };
    let flags = FLAGS[usize::from(choice) % FLAGS.len()].split_whitespace();
    let Flags { options } = Flags::parse_from(["import"].into_iter().chain(flags));
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    let _ = input::read(file.path(), &options, &input::TargetSchema::default(), &mut |_| Ok(()));
});
