use docstore::{Document, Search};
use fastrand::Rng;
use rusqlite::Connection;
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Serialize, Deserialize, Document)]
struct Page {
    id: u32,
    #[doc(fts(weight = 2.5))]
    title: String,
    #[doc(fts)]
    body: String,
}

/// A few words are in most texts, and most are in few.
fn word(random: &mut Rng) -> String {
    format!("w{}", 300f64.powf(random.f64()) as u32)
}

fn text(random: &mut Rng, most: usize) -> String {
    Vec::from_iter((0..random.usize(..=most)).map(|_| word(random))).join(" ")
}

#[test]
fn matches_and_scores_agree_with_fts5() {
    let random = &mut Rng::with_seed(9);
    let sqlite = Connection::open_in_memory().unwrap();
    sqlite.execute("CREATE VIRTUAL TABLE pages USING fts5(title, body)", []).unwrap();
    let (_, pages) = fresh::<Page>();
    for _ in 0..400 {
        let mut page =
            Page { id: random.u32(1..300), title: text(random, 3), body: text(random, 30) };
        let save = "INSERT OR REPLACE INTO pages (rowid, title, body) VALUES (?, ?, ?)";
        sqlite.execute(save, (page.id, &page.title, &page.body)).unwrap();
        pages.save(&mut page).unwrap();
    }

    let ranked = "SELECT rowid, -bm25(pages, 2.5, 1) FROM pages(?) ORDER BY rowid";
    let (mut ranked, mut compared) = (sqlite.prepare(ranked).unwrap(), 0);
    for _ in 0..60 {
        let [a, b] = [(); 2].map(|()| word(random));
        for (search, expression) in [
            (Search::all(format!("{a} {b}")), format!("{a} {b}")),
            (Search::any(format!("{a} {b}")), format!("{a} OR {b}")),
            (Search::prefix(format!("{a} {b}")), format!("{a} {b}*")),
            (Search::all(&a).without(&b), format!("{a} NOT {b}")),
        ] {
            let rows = ranked.query_map([&expression], |row| <(u32, f64)>::try_from(row)).unwrap();
            let expected = Vec::from_iter(rows.map(Result::unwrap));
            let hits = pages.query().search(search).sort(Page::fields().id().asc()).hits();
            let found = hits.all().unwrap();
            assert_eq!(found.len(), expected.len(), "{expression}");
            for (hit, (id, score)) in found.iter().zip(expected) {
                assert!(
                    hit.document.id == id && (hit.score / score - 1.0).abs() < 1e-12,
                    "{expression}"
                );
                compared += 1;
            }
        }
        let phrase = pages.query().search(Search::phrase(format!("{a} {b}")));
        let rows = ranked.query_map([format!("{a} + {b}")], |row| row.get::<_, u32>(0)).unwrap();
        assert_eq!(
            ids(phrase.sort(Page::fields().id().asc())),
            Vec::from_iter(rows.map(Result::unwrap))
        );
    }
    assert!(compared > 1_000);
}
