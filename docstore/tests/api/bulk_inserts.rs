//! Inserts of thousands of documents, by `insert_many` and in a loop. These gather their index entries
//! and store them late, which no result may show.

use docstore::{Collection, Db, Document, Error, Revision, Timestamp};
use serde::{Deserialize, Deserializer, Serialize, de};

const COUNT: usize = 5_000;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Ticket {
    id: u64,
    #[docstore(unique)]
    code: String,
    #[docstore(index, range(max = 99))]
    row: u32,
    notes: Vec<String>,
    #[docstore(created_at)]
    created: Timestamp,
    #[docstore(revision)]
    revision: Revision,
}

fn ticket(number: usize) -> Ticket {
    let code = format!("{:08x}", (number as u32).wrapping_mul(0x9E37_79B1));
    Ticket { code, row: number as u32 % 100, notes: vec!["aisle".repeat(9)], ..Ticket::default() }
}

fn open() -> (tempfile::TempDir, Db, Collection<Ticket>) {
    let folder = tempfile::tempdir().unwrap();
    let db = Db::open(folder.path().join("app.db")).unwrap();
    let tickets = db.register().unwrap();
    (folder, db, tickets)
}

#[test]
fn a_large_insert_fills_in_every_struct_with_one_time() {
    let (_folder, db, tickets) = open();
    for round in 0..2 {
        let mut new = Vec::from_iter((round * COUNT..(round + 1) * COUNT).map(ticket));
        tickets.insert_many(&mut new).unwrap();
        assert_eq!(tickets.query().skip(round * COUNT).all().unwrap(), new);
        assert!(new.iter().all(|one| one.created == new[0].created));
    }
    let in_row = tickets.query().filter(Ticket::fields().row().eq(7)).count().unwrap();
    assert_eq!(in_row, 2 * COUNT / 100);
    assert!(db.check().unwrap().is_ok());
}

#[test]
fn an_insert_whose_indexes_are_stored_by_two_threads_is_whole() {
    let (_folder, db, tickets) = open();
    tickets.insert(&mut ticket(0)).unwrap();
    tickets.insert_many(&mut Vec::from_iter((1..40_000).map(ticket))).unwrap();
    assert_eq!(tickets.query().filter(Ticket::fields().row().eq(0)).count().unwrap(), 400);
    let report = db.check().unwrap();
    assert!(report.is_ok(), "{report}");
}

#[test]
fn a_large_insert_that_is_refused_near_its_end_changes_nothing() {
    let (_folder, db, tickets) = open();
    let refuse = |change: &dyn Fn(&mut [Ticket])| {
        let mut new = Vec::from_iter((0..COUNT).map(ticket));
        change(&mut new);
        let before = new.clone();
        let error = tickets.insert_many(&mut new).unwrap_err();
        assert_eq!((new, tickets.query().count().unwrap()), (before, 0));
        error
    };
    let clash = refuse(&|new| new[COUNT - 1].code = ticket(3).code);
    assert!(matches!(clash, Error::UniqueViolation { .. }), "{clash}");
    let invalid = refuse(&|new| new[COUNT - 2].row = 100);
    assert!(matches!(invalid, Error::Validation { position: Some(4_998), .. }), "{invalid}");
    let twice = refuse(&|new| (0..COUNT).for_each(|at| new[at].id = 1 + at as u64 % 4_000));
    assert!(matches!(twice, Error::AlreadyExists { .. }), "{twice}");

    let mut first = ticket(0);
    tickets.insert(&mut first).unwrap();
    assert_eq!(first.id, 1);
    assert!(db.check().unwrap().is_ok());
}

#[test]
fn a_large_insert_generates_no_id_that_a_later_document_brings() {
    let (_folder, _db, tickets) = open();
    let mut new = Vec::from_iter((0..COUNT).map(ticket));
    new[COUNT - 1].id = 3;
    tickets.insert_many(&mut new).unwrap();
    assert_eq!((new[0].id, new[COUNT - 1].id), (4, 3));
}

#[test]
fn a_long_loop_of_inserts_reads_its_own_writes() {
    let (_folder, db, tickets) = open();
    let f = Ticket::fields();
    db.write(|tx| {
        let tickets = tx.collection::<Ticket>()?;
        for number in 0..COUNT {
            let mut new = ticket(number);
            tickets.insert(&mut new)?;
            if number % 500 == 499 {
                assert_eq!(tickets.get(new.id)?, Some(new));
                let earlier =
                    tickets.query().filter(f.code().eq(ticket(number - 9).code)).first()?;
                assert_eq!(earlier.map(|found| found.id), Some(number as u64 - 8));
                let clash = tickets.insert(&mut ticket(number - 1));
                assert!(matches!(clash, Err(Error::UniqueViolation { .. })));
            }
            if number == 3_999 {
                assert_eq!(tickets.query().filter(f.row().eq(7)).count()?, 40);
                tickets.delete(8)?;
            }
        }
        Ok::<_, Error>(())
    })
    .unwrap();
    assert_eq!(tickets.query().filter(f.row().eq(7)).count().unwrap(), COUNT / 100 - 1);
    assert!(db.check().unwrap().is_ok());
}

/// Its `Deserialize` runs a derived one, and then looks at the text.
#[derive(Debug, Serialize, Document)]
struct Slug {
    id: u64,
    text: String,
}

impl<'de> Deserialize<'de> for Slug {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        struct Unchecked {
            id: u64,
            text: String,
        }
        let Unchecked { id, text } = Unchecked::deserialize(deserializer)?;
        match text.is_empty() || text.contains(' ') {
            true => Err(de::Error::custom("not a slug")),
            false => Ok(Self { id, text }),
        }
    }
}

#[test]
fn a_deserialize_that_checks_a_text_sees_it_before_the_write() {
    let slugs = Db::in_memory().unwrap().register::<Slug>().unwrap();
    slugs.insert(&mut Slug { id: 0, text: "one-word".into() }).unwrap();
    let error = slugs.insert(&mut Slug { id: 0, text: "two words".into() }).unwrap_err();
    assert!(error.to_string().contains("could not be read back: not a slug"), "{error}");
}
