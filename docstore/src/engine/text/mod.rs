//! What text means: where its words are, and which spellings count as the same.
//!
//! Indexes hold the results, and record the version that gave them. Whatever changes a result
//! here must raise `RULES`.

mod fold;
mod stem;
mod words;

use std::sync::LazyLock;

pub(crate) use fold::{fold_case, fold_word};
pub use stem::HAS_STEMMING;
pub(crate) use stem::Stemmer;
pub(crate) use words::for_each_word;

const RULES: u32 = 1;

/// Names all that `fold_case` depends on.
pub(crate) fn case_version() -> &'static str {
    static VERSION: LazyLock<String> = LazyLock::new(|| {
        let (case, forms) = (caseless::UNICODE_VERSION, unicode_normalization::UNICODE_VERSION);
        format!("rules {RULES}, case {}.{}, forms {}.{}", case.0, case.1, forms.0, forms.1)
    });
    &VERSION
}

/// Names all that the words of a text depend on, and their stems if they have any.
pub(crate) fn analyser_version(stems: bool) -> &'static str {
    static VERSIONS: LazyLock<[String; 2]> = LazyLock::new(|| {
        let (words, letters) = (unicode_segmentation::UNICODE_VERSION, char::UNICODE_VERSION);
        let case = case_version();
        let plain =
            format!("{case}, words {}.{}, letters {}.{}", words.0, words.1, letters.0, letters.1);
        [plain.clone(), format!("{plain}, stems {}", stem::VERSION)]
    });
    &VERSIONS[usize::from(stems)]
}
