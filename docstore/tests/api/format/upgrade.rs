//! The format number: which files get the current one, and which stay as they are.

use std::fs;

use docstore::{Db, Durability, Error};
use redb::{ReadableDatabase, ReadableTable, TableDefinition};
use serde_json::json;

use crate::fixtures::*;

fn first_format() -> TempFile {
    let file = TempFile::new();
    fs::write(&file.path, include_bytes!("1.db")).unwrap();
    file
}

/// Read from a copy, so the file may be open. The number is then the one that a kill would leave.
fn format_of(file: &TempFile) -> u64 {
    let copy = TempFile::new();
    fs::write(&copy.path, file.bytes()).unwrap();
    let database = redb::Database::open(&copy.path).unwrap();
    let meta = TableDefinition::<&[u8], &[u8]>::new("docstore");
    let meta = database.begin_read().unwrap().open_table(meta).unwrap();
    u64::from_be_bytes(meta.get(&b"format"[..]).unwrap().unwrap().value().try_into().unwrap())
}

fn set_format(meta: &mut RawTable<'_>, version: u64) {
    meta.insert(&b"format"[..], &version.to_be_bytes()[..]).unwrap();
}

#[test]
fn a_new_file_and_its_backup_have_format_2() {
    let (file, copy) = (TempFile::new(), TempFile::new());
    file.open().backup(&copy.path).unwrap();
    assert_eq!([format_of(&file), format_of(&copy)], [2, 2]);
}

#[test]
fn reading_format_1_changes_no_byte_and_its_backup_keeps_the_number() {
    let (file, copy) = (first_format(), TempFile::new());
    let db = Db::options().read_only(true).open(&file.path).unwrap();
    assert!(db.check().unwrap().documents > 0);
    db.backup(&copy.path).and_then(|()| db.close()).unwrap();
    assert!(file.bytes() == include_bytes!("1.db"));
    assert_eq!(format_of(&copy), 1);
}

#[test]
fn opening_format_1_to_write_upgrades_it_durably() {
    let deferred = Db::options().durability(Durability::Deferred);
    for options in [Db::options(), Db::options().exclusive(true), deferred] {
        let (file, copy) = (first_format(), TempFile::new());
        let db = options.open(&file.path).unwrap();
        assert_eq!(format_of(&file), 2);
        db.backup(&copy.path).unwrap();
        assert_eq!(format_of(&copy), 2);
    }
}

#[test]
fn a_reader_follows_an_upgrade_until_the_format_is_too_new() {
    let file = first_format();
    let reader = Db::options().read_only(true).open(&file.path).unwrap();
    file.open().raw("later").unwrap().insert(&mut json!({})).unwrap();
    assert_eq!(reader.raw("later").unwrap().query().count().unwrap(), 1);

    let mut builder = redb::Builder::new();
    let later = builder.set_concurrency_mode(redb::ConcurrencyMode::SingleWriter).open(&file.path);
    let later = later.unwrap();
    let transaction = later.begin_write().unwrap();
    set_format(&mut transaction.open_table(TableDefinition::new("docstore")).unwrap(), 3);
    transaction.commit().unwrap();
    assert!(matches!(reader.collections(), Err(Error::NewerFormat { found: 3, .. })));
}

#[test]
fn a_file_with_a_bad_page_is_not_upgraded_whatever_its_size() {
    // The larger one is beyond the size up to which every file is verified.
    for padding in [0, 33 << 20] {
        let file = first_format();
        let value = [b"Needle".to_vec(), vec![0; padding]].concat();
        file.tamper("padding", |table| drop(table.insert(&b"key"[..], &value[..]).unwrap()));
        let mut bytes = file.bytes();
        let place = bytes.windows(6).position(|bytes| bytes == b"Needle").unwrap();
        bytes[place] = b'n';
        fs::write(&file.path, &bytes).unwrap();
        refused(file.open().raw("later").unwrap().insert(&mut json!({})), &["damaged"]);
        assert!(file.bytes() == bytes);
    }
}

#[test]
fn a_file_with_a_malformed_catalog_is_not_upgraded() {
    let file = first_format();
    file.replace_in_catalog("notes", "\"table\":", "\"table\"");
    refused(Db::open(&file.path), &["damaged"]);
    assert_eq!(format_of(&file), 1);
}
