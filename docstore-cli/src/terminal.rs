//! Writes to standard error: errors, notes and, on a terminal, progress bars.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::LazyLock;
use std::time::Duration;

use docstore::{RawCollection, ReadTx};
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

/// The progress bars. They are drawn only if standard error is a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Escapes control characters, so that text from a file cannot send commands to the terminal.
pub fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() { out.extend(letter.escape_default()) } else { out.push(letter) }
    }
    out
}

/// Prints to standard error. Unlike `eprintln!`, it does not panic if the pipe is closed.
pub fn eprint(message: impl Display) {
    let lines = Vec::from_iter(message.to_string().lines().map(printable));
    BARS.suspend(|| _ = writeln!(io::stderr(), "{}", lines.join("\n")));
}

/// Tells the user about a guess that the command made, or about data that it skipped.
pub fn note(message: impl Display) {
    eprint(format_args!("note: {message}"));
}

pub fn bytes_bar(message: String, total: u64) -> ProgressBar {
    start(ProgressBar::new(total), message, "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left")
}

pub fn count_bar(message: String, total: u64) -> ProgressBar {
    start(ProgressBar::new(total), message, "{msg} {wide_bar} {human_pos}/{human_len}, {eta} left")
}

pub fn export_bar(collection: &RawCollection<ReadTx<'_>>) -> docstore::Result<ProgressBar> {
    let total = collection.query().with_deleted().count()? as u64;
    Ok(count_bar(format!("exporting {}", collection.name()), total))
}

/// Starts a spinner for work of unknown length. The spinner is shown until it is dropped.
pub fn spinner(message: &str) -> ProgressBar {
    let bar = start(ProgressBar::no_length(), message.to_owned(), "{spinner} {msg}, {elapsed}");
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}

fn start(bar: ProgressBar, message: String, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    let bar = bar.with_style(style).with_message(printable(&message));
    BARS.add(bar.with_finish(ProgressFinish::AndClear))
}
