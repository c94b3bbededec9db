//! Copies the tables of a snapshot into a new file.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::time::Instant;

use super::connection::StoreSettings;
use super::open::sync_directory;
use super::store::{Durability, Store, StoreSnapshot};
use super::tree::{TableId, TreeTransaction};
use crate::error::{Error, Result};
use crate::model::key::KeyRange;

/// How many bytes of entries are written at a time.
const CHUNK_BYTES: usize = 4 << 20;

/// Writes the backup under a temporary name first, so that a crash cannot leave half a backup. The
/// backup holds the same structures as its source, so it keeps the format version in the copied meta
/// table.
pub(crate) fn backup(
    (source, snapshot): (&Store, &StoreSnapshot),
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
        let store = Store::open(Some(partial), StoreSettings::exclusive(4 * CHUNK_BYTES))?;
        // Users who may not read the database must not be able to read its backup.
        if let Some(permissions) = source.permissions() {
            let _ = file.set_permissions(permissions);
        }
        let mut open = store.begin(Instant::now())?;
        open.enter()
            .on_trees(|trees| tables.iter().try_for_each(|&id| copy(snapshot, id, trees)))?;
        open.commit(Durability::Immediate)?;
        store.compact().and_then(|()| store.close())?;
        let renamed = refuse_existing().and_then(|()| fs::rename(partial, path));
        renamed.and_then(|()| sync_directory(path)).map_err(failed)
    };
    write().inspect_err(|_| _ = fs::remove_file(partial))
}

pub(super) fn copy(
    from: &StoreSnapshot,
    table: TableId,
    to: &mut TreeTransaction<'_>,
) -> Result<()> {
    to.open(table)?;
    let from = from.table(table)?;
    let mut rows = from.tree.scan(KeyRange::ALL, false);
    loop {
        let (mut chunk, mut size) = (Vec::new(), 0);
        let last = rows.find(&mut |key, value| {
            size += key.len() + value.len() + 64;
            chunk.push((key.to_vec(), value.to_vec()));
            Ok(size >= CHUNK_BYTES)
        })?;
        to.insert_sorted(table, chunk.iter().map(|(key, value)| (&key[..], &value[..])))?;
        if last.is_none() {
            return from.changes.map_or(Ok(()), |changes| to.fold_table(table, &changes));
        }
    }
}
