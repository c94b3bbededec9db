//! The Snowball stemmers, which need the `stemming` feature.

use std::borrow::Cow;

/// The minor version of frostem, which changes whenever a stem can. `Cargo.toml` pins it.
pub(super) const VERSION: &str = "2.20261218";

/// Whether this build can stem at all.
pub const HAS_STEMMING: bool = cfg!(feature = "stemming");

#[cfg(feature = "stemming")]
pub(crate) struct Stemmer(frostem::Stemmer);

#[cfg(not(feature = "stemming"))]
pub(crate) enum Stemmer {}

impl Stemmer {
    pub(crate) fn new(language: &str) -> Result<Self, String> {
        #[cfg(feature = "stemming")]
        return frostem::Stemmer::try_from_name(language)
            .map(Self)
            .map_err(|_| format!("there is no stemmer for {language:?}"));
        #[cfg(not(feature = "stemming"))]
        Err(format!("stemming in {language} needs the `stemming` feature of docstore"))
    }

    /// Returns the stem of a folded word.
    pub(crate) fn stem<'w>(&self, word: &'w str) -> Cow<'w, str> {
        #[cfg(feature = "stemming")]
        let stem = self.0.stem(word);
        #[cfg(not(feature = "stemming"))]
        let stem = Cow::Borrowed(word);
        if stem.is_empty() { word.into() } else { stem }
    }
}

#[test]
fn the_recorded_version_is_the_one_that_cargo_may_choose() {
    let requirement = format!("frostem = {{ version = \"~{VERSION}.0\"");
    assert!(include_str!("../../../Cargo.toml").contains(&requirement));
}
