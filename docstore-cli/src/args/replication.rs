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
    /// Neither. Past revisions, tombstones and checkpoints are deleted permanently
    Off,
}

#[derive(Args)]
pub struct Changes {
    #[command(flatten)]
    pub target: Target,
    /// Show only the entries after this sequence number
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub since: u64,
    /// Show at most N entries
    #[arg(long, value_name = "N")]
    pub limit: Option<usize>,
    /// Include the document in each entry
    #[arg(long)]
    pub documents: bool,
    /// Show only the documents that match this filter, and deleted ones
    #[arg(long)]
    pub filter: Option<String>,
    /// The output format
    #[arg(long)]
    pub format: Option<OutputFormat>,
}

#[derive(Args)]
pub struct Replicate {
    /// The database file to copy from
    pub source: PathBuf,
    /// The database file to copy to. The file and its collections are created if they are missing
    pub target: PathBuf,
    /// Also copy from the target to the source
    #[arg(long)]
    pub both_ways: bool,
    /// Replicate only this collection, instead of every replicated one. Can be repeated
    #[arg(long, value_name = "NAME")]
    pub collection: Vec<String>,
    /// Copy only the documents that match this filter, along with all tombstones and purges
    #[arg(long)]
    pub filter: Option<String>,
    /// Remove from the target the documents that do not match the filter, except those with edits that
    /// the source has not seen. A removed document is copied again when it matches again
    #[arg(long, requires = "filter")]
    pub evict: bool,
}
