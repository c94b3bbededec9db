//! Edits entries of `1.db` through redb, so that the checksums stay good and only our own decoders
//! stand in the way. A test and a fuzzer choose the edits.

use docstore::Db;
use redb::{ReadableTable, ReadableTableMetadata, TableDefinition, TableHandle};

use super::sample;

/// The bytes say: which table, which entry, what to do, where, and with what.
fn edit(transaction: &redb::WriteTransaction, [table, entry, how, high, low, byte]: [u8; 6]) {
    let names = Vec::from_iter(transaction.list_tables().unwrap().map(|it| it.name().to_owned()));
    let name = &names[usize::from(table) % names.len()];
    let mut table = transaction.open_table(TableDefinition::<&[u8], &[u8]>::new(name)).unwrap();
    let place = usize::from(entry) % table.len().unwrap().max(1) as usize;
    let found = table.iter().unwrap().nth(place).map(Result::unwrap);
    let Some(mut parts) = found.map(|(key, value)| [key.value().to_vec(), value.value().to_vec()])
    else {
        return;
    };
    table.remove(&parts[0][..]).unwrap();
    let part = &mut parts[usize::from(how % 4 > 0)];
    let at = usize::from(u16::from_be_bytes([high, low])) % (part.len() + 1);
    match how / 4 % 8 {
        0 => return,
        1 => part.truncate(at),
        2 => part.insert(at, byte),
        3 => part.splice(at..at, [byte; 9]).for_each(drop),
        4 => part.iter_mut().skip(at).take(8).for_each(|old| *old = byte),
        _ => part.iter_mut().skip(at).take(1).for_each(|old| *old = byte),
    }
    table.insert(&parts[0][..], &parts[1][..]).unwrap();
}

/// Uses the edited file in every way. Any error will do, but no panic.
pub fn use_after(edits: &[[u8; 6]]) -> docstore::Result<docstore::RepairReport> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, include_bytes!("1.db")).unwrap();
    let database = redb::Database::open(&file).unwrap();
    let transaction = database.begin_write().unwrap();
    edits.iter().for_each(|bytes| edit(&transaction, *bytes));
    transaction.commit().unwrap();
    drop(database);

    let db = Db::open(&file)?;
    let _ = (sample::content(&db), sample::change(&db));
    db.repair()
}
