//! Runs an ignored test of this binary in a process of its own.

use std::env;
use std::process::{Command, Stdio};

const ARGUMENT: &str = "DOCSTORE_TEST_CHILD";

/// The command line, for a test in `trust`.
pub fn words(test: &str) -> Vec<String> {
    let program = env::current_exe().unwrap().display().to_string();
    let flags = ["--exact", "--ignored", "--nocapture", "--test-threads=1", "--format=terse"];
    [program, format!("trust::{test}")].into_iter().chain(flags.map(String::from)).collect()
}

pub fn command(words: &[String], argument: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(&words[0]);
    command.args(&words[1..]).env(ARGUMENT, argument).stdout(Stdio::piped());
    command
}

/// `None` unless this is such a process.
pub fn argument() -> Option<String> {
    env::var(ARGUMENT).ok()
}
