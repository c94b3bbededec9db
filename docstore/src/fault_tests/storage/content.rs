//! The tables that the storage tests write: a plain one and a packed one, both small enough to be read
//! whole after every crash.

use std::collections::BTreeMap;
use std::time::Instant;

use fastrand::Rng;

use crate::backend::{Durability, META, SetTable, Store, Table, TableId, Transaction};
use crate::error::Result;
use crate::model::key::KeyRange;

pub(super) const PLAIN: TableId = 1;
pub(super) const PACKED: TableId = 2;
/// A key in the meta table once the other tables exist.
const CREATED: &[u8] = b"created";

pub(super) type Content = BTreeMap<(TableId, u8), Vec<u8>>;

/// Sets or removes the entry with this one-byte key.
pub(super) type Edit = (TableId, u8, Option<Vec<u8>>);

/// Returns bytes that no other call returns, with no zero among them.
pub(super) fn value(len: usize, random: &mut Rng) -> Vec<u8> {
    format!("{:016x}", random.u64(..)).repeat(len / 16 + 1).into_bytes()
}

/// Returns the edits of a commit whose record takes from a part of a sector to several sectors. No two
/// commits leave the same content.
pub(super) fn small_edits(random: &mut Rng) -> Vec<Edit> {
    let len = [0, 300, 1_500, 3_000][random.usize(..4)];
    vec![
        (PACKED, random.u8(..8), random.bool().then(Vec::new)),
        (
            PLAIN,
            random.u8(1..16),
            (random.u8(..4) > 0).then(|| value(random.usize(..=len), random)),
        ),
        (PLAIN, 0, Some(value(0, random))),
    ]
}

pub(super) fn edited(mut content: Content, edits: &[Edit]) -> Content {
    for (table, key, value) in edits {
        match value {
            Some(value) => content.insert((*table, *key), value.clone()),
            None => content.remove(&(*table, *key)),
        };
    }
    content
}

pub(super) fn write(transaction: &mut Transaction<'_>, edits: &[Edit]) -> Result<()> {
    transaction.open(META)?;
    if transaction.table(META).get(CREATED)?.is_none() {
        transaction.insert(META, CREATED, &[])?;
    }
    transaction.open(PLAIN).and(transaction.open(PACKED))?;
    edits.iter().try_for_each(|(table, key, value)| {
        let (key, keys) = (&[*key][..], usize::from(value.is_some()));
        match (*table, value) {
            (PACKED, _) => {
                let one = [key].into_iter();
                transaction.edit_packed(PACKED, one.clone().skip(keys), one.take(keys))
            }
            (_, Some(value)) => transaction.insert(*table, key, value),
            (_, None) => transaction.remove(*table, key),
        }
    })
}

pub(super) fn commit(store: &Store, edits: &[Edit], durability: Durability) -> Result<()> {
    let mut open = store.begin(Instant::now())?;
    write(&mut open.enter(), edits)?;
    open.commit(durability)
}

pub(super) fn read(store: &Store) -> Result<Content> {
    let snapshot = store.snapshot()?;
    match snapshot.table(META)?.get(CREATED)? {
        Some(_) => read_tables(snapshot.table(PLAIN)?, snapshot.table(PACKED)?),
        None => Ok(Content::new()),
    }
}

pub(super) fn read_tables(plain: Table<'_>, packed: Table<'_>) -> Result<Content> {
    let (mut content, len) = (Content::new(), plain.len()?);
    for (id, table) in [(PLAIN, plain), (PACKED, packed)] {
        let table = SetTable { table, is_packed: id == PACKED };
        table.scan(vec![KeyRange::ALL], false).find(|key, value| {
            content.insert((id, key[0]), value.to_vec());
            Ok(false)
        })?;
        assert!(id == PACKED || content.len() as u64 == len, "the table's length is wrong");
    }
    Ok(content)
}
