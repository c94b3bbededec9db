//! A stream spills at a size that is slow for the API tests to reach, and they cannot make its file fail.
//! In unit tests, a buffer holds about three documents.

use std::cell::Cell;
use std::fs::File;
use std::io;

use serde::{Deserialize, Serialize};

use crate::{Db, Document, Error};

#[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
struct Toy {
    id: u32,
    #[docstore(index)]
    shelf: u8,
    size: u8,
    #[docstore(fts)]
    text: String,
}

type NewFile = fn() -> io::Result<File>;

thread_local! {
    static NEW_FILE: Cell<NewFile> = const { Cell::new(tempfile::tempfile) };
    static FILES_ASKED_FOR: Cell<usize> = const { Cell::new(0) };
}

pub(super) fn temporary_file() -> io::Result<File> {
    FILES_ASKED_FOR.set(FILES_ASKED_FOR.get() + 1);
    NEW_FILE.get()()
}

#[test]
fn a_stream_that_spills_gives_what_one_sort_does() {
    compare_streams();
}

#[test]
fn a_stream_without_a_temporary_file_gives_what_one_sort_does() {
    NEW_FILE.set(|| Err(io::ErrorKind::PermissionDenied.into()));
    compare_streams();
}

#[test]
#[cfg(target_os = "linux")]
fn a_stream_on_a_full_disk_ends_with_an_error_that_says_so() {
    NEW_FILE.set(|| File::options().write(true).open("/dev/full"));
    let toys = Db::in_memory().unwrap().register::<Toy>().unwrap();
    let toy = |size| Toy { id: 0, shelf: 0, size, text: String::new() };
    toys.insert_many(&mut Vec::from_iter((0..20).map(toy))).unwrap();
    let results = Vec::from_iter(toys.query().sort(Toy::fields().size().asc()).iter().unwrap());
    let [Err(error @ Error::Io { cause, .. })] = &results[..] else { panic!("{results:?}") };
    assert_eq!(cause.kind(), io::ErrorKind::StorageFull);
    assert!(error.to_string().contains("temporary file"), "{error}");
}

fn compare_streams() {
    let (f, random) = (Toy::fields(), &mut fastrand::Rng::with_seed(7));
    let toys = Db::in_memory().unwrap().register::<Toy>().unwrap();
    for _ in 0..40 {
        let text = random.choice(["a", "a b", "b"]).unwrap().to_owned();
        toys.insert(&mut Toy { id: 0, shelf: random.u8(..8), size: random.u8(..4), text }).unwrap();
        for query in [
            toys.query().sort(f.size().desc()),
            toys.query().sort(f.shelf().desc()).sort(f.size().asc()),
            toys.query().sort(f.shelf().asc()).sort(f.size().asc()).skip(4).limit(9),
            toys.query().filter(f.shelf().eq(1).or(f.id().gt(20))).sort(f.id().desc()),
            toys.query().filter(f.shelf().one_of([1, 2, 5])).sort(f.size().asc()).limit(2),
            toys.query().search("a").sort(f.size().asc()),
        ] {
            let streamed: Result<Vec<_>, _> = query.iter().unwrap().collect();
            assert_eq!(streamed.unwrap(), query.all().unwrap(), "{query:?}");
        }
    }
    assert!(FILES_ASKED_FOR.get() > 0);
}
