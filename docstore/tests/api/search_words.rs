//! What counts as a word, and the other forms by which a text is found.

use docstore::{Collection, Document, Search};
use fastrand::Rng;

use crate::fixtures::*;

fn notes(texts: &[&str]) -> Collection<Note> {
    let (db, notes) = holding(texts.iter().map(|text| note(*text)));
    assert_sound(&db);
    notes
}

#[track_caller]
fn found(notes: &Collection<Note>, search: impl Into<Search>) -> Vec<u32> {
    ids(notes.query().search(search).sort(Note::fields().id().asc()))
}

/// The highlighted pieces of a text, which the search must find.
#[track_caller]
fn marked(text: &str, search: impl Into<Search>) -> Vec<&str> {
    let hit = notes(&[text]).query().search(search).hits().first().unwrap();
    let ranges =
        hit.unwrap_or_else(|| panic!("{text:?} is not found")).ranges(Note::fields().text());
    ranges.into_iter().map(|range| &text[range]).collect()
}

/// A text, what finds it, and the piece that is then highlighted.
const FOUND: &[(&str, &str, &str)] = &[
    ("C++17", "c++", "C++"),
    ("F#.NET", "f#", "F#"),
    ("F♯", "F#", "F♯"),
    ("Ｃ＋＋语言", "C++", "Ｃ＋＋"),
    ("(g++)", "G++", "g++"),
    ("Notepad++", "notepad", "Notepad"),
    ("page.c#top", "c", "c"),
    ("학교에서는", "학교", "학교"),
    ("친구들에게", "친구", "친구"),
    ("책을", "책", "책"),
    ("iPhone으로", "iphone", "iPhone"),
    ("Wi-Fi를", "wifi", "Wi-Fi를"),
    ("إسلام", "اسلام", "إسلام"),
    ("احمد", "أحمد", "احمد"),
    ("مسؤول", "مسوول", "مسؤول"),
    ("مساء", "مسا", "مسا"),
    ("مسا", "مساء", "مسا"),
    ("👍🏽", "👍", "👍🏽"),
    ("👍", "👍🏿", "👍"),
    ("❤\u{FE0F}", "❤", "❤\u{FE0F}"),
    ("🇳🇴🇸🇪", "🇳🇴", "🇳🇴"),
    ("👩🏽\u{200D}🚀", "👩\u{200D}🚀", "👩🏽\u{200D}🚀"),
    ("#\u{FE0F}\u{20E3}", "#\u{FE0F}\u{20E3}", "#\u{FE0F}\u{20E3}"),
    ("O’Neill's", "oneill", "O’Neill"),
    ("ONeill", "o'neill", "ONeill"),
    ("e-mail", "email", "e-mail"),
    ("email", "e-mail", "email"),
    ("mother-in-law", "motherinlaw", "mother-in-law"),
    ("COVID-19", "covid19", "COVID-19"),
    ("V2.10.3", "2.10.3", "2.10.3"),
    ("2.10.3", "v2.10.3", "2.10.3"),
    ("7001,7002,7003", "7001", "7001"),
    ("1.5;2.5", "1.5", "1.5"),
    ("101,102", "101", "101"),
    ("12,500", "12500", "12,500"),
    ("<Eva.Li+x@Mail.example.se>", "eva.li+x@mail.example.se", "Eva.Li+x@Mail.example.se"),
    ("eva@example.se로", "eva@example.se", "eva@example.se"),
    ("eva@example.se...", "eva@example.se", "eva@example.se"),
];

#[test]
fn each_form_serves_every_kind_of_search() {
    for &(stored, typed, piece) in FOUND {
        let text = format!("before {stored} after");
        let notes = notes(&[&text, "before after"]);
        for search in [Search::all, Search::any, Search::phrase, Search::prefix] {
            assert_eq!(found(&notes, search(typed)), [1], "{stored} {typed}");
        }
        assert_eq!(found(&notes, Search::all("before").without(typed)), [2], "{stored} {typed}");
        assert_eq!(found(&notes, Search::all("after").without_phrase(typed)), [2], "{stored}");
        assert_eq!(found(&notes, Search::phrase(&text)), [1], "{stored}");
        assert_eq!(marked(&text, typed), [piece]);
    }
}

#[test]
fn a_likeness_is_not_a_match() {
    for (stored, typed) in [
        ("C++", "C"),
        ("C++", "C#"),
        ("grade F", "F#"),
        ("clang", "clang++"),
        ("사과", "사"),
        ("물건", "물"),
        ("회사 전화", "사전"),
        ("ما", "ماء"),
        ("🇸🇪🇸🇴", "🇪🇸"),
        ("👩\u{200D}🚀", "👩"),
        ("👩 🚀", "👩\u{200D}🚀"),
        ("© 2020", "©"),
        ("we'll", "well"),
        ("wi fi", "wifi"),
        ("pages 1-2", "12"),
        ("1,500", "500"),
        ("100,000", "100"),
        ("v14.2.1", "2.1"),
        ("li.eva@example.se", "eva@example.se"),
        ("eva@example.se.org", "eva@example.se"),
        ("eva, example.se", "eva@example.se"),
        ("eva@example.no bo@example.se", "eva@example.se"),
    ] {
        assert_eq!(found(&notes(&[stored]), typed), [0; 0], "{stored} {typed}");
    }
}

#[test]
fn the_words_inside_a_longer_form_still_find_it() {
    let notes = notes(&["Wi-Fi at O'Neill's", "fi, wi", "eva@example.se", "a 🎉 b", "7001,7002"]);
    assert_eq!(found(&notes, "wi-fi"), [1, 2]);
    assert_eq!(found(&notes, Search::phrase("wi fi at o neill")), [1]);
    for typed in ["eva", "example.se", "@example.se", "eva@example"] {
        assert_eq!(found(&notes, typed), [3], "{typed}");
    }
    assert_eq!(found(&notes, Search::phrase("a b")), [4]);
    assert_eq!(found(&notes, "7001,7002"), [5]);
    assert_eq!(marked("Wi-Fi", "wi-fi"), ["Wi", "Fi"]);
    assert_eq!(marked("Wi-Fi", Search::prefix("w")), ["Wi"]);
}

#[test]
fn a_phrase_runs_through_parts_and_variants() {
    for (text, phrase, is_found) in [
        ("free Wi-Fi here", "free wifi here", true),
        ("free wifi here", "free wi-fi here", true),
        ("free Wi-Fi here", "free wifi fi", false),
        ("free wi wifi", "free wi-fi", false),
        ("orders 7001,7002 left", "orders 7001 7002 left", true),
        ("orders 7001,7002 left", "orders 7002", false),
        ("부산에서 만나요", "부산 만나요", true),
        ("ask eva@example.se now", "ask eva@example.se now", true),
        ("so 🎉 good 🎉", "so good 🎉", true),
        ("🎉 so good", "so 🎉 good", false),
    ] {
        let matches = found(&notes(&[text]), Search::phrase(phrase));
        assert_eq!(!matches.is_empty(), is_found, "{text:?} {phrase:?}");
    }
}

#[test]
fn a_text_stays_found_while_its_form_is_typed() {
    for (text, typed) in [
        ("Wi-Fi", "wifi"),
        ("wifi", "wi-fi"),
        ("v14.2.1", "14.2.1"),
        ("7001,8002", "8002"),
        ("C++", "c++"),
        ("eva.li@my-mail.example.se", "eva.li@my-mail.example.se"),
    ] {
        let notes = notes(&[text]);
        for len in 1..=typed.len() {
            assert_eq!(found(&notes, Search::prefix(&typed[..len])), [1], "{}", &typed[..len]);
        }
    }
    assert_eq!(found(&notes(&["eva@a.se bo@example.se"]), Search::prefix("eva@exa")), [0; 0]);
}

#[test]
fn variants_leave_the_scores_of_words_as_they_are() {
    let texts =
        ["a well-known hill's top", "hills and wells", "don't mail eva@hill.se", "x", "y", "z"];
    let apart = texts.map(|text| text.replace(['-', '\'', '@'], " "));
    let (joined, apart) = (notes(&texts), notes(&apart.each_ref().map(String::as_str)));
    let searches = ["well", "hill", "hills", "well-known", "don't", "eva"];
    for search in searches.into_iter().flat_map(|text| [Search::all(text), Search::prefix(text)]) {
        let scores = |notes: &Collection<Note>| {
            let hits = notes.query().search(search.clone()).hits().all().unwrap();
            Vec::from_iter(hits.iter().map(|hit| (hit.document.id, hit.score)))
        };
        let (all, expected) = (scores(&joined), scores(&apart));
        assert!(!expected.is_empty() && expected.iter().all(|hit| all.contains(hit)), "{search:?}");
    }
}

#[cfg(feature = "stemming")]
#[test]
fn a_stemmed_field_has_the_same_forms() {
    #[derive(serde::Serialize, serde::Deserialize, Document)]
    struct Page {
        id: u32,
        #[doc(fts(stem = "english"))]
        text: String,
    }
    let count = |text: &str, typed: &str| {
        let (db, pages) = holding([Page { id: 0, text: text.into() }]);
        assert_sound(&db);
        [Search::all, Search::phrase, Search::prefix].map(|search| {
            let hits = pages.query().search(search(typed)).hits().all().unwrap();
            hits.iter().inspect(|hit| assert!(!hit.highlights.is_empty())).count()
        })
    };
    for (stored, typed, _) in FOUND {
        assert_eq!(count(stored, typed), [1; 3], "{stored} {typed}");
    }
    assert_eq!(count("e-mailing", "emails"), [1; 3]);
    assert_eq!(count("eva@example.car", "eva@example.cars"), [0; 3]);
}

/// Pieces that meet in every way that the rules tell apart.
pub fn awkward_text(random: &mut Rng, most: usize) -> String {
    let pieces = "a|b|ab|v|1|200|1.2|,|,|-|-|'|@|.|.b|+|++|#| | | |서울|에|은|ء|سما|东|京|🎉|👍🏽|🇸|\
                  \u{200D}|\u{FE0F}|\u{301}|é|，|ʼ|＋";
    let pieces = Vec::from_iter(pieces.split('|'));
    (0..random.usize(1..=most)).map(|_| pieces[random.usize(..pieces.len())]).collect()
}

#[test]
fn any_text_finds_itself_and_the_index_agrees_with_the_documents() {
    let random = &mut Rng::with_seed(19);
    let texts = Vec::from_iter((0..300).map(|_| format!("{} end", awkward_text(random, 10))));
    let notes = notes(&Vec::from_iter(texts.iter().map(String::as_str)));
    for (id, text) in (1..).zip(&texts) {
        for search in [Search::all, Search::phrase, Search::prefix] {
            assert!(found(&notes, search(text)).contains(&id), "{text:?}");
        }
        // An excluded phrase has every match tested on its document too.
        let search =
            [Search::all, Search::any, Search::prefix][id as usize % 3](awkward_text(random, 4));
        let tested = search.clone().without_phrase("no such");
        assert_eq!(found(&notes, search.clone()), found(&notes, tested), "{search:?}");
    }
}
