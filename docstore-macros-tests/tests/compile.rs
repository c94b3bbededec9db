//! After changing a message, run with `TRYBUILD=overwrite` and read the diff of the `.stderr` files.

use std::fs;
use std::path::{Path, PathBuf};

#[test]
fn mistakes_fail_with_their_messages() {
    trybuild::TestCases::new().compile_fail("tests/fail/*.rs");
}

#[test]
fn good_programs_and_the_readme_compile_and_run() {
    let cases = trybuild::TestCases::new();
    cases.pass("tests/pass/*.rs");
    cases.pass(readme_program());
}

/// The README's program, with its database file moved out of the checkout.
fn readme_program() -> PathBuf {
    let readme = include_str!("../../README.md").replace("\r\n", "\n");
    let blocks: Vec<_> = readme.split("```rust\n").skip(1).collect();
    assert_eq!(blocks.len(), 1, "every Rust block of the README must be compiled");
    let (program, _) = blocks[0].split_once("```").unwrap();

    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let database = folder.join("readme.db");
    fs::write(&database, "").unwrap();
    assert!(program.contains("\"shop.db\""));
    let source = folder.join("readme.rs");
    fs::write(&source, program.replace("\"shop.db\"", &format!("{database:?}"))).unwrap();
    source
}
