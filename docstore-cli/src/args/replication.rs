//! The arguments of `feed`, `changes` and `replicate`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::{OutputFormat, Target};

#[derive(Clone, Copy, ValueEnum)]
pub enum FeedKind {
    /// A changes feed
    Changes,
    /// A changes feed and revision trees
    Replicated,
    /// Neither. Past revisions, tombstones and checkpoints are dropped for good
    Off,
}

#[derive(Args)]
pub struct Changes {
    #[command(flatten)]
    pub target: Target,
    /// Show only the entries after this sequence
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub since: u64,
    /// Show at most this many
    #[arg(long, value_name = "N")]
    pub limit: Option<usize>,
    /// Show each document too
    #[arg(long)]
    pub documents: bool,
    /// Only the documents that match this filter, and those that are gone
    #[arg(long)]
    pub filter: Option<String>,
    /// The form of the output
    #[arg(long)]
    pub format: Option<OutputFormat>,
}

#[derive(Args)]
pub struct Replicate {
    /// The database file to copy from
    pub source: PathBuf,
    /// The one to copy to. It and its collections are made if need be
    pub target: PathBuf,
    /// Also copy from the target to the source
    #[arg(long)]
    pub both_ways: bool,
    /// Take this collection, and not every replicated one. Can be repeated
    #[arg(long, value_name = "NAME")]
    pub collection: Vec<String>,
    /// Only the documents that match this filter, and all tombstones and purges
    #[arg(long)]
    pub filter: Option<String>,
    /// Remove from the target the documents that do not match, unless it has edits of them that the
    /// source has not seen. They come back when they match again
    #[arg(long, requires = "filter")]
    pub evict: bool,
}
