//! The command-line arguments. The doc comments in this folder are the text of `--help`.

mod import;
mod replication;

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

pub use self::import::{CsvOptions, Decimal, IdOptions, Import, InputFormat, InputOptions};
pub use self::replication::{Changes, FeedKind, Replicate};

/// Inspect and edit a docstore file, and import and export its data
#[derive(Parser)]
#[command(name = "docstore", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

const EXAMPLES: &str = r#"Examples:
  docstore import geo.db airports airports.csv --id iata
  docstore query geo.db airports '{"state":"HI"}' --sort -latitude --limit 3
  docstore index geo.db airports add name city --fts
  docstore export geo.db airports --format csv > airports.csv
  docstore info geo.db

Output is a table on a terminal, and JSON Lines in a pipe. The exit code is 1 after a failure or on
damage, and 2 for a faulty command line."#;

#[derive(Subcommand)]
pub enum Command {
    /// Import the records of files into a collection, in one transaction
    #[command(after_help = "Examples:
  docstore import geo.db quakes feed.geojson
  docstore import geo.db airports airports.csv --id iata --null NA
  docstore import notes.db notes *.md
  docstore import app.db events events.jsonl.gz
  mongoexport -d shop -c orders | docstore import shop.db orders -")]
    Import(Import),

    /// Write every document of a collection to standard output
    #[command(after_help = "Examples:
  docstore export app.db users > users.jsonl
  docstore export app.db users --format csv > users.csv")]
    Export {
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        options: OutputOptions,
    },

    /// Find documents
    #[command(after_help = r#"Examples:
  docstore query shop.db products '{"maker.country":"SE","price":{"$lt":20}}'
  docstore query shop.db products --search "cordless drill" --limit 10 --fields sku,price
  docstore query shop.db products '{"**.colour":"red"}' --sort -price --explain

Operators: $eq $ne $gt $gte $lt $lte $in $nin $exists $regex $options $all $elemMatch $and $or $nor $not
In a path, * is any key, ** any number of keys, and \. a dot inside a key."#)]
    Query(Query),

    /// Show documents by id
    #[command(after_help = "Examples:
  docstore get geo.db airports 0E0
  docstore get geo.db quakes ci37868143 --fields properties.mag")]
    Get {
        #[command(flatten)]
        target: Target,
        /// The ids. 5 means the integer if a document has that id, and otherwise text; "5" in quotes is
        /// text
        #[arg(required = true, allow_negative_numbers = true, value_name = "ID")]
        ids: Vec<String>,
        #[command(flatten)]
        options: OutputOptions,
    },

    /// Insert a document, or replace the one that has its id
    #[command(after_help = r#"Examples:
  docstore put app.db users '{"id":"u1","role":"admin"}'
  docstore get app.db users u1 | jq '.role = "guest"' | docstore put app.db users"#)]
    Put {
        #[command(flatten)]
        target: Target,
        /// A JSON object, or - for standard input
        #[arg(default_value = "-")]
        document: String,
    },

    /// Change some fields of one document, or of all documents that match a filter
    #[command(
        override_usage = "docstore patch <DB> <COLLECTION> <ID> <PATCH>\n       \
                          docstore patch <DB> <COLLECTION> --filter <FILTER> <PATCH>",
        after_help = r#"Examples:
  docstore patch app.db users u1 '{"role":"guest","token":null}'
  docstore patch app.db users --filter '{"role":"guest"}' '{"$inc":{"stats.visits":1}}'"#
    )]
    Patch {
        #[command(flatten)]
        target: Target,
        /// The id, as for `get`, and then the patch: an object to merge, an object with the operators
        /// $set $unset $inc $push $pull, or - for standard input
        #[arg(required = true, num_args = 1..=2, allow_negative_numbers = true, value_name = "ID PATCH")]
        operands: Vec<String>,
        /// Change every document that matches this filter
        #[arg(long)]
        filter: Option<String>,
    },

    /// Delete documents by id or by filter, in one transaction
    #[command(after_help = r#"Examples:
  docstore delete app.db users u1 u2
  docstore delete app.db events --filter '{"day":{"$lt":"2026-01-01"}}'"#)]
    Delete {
        #[command(flatten)]
        target: Target,
        /// The ids, as for `get`
        #[arg(
            required_unless_present = "filter",
            conflicts_with = "filter",
            allow_negative_numbers = true,
            value_name = "ID"
        )]
        ids: Vec<String>,
        /// Delete every document that matches this filter
        #[arg(long)]
        filter: Option<String>,
        /// In a collection with soft deletes, remove the documents instead of hiding them
        #[arg(long)]
        hard: bool,
    },

    /// Erase documents with their conflicts and past revisions, here and on every replica
    #[command(after_help = r#"Examples:
  docstore purge notes.db notes n1 n2
  docstore purge notes.db notes --filter '{"owner":"u1"}'

Run `docstore compact` afterwards to clear their bytes from the file."#)]
    Purge {
        #[command(flatten)]
        target: Target,
        /// The ids, as for `get`. The documents may be deleted already
        #[arg(
            required_unless_present = "filter",
            conflicts_with = "filter",
            allow_negative_numbers = true,
            value_name = "ID"
        )]
        ids: Vec<String>,
        /// Purge every document that matches this filter, including soft-deleted ones
        #[arg(long)]
        filter: Option<String>,
    },

    /// Remove a collection with its indexes and attachments
    #[command(after_help = "Examples:\n  docstore drop app.db scratch")]
    Drop(Target),

    /// Add, list or drop the indexes of a collection
    #[command(after_help = "Examples:
  docstore index app.db users add email --unique --ignore-case
  docstore index app.db users add address.country age
  docstore index app.db users add name about --fts
  docstore index app.db users add --paths
  docstore index app.db users drop idx_users_email")]
    Index {
        #[command(flatten)]
        target: Target,
        #[command(subcommand)]
        action: IndexAction,
    },

    /// Turn a collection's changes feed or its replication on or off
    #[command(after_help = "Examples:
  docstore feed app.db events changes
  docstore feed notes.db notes replicated --history 100")]
    Feed {
        #[command(flatten)]
        target: Target,
        /// What the collection records about its writes
        kind: FeedKind,
        /// How many revisions to keep in each branch of a document's history; 1,000 by default
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..))]
        history: Option<u32>,
    },

    /// Show the changes feed: each document's latest write, oldest first
    #[command(after_help = "Examples:
  docstore changes app.db events --since 120 --documents
  docstore changes notes.db notes | jq 'select(.has_conflicts)'")]
    Changes(Changes),

    /// Copy missing revisions from one database to another; exit with 1 if any is refused
    #[command(after_help = r#"Examples:
  docstore replicate laptop.db phone.db --both-ways
  docstore replicate notes.db work.db --collection notes --filter '{"folder":"work"}' --evict"#)]
    Replicate(Replicate),

    /// Show the collections with their schemas, indexes, counts and sizes
    #[command(
        after_help = "Examples:\n  docstore info app.db\n  docstore info app.db | jq '{collection, documents}'"
    )]
    Info {
        /// The database file
        db: PathBuf,
    },

    /// Verify every page, document and index; exit with 1 on damage
    #[command(after_help = "Examples:\n  docstore check app.db\n  docstore check app.db --fix")]
    Check {
        /// The database file
        db: PathBuf,
        /// Rebuild derived data, such as indexes. No document is changed or discarded
        #[arg(long)]
        fix: bool,
    },

    /// Copy the database into a new, compact file
    #[command(after_help = "Examples:\n  docstore backup app.db app-monday.db")]
    Backup {
        /// The database file
        db: PathBuf,
        /// The backup file, which must not exist yet
        out: PathBuf,
        /// If the file's log is damaged, copy the older state from before the damage
        #[arg(long)]
        salvage: bool,
    },

    /// Return the file's free space to the file system
    #[command(after_help = "Examples:\n  docstore compact app.db")]
    Compact {
        /// The database file
        db: PathBuf,
    },

    /// Import the collections of a SimpleDB directory, in one transaction
    #[command(after_help = "Examples:\n  docstore import-dir app.db data/")]
    ImportDir {
        /// The database file, which is created if it is missing
        db: PathBuf,
        /// The directory, which holds db.json and a folder of ID.json files for each collection
        dir: PathBuf,
    },

    /// Export every collection to a SimpleDB directory, with one file per document
    #[command(after_help = "Examples:\n  docstore export-dir app.db data/")]
    ExportDir {
        /// The database file
        db: PathBuf,
        /// A new or empty directory
        dir: PathBuf,
        /// Include soft-deleted documents
        #[arg(long)]
        with_deleted: bool,
    },

    /// Print the completion script for a shell
    #[command(after_help = "Examples:\n  source <(docstore completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Target {
    /// The database file
    pub db: PathBuf,
    /// The collection's name
    pub collection: String,
}

#[derive(Args)]
pub struct OutputOptions {
    /// Show only these comma-separated paths. Write \, for a comma inside a key
    #[arg(long, value_name = "A,B")]
    pub fields: Vec<String>,
    /// The output format
    #[arg(long)]
    pub format: Option<OutputFormat>,
    /// Include soft-deleted documents
    #[arg(long)]
    pub with_deleted: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum OutputFormat {
    Jsonl,
    Json,
    Csv,
    /// CSV that `import --format exact-csv` reads back as the same documents
    ExactCsv,
    Table,
}

#[derive(Args)]
pub struct Query {
    #[command(flatten)]
    pub target: Target,
    /// A MongoDB-style filter in JSON, or - for standard input
    pub filter: Option<String>,
    /// Find the documents whose search index has all these words, best match first
    #[arg(long, value_name = "WORDS", allow_hyphen_values = true)]
    pub search: Option<String>,
    /// Sort by a path; a leading - sorts descending. Repeat it to break ties
    #[arg(long, value_name = "[-]PATH", allow_hyphen_values = true)]
    pub sort: Vec<String>,
    /// Skip the first N results
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub skip: usize,
    /// Show at most N results
    #[arg(long, value_name = "N")]
    pub limit: Option<usize>,
    /// Show only the number of results
    #[arg(long, conflicts_with = "explain")]
    pub count: bool,
    /// Show the query plan instead of the results
    #[arg(long)]
    pub explain: bool,
    #[command(flatten)]
    pub options: OutputOptions,
}

#[derive(Subcommand)]
pub enum IndexAction {
    /// Build one index on these paths
    Add(IndexAdd),
    /// Show the indexes
    List,
    /// Remove an index
    Drop {
        /// The index's name, as `list` shows it
        name: String,
    },
}

#[derive(Args)]
pub struct IndexAdd {
    /// The paths to index, in order. With --paths, omit them to index the whole document
    #[arg(required_unless_present = "paths", value_name = "PATH")]
    pub fields: Vec<String>,
    /// Refuse two documents that have the same values at all the paths
    #[arg(long, group = "kind")]
    pub unique: bool,
    /// Add the paths to the collection's search index
    #[arg(long, group = "kind")]
    pub fts: bool,
    /// Build a path index, which covers every path nested under the given ones
    #[arg(long, group = "kind")]
    pub paths: bool,
    /// Compare text case-insensitively
    #[arg(long, conflicts_with_all = ["fts", "paths"])]
    pub ignore_case: bool,
    /// Match words by their stems in this language, such as english
    #[arg(long, requires = "fts", value_name = "LANGUAGE")]
    pub stem: Option<String>,
    /// How much a word in these paths counts when search results are ranked
    #[arg(long, requires = "fts")]
    pub weight: Option<f64>,
    /// The index's name
    #[arg(long, conflicts_with = "fts")]
    pub name: Option<String>,
}
