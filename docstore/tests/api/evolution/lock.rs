use std::panic::catch_unwind;

use docstore::{Safety, Schema, SchemaLock};

use super::*;

foreign! {
    enum Two { Red, Blue }
    enum Other { Red, Green }
}
item!(Released { name: String, size: u32, weight: u32, price: String, colour: Two, old: u8 });

/// A lock on these schemas, whose file has `Released` and `Product`.
fn lock(file: &TempFile, schemas: impl IntoIterator<Item = Schema>) -> SchemaLock {
    SchemaLock::new(&file.path, [Released::schema(), Product::schema()]).write().unwrap();
    SchemaLock::new(&file.path, schemas)
}

#[test]
fn unchanged_types_pass_in_any_order() {
    let file = TempFile::new();
    let lock = lock(&file, [Product::schema(), Released::schema()]);
    assert_eq!(lock.changes().unwrap(), []);
    lock.assert();
}

#[test]
fn the_diff_marks_each_change() {
    item!(Next {
        #[doc(renamed_from = "name", nonzero)]
        title: String,
        size: u64,
        #[doc(unique)]
        weight: u16,
        price: f64,
        colour: Other,
        #[serde(default)]
        stock: u32,
        code: String,
    });
    let file = TempFile::new();
    let lock = lock(&file, [Next::schema(), Note::schema()]);
    let panic = catch_unwind(|| lock.assert()).unwrap_err().downcast::<String>().unwrap();
    let expected = "
  safe      items.title is renamed from name
  safe      items.size changes from u32 to u64
  checked   items.weight changes from u32 to u16
  breaking  items.price changes from String to f64
  safe      items.colour gains the variant Green
  checked   items.colour loses the variant Blue
  safe      items.stock is added
  checked   items.code is added without a default
  safe      items.old is removed
  checked   items.title gains `nonzero`
  checked   items gains the unique index idx_items_weight on weight
  safe      note is a new collection
  safe      products is no longer declared; its documents stay in the file
Give each breaking change a migration.";
    assert!(panic.contains(expected) && panic.contains("DOCSTORE_UPDATE_SCHEMA=1"), "{panic}");
    lock.write().unwrap();
    lock.assert();
}

#[test]
fn a_renamed_collection_is_compared_with_its_former_self() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "things", renamed_from = "items")]
    struct Thing {
        id: String,
    }
    let file = TempFile::new();
    let changes = lock(&file, [Thing::schema(), Product::schema()]).changes().unwrap();
    assert_eq!(changes[0].to_string(), "safe      things is renamed from items");
    assert_eq!((changes[1].field.as_deref(), changes[1].safety), (Some("id"), Safety::Breaking));
}

#[test]
fn the_file_may_be_saved_as_an_editor_would() {
    let file = TempFile::new();
    let lock = lock(&file, [Released::schema(), Product::schema()]);
    let text = String::from_utf8(file.bytes()).unwrap().replace('\n', "\r\n\r\n");
    for text in [format!("\u{FEFF}{text}"), text] {
        let wide = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
        for bytes in [text.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
            std::fs::write(&file.path, bytes).unwrap();
            assert_eq!(lock.changes().unwrap(), []);
        }
    }
}

#[test]
fn a_bad_file_names_its_cause() {
    let file = TempFile::new();
    let lock = SchemaLock::new(&file.path, [Released::schema()]);
    refused(lock.changes(), &["test.db", "does not exist", "DOCSTORE_UPDATE_SCHEMA=1"]);
    for (content, cause) in [
        (&b""[..], "not a schema lock"),
        (b"{\"name\": 1}", "not a schema lock"),
        (b"{\n<<<<<<< HEAD\n", "merge conflict"),
        (b"{\xE5", "not UTF-8"),
        (b"{\"docstore_schema_lock\": 2, \"collections\": 0}", "later version"),
    ] {
        std::fs::write(&file.path, content).unwrap();
        assert!(matches!(refused(lock.changes(), &[cause]), Error::SchemaLock { .. }));
    }
    refused(
        SchemaLock::new(&file.path, [Note::schema(), Note::schema()]).write(),
        &["two of the types"],
    );
}

#[test]
fn the_diff_shows_what_older_files_would_miss() {
    item!(Before {
        #[doc(renamed_from = "name")]
        title: String,
        #[serde(default)]
        size: u8
    });
    item!(After { title: String, size: u8 });
    let file = TempFile::new();
    SchemaLock::new(&file.path, [Before::schema()]).write().unwrap();
    let changes = SchemaLock::new(&file.path, [After::schema()]).changes().unwrap();
    assert!(changes[0].description.starts_with("loses its former name name"));
    assert!(changes[1].description.starts_with("loses its default"));
}
