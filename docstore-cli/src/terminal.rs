//! What goes to standard error: notes, and on a terminal the progress of long work.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::LazyLock;
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

/// Draws nothing unless standard error is a terminal.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Text from a file must not be able to steer the terminal.
pub fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() { out.extend(letter.escape_default()) } else { out.push(letter) }
    }
    out
}

/// Unlike `eprintln!`, it does not panic where nothing listens.
pub fn say(message: impl Display) {
    let lines = Vec::from_iter(message.to_string().lines().map(printable));
    BARS.suspend(|| _ = writeln!(io::stderr(), "{}", lines.join("\n")));
}

/// Something that was decided for the user, or left out.
pub fn note(message: impl Display) {
    say(format_args!("note: {message}"));
}

pub fn bytes_bar(message: String, total: u64) -> ProgressBar {
    start(ProgressBar::new(total), message, "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left")
}

pub fn count_bar(message: String, total: u64) -> ProgressBar {
    start(ProgressBar::new(total), message, "{msg} {wide_bar} {human_pos}/{human_len}, {eta} left")
}

/// For work whose end cannot be foreseen. It shows until it is dropped.
pub fn spinner(message: &str) -> ProgressBar {
    let bar = start(ProgressBar::no_length(), message.to_owned(), "{spinner} {msg}, {elapsed}");
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}

fn start(bar: ProgressBar, message: String, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    BARS.add(
        bar.with_style(style)
            .with_message(printable(&message))
            .with_finish(ProgressFinish::AndClear),
    )
}
