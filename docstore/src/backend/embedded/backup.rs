//! Copies the tables of a snapshot into a new file.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use super::open::{Settings, sync_directory};
use super::store::{Durability, Snapshot, Store};
use super::table::TableId;
use super::transaction::Transaction;
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// How many bytes of entries are written at a time.
const CHUNK: usize = 4 << 20;

/// The copy is made under another name, so that a crash cannot leave half a backup. It gets the
/// format version of its source, with the rest of the meta table, because it holds the same structures.
pub(crate) fn backup(
    (source, snapshot): (&Store, &Snapshot),
    tables: &mut dyn Iterator<Item = TableId>,
    path: &Path,
) -> Result<()> {
    let failed =
        |cause| Error::Io { action: format!("cannot back up to {}", path.display()), cause };
    let refuse_existing = || match path.symlink_metadata() {
        Ok(_) => Err(io::Error::new(io::ErrorKind::AlreadyExists, "it exists already")),
        Err(_) => Ok(()),
    };
    let mut partial = path.as_os_str().to_owned();
    partial.push(format!(".{:08x}.partial", rand::random::<u32>()));
    let (partial, tables) = (Path::new(&partial), Vec::from_iter(tables));
    let file = refuse_existing().and_then(|()| File::create_new(partial)).map_err(failed)?;
    let write = || {
        let store = Store::open(
            Some(partial),
            Settings { cache_size: 4 * CHUNK, verify: false, read_only: false, exclusive: true },
        )?;
        // Those who may not read the database may not read its copy.
        if let Some(permissions) = source.permissions() {
            let _ = file.set_permissions(permissions);
        }
        let mut open = store.begin(false)?;
        tables.iter().try_for_each(|&table| copy(snapshot, table, &mut open.enter()))?;
        open.commit(Durability::Immediate)?;
        store.compact().and_then(|()| store.close())?;
        let renamed = refuse_existing().and_then(|()| fs::rename(partial, path));
        renamed.and_then(|()| sync_directory(path)).map_err(failed)
    };
    write().inspect_err(|_| _ = fs::remove_file(partial))
}

pub(super) fn copy(
    snapshot: &Snapshot,
    table: TableId,
    transaction: &mut Transaction<'_>,
) -> Result<()> {
    transaction.open(table)?;
    let mut rows = snapshot.table(table)?.scan(vec![KeyRange::ALL], false);
    loop {
        let (mut chunk, mut size) = (Vec::new(), 0);
        let last = rows.find(|key, value| {
            size += key.len() + value.len() + 64;
            chunk.push((key.to_vec(), value.to_vec()));
            Ok(size >= CHUNK)
        })?;
        transaction
            .insert_sorted(table, chunk.iter().map(|(key, value)| (&key[..], &value[..])))?;
        if last.is_none() {
            return Ok(());
        }
    }
}
