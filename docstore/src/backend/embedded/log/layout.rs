//! Where the log lies in the file, and where it starts. This is stored in a table of redb, so it changes
//! in the same commit as the trees that a checkpoint has updated.
//!
//! An extent is the only value of a table of its own. redb believes that value to be zeros, and never
//! moves it except when compacting, which is done without a log.

use std::ops::Range;

use redb::{
    ReadTransaction, ReadableTable, TableDefinition, TableError, TableHandle, WriteTransaction,
};

use super::record::Position;
use crate::backend::embedded::bytes::Raw;
use crate::backend::embedded::error::convert;
use crate::error::{Error, Result};

/// The table of the layout. The names of the extents' tables start the same.
const TABLE: TableDefinition<'_, Raw, Raw> = TableDefinition::new("docstore.log");
const KEY: &[u8] = b"layout";
/// Says how the layout and the records are encoded. There is one encoding so far.
const ENCODING: u64 = 1;
/// The start of an allocation belongs to redb.
const PAGE: u64 = 4096;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Extent {
    /// A random number, which names the extent's table and is its key.
    pub(crate) id: u64,
    /// The offset and the size of redb's allocation.
    pub(crate) start: u64,
    pub(crate) size: u64,
}

impl Extent {
    fn table_name(id: u64) -> String {
        format!("{}.{id:016x}", TABLE.name())
    }

    /// Makes redb allocate `size` bytes, which must be a power of two, and write them at its commit.
    pub(crate) fn allocate(transaction: &WriteTransaction, id: u64, size: u64) -> Result<()> {
        let name = Self::table_name(id);
        let table = transaction.open_table(TableDefinition::<Raw, Raw>::new(&name));
        let zeros = vec![0; (size - PAGE / 2) as usize];
        table.map_err(convert)?.insert(&id.to_le_bytes()[..], &zeros[..]).map(drop).map_err(convert)
    }

    /// Returns the bytes of the file that hold records.
    pub(crate) fn bytes(&self) -> Range<u64> {
        self.start + PAGE..self.start + self.size
    }

    pub(crate) fn capacity(&self) -> u64 {
        self.size - PAGE
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LogLayout {
    /// A random number that is new whenever the log starts afresh.
    pub(crate) salt: u64,
    /// The start of the first segment that the trees do not hold.
    pub(crate) start: Position,
    pub(crate) extents: [Extent; 2],
}

impl LogLayout {
    /// Returns the layout of an empty log.
    pub(crate) fn new(extents: [Extent; 2]) -> Self {
        Self { salt: rand::random(), start: Position::default(), extents }
    }

    pub(crate) fn extent(&self, segment: u32) -> &Extent {
        &self.extents[segment as usize % 2]
    }

    /// Returns `None` if the file has no log.
    pub(crate) fn read(transaction: &ReadTransaction) -> Result<Option<Self>> {
        match transaction.open_table(TABLE) {
            Err(TableError::TableDoesNotExist(_)) => Ok(None),
            table => Self::read_table(&table.map_err(convert)?).map(Some),
        }
    }

    /// Like `read`, in a write transaction.
    pub(crate) fn read_latest(transaction: &WriteTransaction) -> Result<Option<Self>> {
        if !has_table(transaction, TABLE.name())? {
            return Ok(None);
        }
        Self::read_table(&transaction.open_table(TABLE).map_err(convert)?).map(Some)
    }

    /// Counts the extents, including any that has been allocated and is not part of the log.
    pub(crate) fn count_extents(transaction: &ReadTransaction) -> Result<usize> {
        let (tables, prefix) =
            (transaction.list_tables().map_err(convert)?, format!("{}.", TABLE.name()));
        Ok(tables.filter(|table| table.name().starts_with(&prefix)).count())
    }

    /// Returns false if another process has dropped one of the extents since it was allocated.
    pub(crate) fn is_allocated(&self, transaction: &WriteTransaction) -> Result<bool> {
        let [first, second] = self.extents.map(|extent| Extent::table_name(extent.id));
        Ok(has_table(transaction, &first)? && has_table(transaction, &second)?)
    }

    pub(crate) fn store(&self, transaction: &WriteTransaction) -> Result<()> {
        let [first, second] = self.extents.map(|Extent { id, start, size }| [id, start, size]);
        let own = [ENCODING, self.salt, self.start.segment.into(), self.start.previous.into()];
        let words = own.into_iter().chain(first).chain(second);
        let mut bytes = Vec::from_iter(words.flat_map(u64::to_le_bytes));
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        let mut table = transaction.open_table(TABLE).map_err(convert)?;
        table.insert(KEY, &bytes[..]).map(drop).map_err(convert)
    }

    /// Drops every table of the log that `kept` does not use.
    pub(crate) fn drop_tables(transaction: &WriteTransaction, kept: Option<&Self>) -> Result<()> {
        let extents =
            kept.iter().flat_map(|kept| kept.extents).map(|extent| Extent::table_name(extent.id));
        let used = Vec::from_iter(extents.chain(kept.map(|_| TABLE.name().to_owned())));
        for table in Vec::from_iter(transaction.list_tables().map_err(convert)?) {
            if table.name().starts_with(TABLE.name())
                && !used.iter().any(|name| name == table.name())
            {
                transaction.delete_table(table).map_err(convert)?;
            }
        }
        Ok(())
    }

    /// The layout has a checksum of its own, because a wrong offset would send records into the trees.
    fn read_table(table: &impl ReadableTable<Raw, Raw>) -> Result<Self> {
        let decode = |bytes: &[u8]| {
            let (bytes, checksum) = bytes.split_last_chunk()?;
            let words: [[u8; 8]; 10] = bytes.as_chunks().0.try_into().ok()?;
            let [encoding, salt, segment, previous, extents @ ..] = words.map(u64::from_le_bytes);
            let extents = [0, 3].map(|at| Extent {
                id: extents[at],
                start: extents[at + 1],
                size: extents[at + 2],
            });
            let is_sound = |extent: &Extent| {
                (2 * PAGE..1 << 30).contains(&extent.size)
                    && (PAGE..1 << 60).contains(&extent.start)
            };
            let start = Position { segment: segment as u32, offset: 0, previous: previous as u32 };
            (encoding == ENCODING
                && *checksum == crc32fast::hash(bytes).to_le_bytes()
                && extents.iter().all(is_sound))
            .then_some(Self { salt, start, extents })
        };
        let stored = table.get(KEY).map_err(convert)?;
        let layout = stored.and_then(|stored| decode(stored.value()));
        layout.ok_or_else(|| Error::corrupt("the description of its log is malformed"))
    }
}

fn has_table(transaction: &WriteTransaction, name: &str) -> Result<bool> {
    Ok(transaction.list_tables().map_err(convert)?.any(|table| table.name() == name))
}
