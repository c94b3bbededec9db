//! What each command does.

mod change;
mod info;
mod read;
mod sync;
mod transfer;
mod upkeep;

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
        Command::Export { target, shown } => read::export(&target, &shown),
        Command::Query(query) => read::query(&query),
        Command::Get { target, ids, shown } => read::get(&target, &ids, &shown),
        Command::Put { target, document } => change::put(&target, &document),
        Command::Patch { target, words, filter } => match (&words[..], filter) {
            ([id, patch], None) => change::patch_one(&target, id, patch),
            ([patch], Some(filter)) => change::patch_matching(&target, &filter, patch),
            _ => {
                let message = "give an id and a patch, or --filter and a patch";
                Arguments::command().error(ErrorKind::WrongNumberOfValues, message).exit()
            }
        },
        Command::Delete { target, ids, filter, hard } => {
            change::delete(&target, &ids, filter.as_deref(), hard)
        }
        Command::Purge { target, ids, filter } => change::purge(&target, &ids, filter.as_deref()),
        Command::Drop(target) => change::drop_collection(&target),
        Command::Index { target, action: IndexAction::Add(index) } => {
            change::add_index(&target, &index)
        }
        Command::Index { target, action: IndexAction::Drop { name } } => {
            change::drop_index(&target, &name)
        }
        Command::Index { target, action: IndexAction::List } => info::list_indexes(&target),
        Command::Feed { target, kind, history } => sync::feed(&target, kind, history),
        Command::Changes(changes) => sync::changes(&changes),
        Command::Replicate(replicate) => sync::replicate(&replicate),
        Command::Info { db } => info::info(&db),
        Command::Check { db, fix } => upkeep::check(&db, fix),
        Command::Backup { db, out } => upkeep::backup(&db, &out),
        Command::Compact { db } => upkeep::compact(&db),
        Command::Completions { shell } => {
            // Given the pipe itself, the generator would panic when that is closed.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "docstore", &mut script);
            Ok(io::stdout().write_all(&script)?)
        }
    }
}
