//! Text analysis: splits text into words, and folds the spellings that count as the same.
//!
//! Indexes store the results, and record the version of the rules that produced them. Any change to a
//! result here must increment `CASE_RULES` or `WORD_RULES`.

mod address;
mod emoji;
mod fold;
mod korean;
mod stem;
mod tokens;
mod words;

use std::sync::LazyLock;

pub(crate) use self::address::has_top_level_domain;
pub(crate) use self::fold::fold_case;
pub use self::stem::HAS_STEMMING;
pub(crate) use self::stem::Stemmer;
pub(crate) use self::tokens::{Role, Token, Tokenizer};

/// The version of our own rules behind `fold_case`.
const CASE_RULES: u32 = 1;
/// The version of our own rules behind the tokens of a text.
const WORD_RULES: u32 = 2;

fn folding_version(rules: u32) -> String {
    let (case, forms) = (caseless::UNICODE_VERSION, unicode_normalization::UNICODE_VERSION);
    format!("rules {rules}, case {}.{}, forms {}.{}", case.0, case.1, forms.0, forms.1)
}

/// Returns a version string that covers everything `fold_case` depends on.
pub(crate) fn case_version() -> &'static str {
    static VERSION: LazyLock<String> = LazyLock::new(|| folding_version(CASE_RULES));
    &VERSION
}

/// Returns a version string that covers everything tokenising depends on, and stemming if `stems`.
pub(crate) fn analyser_version(stems: bool) -> &'static str {
    static VERSIONS: LazyLock<[String; 2]> = LazyLock::new(|| {
        let (words, letters) = (unicode_segmentation::UNICODE_VERSION, char::UNICODE_VERSION);
        let case = folding_version(WORD_RULES);
        let plain =
            format!("{case}, words {}.{}, letters {}.{}", words.0, words.1, letters.0, letters.1);
        [plain.clone(), format!("{plain}, stems {}", stem::VERSION)]
    });
    &VERSIONS[usize::from(stems)]
}
