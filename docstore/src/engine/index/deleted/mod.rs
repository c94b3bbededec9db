//! The *deleted set* of a collection with soft deletes: the ids of its soft-deleted documents, and a copy
//! of each of their entries in the secondary indexes. A count subtracts these from what an index holds,
//! and so reads no document. A live document has no key here, so writing one leaves the table alone.

mod count;
mod layout;

pub(crate) use self::count::DeletedReader;
use self::layout::DeletedKeys;
use crate::backend::{SetTable, Transaction};
use crate::engine::catalog::{Collection, DeletedSet};
use crate::engine::{BuildContext, CheckContext, DerivedData, PreparedUpdate, UpdateContext};
use crate::error::Result;
use crate::model::key::KeyRange;

impl DerivedData for DeletedSet {
    fn update<'a>(&'a self, context: &UpdateContext<'_>) -> Result<PreparedUpdate<'a>> {
        let collection = &*context.reader.collection;
        let (mut removed, mut added) = (DeletedKeys::default(), DeletedKeys::default());
        for change in context.changes {
            if let Some(record) = &change.old {
                removed.add(collection, self, &change.key, record)?;
            }
            if let Some(record) = &change.new {
                added.add(collection, self, &change.key, record)?;
            }
        }
        if removed.is_empty() && added.is_empty() {
            return Ok(PreparedUpdate::Ready(Box::new(|_, _| Ok(()))));
        }
        removed.sort();
        added.sort();
        added.remove_common(&mut removed);
        Ok(PreparedUpdate::Ready(Box::new(move |transaction, _| {
            transaction.edit_packed(self.table, removed.iter(), added.iter())
        })))
    }

    fn remove_unread(
        &self,
        transaction: &mut Transaction<'_>,
        collection: &Collection,
        keys: &[&[u8]],
    ) -> Result<()> {
        let table = SetTable { table: transaction.table(self.table), is_packed: true };
        let mut removed = Vec::new();
        table.scan(vec![KeyRange::ALL], false).find(|key, _| {
            if keys.binary_search(&layout::parse(collection, key)?.1).is_ok() {
                removed.push(key.to_vec());
            }
            Ok(false)
        })?;
        drop(table);
        transaction.edit_packed(self.table, removed.iter().map(Vec::as_slice), [].into_iter())
    }

    fn build(&mut self, context: &mut BuildContext<'_, '_>) -> Result<()> {
        let collection = context.collection;
        self.indexes = collection.current_index_tables();
        let (mut added, mut rest) = (DeletedKeys::default(), Some(KeyRange::ALL));
        while let Some(range) = rest {
            added.clear();
            rest = context.read_documents(range, |key, record| {
                added.add(collection, self, key, record).map(|()| added.size())
            })?;
            added.sort();
            context.transaction.edit_packed(self.table, [].into_iter(), added.iter())?;
        }
        Ok(())
    }

    /// The keys are copies, so they do not count among the index entries of the report.
    fn check(&self, context: &mut CheckContext<'_>) -> Result<()> {
        let CheckContext { reader, report, .. } = context;
        let (collection, mut expected) = (&*reader.collection, DeletedKeys::default());
        let documents = reader.table(collection.table)?;
        let table = SetTable { table: reader.table(self.table)?, is_packed: true };
        let compute = |expected: &mut DeletedKeys, key: &[u8], record: &[u8]| {
            expected.clear();
            expected.add(collection, self, key, record)
        };
        documents.scan(vec![KeyRange::ALL], false).find(|id, record| {
            compute(&mut expected, id, record)?;
            for key in expected.iter() {
                if table.get(key)?.is_none() {
                    report(Some(id), "an entry is missing");
                    break;
                }
            }
            Ok(false)
        })?;
        table.scan(vec![KeyRange::ALL], false).find(|key, _| {
            let (index, id) = layout::parse(collection, key)?;
            if index.is_some_and(|index| !index.is_current()) {
                return Ok(false);
            }
            match documents
                .get(id)?
                .map(|record| compute(&mut expected, id, &record))
                .transpose()?
            {
                None => report(Some(id), "an entry points to a missing document"),
                Some(()) if expected.iter().any(|own| own == key) => {}
                Some(()) => report(Some(id), "an entry does not match the document"),
            }
            Ok(false)
        })?;
        Ok(())
    }
}
