use docstore::{Collection, Document, Embedded, Error, Search};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

fn notes(texts: &[&str]) -> Collection<Note> {
    holding(texts.iter().map(|text| note(*text))).1
}

/// The ids that match, in ascending order.
#[track_caller]
fn found<T: Document<Id = u32>>(collection: &Collection<T>, search: impl Into<Search>) -> Vec<u32> {
    let mut found = ids(collection.query().search(search));
    found.sort_unstable();
    found
}

const TOOLS: &[&str] =
    &["a cordless drill", "drill, cordless", "hammer drill", "a cordless saw", "drilling oil"];

#[test]
fn plain_text_needs_every_word_and_the_rest_is_explicit() {
    let notes = notes(TOOLS);
    assert_eq!(found(&notes, "Drill CORDLESS"), [1, 2]);
    assert_eq!(found(&notes, Search::any("saw hammer unicorn")), [3, 4]);
    assert_eq!(found(&notes, Search::phrase("cordless drill")), [1]);
    assert_eq!(found(&notes, Search::prefix("dri")), [1, 2, 3, 5]);
    assert_eq!(found(&notes, Search::prefix("cordless d")), [1, 2]);
    assert_eq!(found(&notes, Search::prefix("cord drill")), [0; 0]);
    assert_eq!(found(&notes, Search::all("drill").without("hammer a")), [2]);
    assert_eq!(found(&notes, Search::all("drill").without_phrase("a cordless")), [2, 3]);
    assert_eq!(ids(notes.query().search("a").search(Search::any("saw oil"))), [4]);
}

#[test]
fn no_character_is_an_operator() {
    let notes = notes(&["drill or saw", "drill", "not saw", "title drill"]);
    assert_eq!(found(&notes, "drill OR saw"), [1]);
    assert_eq!(found(&notes, "NOT saw"), [3]);
    assert_eq!(found(&notes, "drill -saw"), [1]);
    assert_eq!(found(&notes, "\"saw drill\""), [1]);
    assert_eq!(found(&notes, "drill:title"), [4]);
    assert_eq!(found(&notes, "dri*"), [0; 0]);
    for noise in (0..128).map(char::from).filter(|noise| !noise.is_alphanumeric()) {
        assert_eq!(found(&notes, format!("{noise}drill{noise}saw{noise}")), [1], "{noise:?}");
    }
}

#[test]
fn text_without_words_finds_nothing_and_excludes_nothing() {
    let notes = notes(&["drill", "", "?!"]);
    for text in ["", " ", "?!", "\0", "\u{301}"] {
        for search in [Search::all, Search::any, Search::phrase, Search::prefix] {
            assert_eq!(found(&notes, search(text)), [0; 0]);
        }
        assert_eq!(found(&notes, Search::all("drill").without(text).without_phrase(text)), [1]);
    }
}

#[test]
fn case_accents_and_typography_do_not_count() {
    for (stored, typed) in [
        ("Crème BRÛLÉE", "creme brulee"),
        ("cre\u{300}me", "CRÈME"),
        ("Straße", "STRASSE"),
        ("ΟΔΥΣΣΕΎΣ", "οδυσσευς"),
        ("Łódź Tromsø Æbeltoft", "lodz tromso aebeltoft"),
        ("İSTANBUL Diyarbakır", "istanbul diyarbakir"),
        ("Ёлка", "елка"),
        ("Việt Nam Đà Nẵng", "viet da nang"),
        ("ｆｕｌｌ ﬁsh", "full fish"),
        ("hy\u{AD}phen\u{AD}ated", "hyphenated"),
        ("\u{FEFF}first\r\nsecond", "first second"),
        ("שָׁלוֹם", "שלום"),
        ("مَرْحَبًا", "مرحبا"),
        ("l’église d'Anne", "eglise anne"),
        ("don’t", "don't"),
        ("see example.com/a_b", "example b"),
        ("ｶﾞｲﾄﾞ", "ガイド"),
        ("한국어 사전", "사전"),
    ] {
        assert_eq!(found(&notes(&[stored, "other"]), typed), [1], "{stored} {typed}");
        assert_eq!(found(&notes(&[typed]), Search::any(stored)), [1], "{stored} {typed}");
    }
}

#[test]
fn marks_and_digits_that_make_another_word_do_count() {
    for (stored, typed) in
        [("काम", "कम"), ("かぎ", "かき"), ("мой", "мои"), ("3.14", "14"), ("v2", "v")]
    {
        let notes = notes(&[stored]);
        assert_eq!((found(&notes, stored), found(&notes, typed)), (vec![1], vec![]), "{stored}");
    }
}

#[test]
fn text_without_spaces_is_found_by_any_part_of_it() {
    let notes = notes(&[
        "我住在东京大学附近",
        "北京的东边",
        "向东，京城",
        "新しいコーヒーメーカーを買いました",
        "iPhone手机壳",
        "ฉันชอบกินข้าว",
        "东\n京",
    ]);
    assert_eq!(found(&notes, "东京"), [1, 7]);
    assert_eq!(found(&notes, "京"), [1, 2, 3, 7]);
    assert_eq!(found(&notes, "附近 东京"), [1]);
    assert_eq!(found(&notes, "コーヒー"), [4]);
    assert_eq!(found(&notes, "買い"), [4]);
    assert_eq!(found(&notes, "手机iphone"), [5]);
    assert_eq!(found(&notes, "กินข้าว"), [6]);
    assert_eq!(found(&notes, Search::any("北京 大学")), [1, 2]);
    assert_eq!(found(&notes, Search::all("京").without("东京")), [2, 3]);
}

#[test]
fn a_score_is_bm25() {
    let notes = notes(&["drill drill saw", "drill a b c d e", "f", "g", "", "h"]);
    let hits = notes.query().search("drill").hits().all().unwrap();
    let score = |count: f64, len: f64| {
        (4.5f64 / 2.5).ln() * count * 2.2 / (count + 1.2 * (0.25 + 0.75 * len / 2.0))
    };
    assert_eq!(Vec::from_iter(hits.iter().map(|hit| hit.document.id)), [1, 2]);
    assert!((hits[0].score - score(2.0, 3.0)).abs() < 1e-12);
    assert!((hits[1].score - score(1.0, 6.0)).abs() < 1e-12);
}

#[test]
fn a_search_combines_with_filters_sorts_and_windows() {
    let in_folder = |text: &str, folder| Note { folder, ..note(text) };
    let (_, notes) = holding([
        in_folder("drill and much more", 1),
        in_folder("drill drill", 2),
        in_folder("saw", 1),
        in_folder("drill bit", 1),
        in_folder("drill bit", 3),
    ]);
    let (f, drills) = (Note::fields(), notes.query().search("drill"));
    assert_eq!(ids(drills.clone()), [2, 4, 5, 1]);
    assert_eq!(ids(drills.clone().skip(1).limit(2)), [4, 5]);
    assert_eq!(ids(drills.clone().filter(f.folder().eq(1))), [4, 1]);
    assert_eq!(ids(drills.clone().sort(f.folder().desc())), [5, 2, 1, 4]);
    assert_eq!(drills.sum(f.folder()).unwrap(), 7);
    assert_eq!(
        drills.clone().filter(f.folder().eq(1)).limit(3).explain().unwrap().to_string(),
        "search index fts_note for all of \"drill\"\n\
         if that narrows it down, scan index idx_note_folder where folder = 1\n\
         filter documents by folder = 1\norder by score\nlimit 3"
    );
    assert_eq!(drills.limit(1).delete().unwrap(), 1);
    assert_eq!(ids(notes.query()), [1, 3, 4, 5]);
}

#[derive(Debug, Default, Serialize, Deserialize, Document)]
struct Article {
    id: u32,
    #[doc(fts(weight = 3))]
    title: String,
    #[doc(fts)]
    tags: Vec<String>,
    comments: Option<Vec<Comment>>,
}

#[derive(Debug, Serialize, Deserialize, Embedded)]
struct Comment {
    #[doc(fts(weight = 0.5))]
    body: Option<String>,
}

fn article(title: &str, tags: &[&str], comments: &[Option<&str>]) -> Article {
    let comments = comments.iter().map(|body| Comment { body: body.map(Into::into) });
    let tags = tags.iter().map(|&tag| tag.into()).collect();
    Article { id: 0, title: title.into(), tags, comments: Some(comments.collect()) }
}

#[test]
fn nested_optional_and_listed_text_is_searched_by_weight() {
    let (db, articles) = holding([
        article("x", &["y"], &[None, Some("rust")]),
        article("x", &["rust"], &[Some("y")]),
        article("rust", &["x"], &[Some("y")]),
        Article::default(),
    ]);
    assert_eq!(ids(articles.query().search("rust")), [3, 2, 1]);
    assert_eq!(found(&articles, "x y rust"), [1, 2, 3]);
    assert_sound(&db);
}

#[test]
fn a_phrase_stays_inside_one_string() {
    let (_, articles) =
        holding([article("red", &["fox", "red", "fox"], &[]), article("", &["a red fox"], &[])]);
    assert_eq!(found(&articles, Search::phrase("red fox")), [2]);
}

#[test]
fn highlights_are_byte_ranges_of_the_stored_text() {
    let title = "Le café, CAFÉ noir — 东京咖啡";
    let (_, articles) = holding([article(title, &["tea", "cafeteria"], &[None, Some("a cafe")])]);
    let f = Article::fields();
    let marked = |search: Search| {
        let hit =
            articles.query().search(search).select(f.title()).hits().first().unwrap().unwrap();
        Vec::from_iter(
            hit.ranges(f.title()).into_iter().map(|range| hit.document[range].to_owned()),
        )
    };
    assert_eq!(marked("cafe 东京".into()), ["café", "CAFÉ", "东京"]);
    assert_eq!(marked(Search::phrase("cafe noir")), ["CAFÉ noir"]);
    assert_eq!(marked(Search::any("东京 京咖 le").without("milk")), ["Le", "东京咖"]);

    let hit = articles.query().search(Search::prefix("caf")).hits().first().unwrap().unwrap();
    let places = hit
        .highlights
        .iter()
        .map(|one| format!("{} {:?} {:?}", one.field, one.positions, one.range));
    assert_eq!(
        Vec::from_iter(places),
        ["title [] 3..8", "title [] 10..15", "tags [1] 0..9", "comments.body [1] 2..6"]
    );
    let in_comment = |position| hit.ranges(f.comments().nth(position).body());
    assert_eq!((in_comment(0).pop(), in_comment(1).pop()), (None, Some(2..6)));
}

#[cfg(feature = "stemming")]
#[test]
fn stemming_is_by_field() {
    #[derive(Default, Serialize, Deserialize, Document)]
    struct Page {
        id: u32,
        #[doc(fts)]
        name: String,
        #[doc(fts(stem = "english"))]
        body: String,
        #[doc(fts(stem = "german"))]
        text: String,
    }
    let (db, pages) = holding([
        Page { name: "running".into(), ..Page::default() },
        Page { body: "Running shoes".into(), ..Page::default() },
        Page { text: "Die Häuser".into(), ..Page::default() },
    ]);
    assert_eq!(found(&pages, "runs"), [2]);
    assert_eq!(found(&pages, "running"), [1, 2]);
    assert_eq!(found(&pages, "haus"), [3]);
    assert_eq!(found(&pages, Search::phrase("run shoe")), [2]);
    for typed in 1..="running".len() {
        assert_eq!(found(&pages, Search::prefix(&"running"[..typed])), [1, 2]);
    }
    let score =
        |search: Search| pages.query().search(search).hits().first().unwrap().unwrap().score;
    assert_eq!(score(Search::prefix("shoe")), score("shoe".into()));
    assert_sound(&db);
}

#[cfg(feature = "stemming")]
#[test]
fn any_text_finds_itself_in_every_language() {
    macro_rules! languages {
        ($($field:ident $language:literal)*) => {{
            #[derive(Serialize, Deserialize, Document)]
            struct Babel {
                id: u32,
                $(#[doc(fts(stem = $language))] $field: String,)*
            }
            |text: &String| Babel { id: 0, $($field: text.clone(),)* }
        }};
    }
    let babel = languages!(
        ar "arabic" hy "armenian" eu "basque" ca "catalan" cs "czech" da "danish" nl "dutch"
        en "english" eo "esperanto" et "estonian" fi "finnish" fr "french" de "german" el "greek"
        hi "hindi" hu "hungarian" ind "indonesian" ga "irish" it "italian" lt "lithuanian"
        ne "nepali" no "norwegian" fa "persian" pl "polish" pt "portuguese" ro "romanian"
        ru "russian" sr "serbian" es "spanish" sv "swedish" ta "tamil" tr "turkish" uk "ukrainian"
        yi "yiddish"
    );
    let random = &mut fastrand::Rng::with_seed(10);
    let scripts = [
        'a'..='z',
        ' '..='ɏ',
        'α'..='ω',
        'а'..='ї',
        'ա'..='ֆ',
        'א'..='ת',
        'ء'..='ي',
        'अ'..='ॐ',
        'அ'..='ௐ',
        '\0'..='🙂',
    ];
    let texts = Vec::from_iter(scripts.iter().cycle().take(60).map(|script| {
        let letter = |_| if random.u8(..7) == 0 { ' ' } else { random.char(script.clone()) };
        String::from_iter((0..60).map(letter))
    }));
    let (db, all) = holding(texts.iter().map(babel));
    for (id, text) in (1..).zip(&texts) {
        assert_eq!(found(&all, Search::phrase(text)), [id], "{text:?}");
    }
    assert_sound(&db);
}

#[test]
fn long_words_and_long_searches_have_limits() {
    let long = "é".repeat(5_000);
    let notes = notes(&[&long, &"ж".repeat(63)]);
    assert_eq!(found(&notes, long.to_uppercase()), [1]);
    assert_eq!(found(&notes, Search::prefix("é".repeat(200))), [1]);
    assert_eq!(found(&notes, "ж".repeat(64)), [0; 0]);
    assert_eq!(found(&notes, "a ".repeat(1_024)), [0; 0]);
    let error = refused(notes.query().search("a ".repeat(1_025)).all(), &["1024 words"]);
    assert!(matches!(error, Error::Limit { .. }));
}

#[test]
fn a_type_without_fts_cannot_be_searched() {
    let query = fresh::<Order>().1.query().search("a");
    refused(query.all(), &["order", "#[doc(fts)]"]);
    refused(query.count(), &["#[doc(fts)]"]);
}
