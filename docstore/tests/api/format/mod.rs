//! `1.db` was written in format 1, and `1.json` is what it holds. Every later version of docstore
//! must pass these tests with those two files as they are.

#[cfg(feature = "stemming")]
pub mod edits;
mod meanings;
mod offers;
pub mod sample;
mod upgrade;

#[cfg(feature = "stemming")]
mod first {
    use docstore::{Db, Document};
    use serde_json::Value;

    use super::sample::{self, Note, Order, Person, Values};
    use crate::fixtures::*;

    fn opened(read_only: bool) -> (Db, TempFile) {
        let file = TempFile::new();
        std::fs::write(&file.path, include_bytes!("1.db")).unwrap();
        (Db::options().verify_on_open(true).read_only(read_only).open(&file.path).unwrap(), file)
    }

    #[test]
    fn its_file_opens_whole_and_takes_writes() {
        let (db, _file) = opened(false);
        let expected: Value = serde_json::from_str(include_str!("1.json")).unwrap();
        assert_eq!(sample::content(&db).unwrap(), expected);
        let values = db.register::<Values>().unwrap().query().all().unwrap();
        assert!(values == [sample::values()]);
        assert_sound(&db);
        sample::change(&db).unwrap();
        assert_sound(&db);
    }

    #[test]
    fn its_catalog_gives_the_schemas_that_the_structs_do() {
        let (db, _file) = opened(true);
        for schema in [Person::schema(), Order::schema(), Values::schema(), Note::schema()] {
            assert_eq!(db.raw(&schema.collection).unwrap().schema().unwrap(), Some(schema));
        }
    }

    #[test]
    fn the_same_edit_gives_the_revision_that_it_has() {
        let ((db, _file), (_, notes)) = (opened(true), holding([sample::note("list", "milk")]));
        let revision = notes.revision("list").unwrap().unwrap();
        let stored = db.raw("notes").unwrap().history("list").unwrap();
        assert!(stored.iter().any(|one| one.revision == revision));
    }

    #[test]
    #[ignore = "it writes the two files for a new format version, into the current directory"]
    fn write_the_files() {
        sample::write(&|| Db::open("sample.db")).unwrap();
        let db = Db::options().read_only(true).open("sample.db").unwrap();
        std::fs::write("sample.json", format!("{:#}\n", sample::content(&db).unwrap())).unwrap();
    }
}
