//! Defers the new entries of unique indexes to the end of a write with several chunks. A document may take
//! a value that another gives up in a later chunk, so uniqueness can only be judged then.

use std::borrow::Cow;
use std::sync::Arc;

use super::chunks::ChunkedWrite;
use super::spill::{KeyList, SpillList};
use crate::engine::catalog::{Collection, SecondaryIndex};
use crate::engine::{Change, UpdateContext, Visibility, Writer};
use crate::error::Result;

/// The documents that may lack entries in the unique indexes.
#[derive(Default)]
pub(super) struct DeferredUnique {
    keys: KeyList,
    /// The record that each had before the write. It is empty if the document had no entries.
    old_records: SpillList<1>,
}

impl DeferredUnique {
    /// Notes those of the changes that may alter a unique value.
    pub(super) fn add(&mut self, collection: &Collection, changes: &[Change<'_>]) -> Result<()> {
        for change in changes.iter().filter(|change| change.new.is_some()) {
            if unique_indexes(collection).any(|index| !index.is_unaffected(collection, change)) {
                self.keys.push([&change.key])?;
                self.old_records.push([change.old.as_deref().unwrap_or_default()])?;
            }
        }
        Ok(())
    }

    /// Checks and stores the deferred entries. This must run in the savepoint of the write.
    pub(super) fn store(&self, writer: &mut Writer<'_>, collection: &str) -> Result<()> {
        let mut old_records = self.old_records.iter();
        ChunkedWrite { collection, keys: &self.keys, is_in_savepoint: true }.run(
            writer,
            |writer, progress| {
                let (reader, mut changes) = (writer.reader(collection)?, Vec::new());
                progress.fill(|key| {
                    let [old] = old_records.next().expect("each key has a record")?;
                    let new = reader.require(&key, Visibility::All)?.to_vec();
                    let size = old.len() + new.len();
                    let (old, new) = ((!old.is_empty()).then_some(old), Some(new.into()));
                    changes.push(Change { key, old, new, old_is_malformed: false });
                    Ok(size)
                })?;
                changes.sort_unstable_by(|a, b| a.key.cmp(&b.key));
                Ok((Arc::clone(&reader.collection), changes))
            },
            |writer, (collection, changes), _| store_additions(writer, &collection, &changes),
        )
    }
}

pub(super) fn unique_indexes(collection: &Collection) -> impl Iterator<Item = &SecondaryIndex> {
    collection.indexes.iter().filter(|index| index.unique)
}

fn store_additions(
    writer: &mut Writer<'_>,
    collection: &Arc<Collection>,
    changes: &[Change<'_>],
) -> Result<()> {
    let mut entry = Cow::Borrowed(&**collection);
    for index in unique_indexes(collection) {
        let write = {
            let (reader, functions) = (&writer.reader_of(collection), &writer.shared.functions);
            index.prepare_additions(&UpdateContext { reader, functions, changes })?
        };
        write(&mut writer.transaction, &mut entry)?;
    }
    if let Cow::Owned(changed) = entry { writer.store_collection(changed) } else { Ok(()) }
}
