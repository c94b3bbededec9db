//! A streaming query sorts in batches too large for the API tests to fill. Unit tests use batches of 3.

use serde::{Deserialize, Serialize};

use crate::{Db, Document};

#[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
struct Toy {
    id: u32,
    #[docstore(index)]
    shelf: u8,
    size: u8,
    #[docstore(fts)]
    text: String,
}

#[test]
fn a_stream_that_sorts_in_batches_gives_what_one_sort_does() {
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
            toys.query().search("a").sort(f.size().asc()),
        ] {
            let streamed: Result<Vec<_>, _> = query.iter().unwrap().collect();
            assert_eq!(streamed.unwrap(), query.all().unwrap(), "{query:?}");
        }
    }
}
