//! Dispatches each subcommand to the function that implements it.

mod info;
mod maintenance;
mod read;
mod replication;
mod transfer;
mod write;

use std::io::{self, Write};

use anyhow::Result;
use clap::CommandFactory;
use clap::error::ErrorKind;

use crate::args::{Arguments, Command, IndexAction};

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Import(import) => transfer::import(&import),
        Command::ImportDir { db, dir } => transfer::import_dir(&db, &dir),
        Command::ExportDir { db, dir, with_deleted } => {
            transfer::export_dir(&db, &dir, with_deleted)
        }
        Command::Export { target, options } => read::export(&target, &options),
        Command::Query(query) => read::query(&query),
        Command::Get { target, ids, options } => read::get(&target, &ids, &options),
        Command::Put { target, document } => write::put(&target, &document),
        Command::Patch { target, operands, filter } => match (&operands[..], filter) {
            ([id, patch], None) => write::patch_one(&target, id, patch),
            ([patch], Some(filter)) => write::patch_matching(&target, &filter, patch),
            _ => {
                let message = "give an id and a patch, or --filter and a patch";
                Arguments::command().error(ErrorKind::WrongNumberOfValues, message).exit()
            }
        },
        Command::Delete { target, ids, filter, hard } => {
            write::delete(&target, &ids, filter.as_deref(), hard)
        }
        Command::Purge { target, ids, filter } => write::purge(&target, &ids, filter.as_deref()),
        Command::Drop(target) => write::drop_collection(&target),
        Command::Index { target, action: IndexAction::Add(index) } => {
            write::add_index(&target, &index)
        }
        Command::Index { target, action: IndexAction::Drop { name } } => {
            write::drop_index(&target, &name)
        }
        Command::Index { target, action: IndexAction::List } => info::list_indexes(&target),
        Command::Feed { target, kind, history } => replication::feed(&target, kind, history),
        Command::Changes(changes) => replication::changes(&changes),
        Command::Replicate(replicate) => replication::replicate(&replicate),
        Command::Info { db } => info::info(&db),
        Command::Check { db, fix } => maintenance::check(&db, fix),
        Command::Backup { db, out, salvage } => maintenance::backup(&db, &out, salvage),
        Command::Compact { db } => maintenance::compact(&db),
        Command::Completions { shell } => {
            // The generator panics if it writes to a closed pipe, so it writes to a buffer.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "docstore", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}
