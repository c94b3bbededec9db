//! What must hold when things go wrong. Power loss and I/O errors need a disk of our own, and so are
//! among the unit tests.

mod caps;
mod child;
mod damage;
mod exclusive;
#[cfg(unix)]
mod moved;
mod processes;
mod threads;
mod writers;

/// How many times as long the random tests run.
fn rounds() -> usize {
    std::env::var("DOCSTORE_FAULTS").map_or(1, |rounds| rounds.parse().unwrap())
}
