//! Folding: reduces the equivalent spellings of a text to one form.

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

/// A folded word is truncated to this many bytes.
pub(super) const MAX_WORD_LEN: usize = 128;

/// Returns Unicode's canonical caseless form. Accents are kept, in one normalised composition.
pub(crate) fn fold_case(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    text.nfd().default_case_fold().nfc().collect()
}

/// Sets `out` to the word without case, accents or differences of width or ligature.
pub(super) fn fold_word(word: &str, out: &mut String) {
    out.clear();
    if word.is_ascii() {
        out.push_str(&word[..word.len().min(MAX_WORD_LEN)]);
        return out.make_ascii_lowercase();
    }
    let mut previous = ' ';
    let letters = word.nfkd().default_case_fold().nfkd().filter(|&letter| {
        // The breve makes й a letter of its own, which Russian stemming relies on.
        let is_short_i = (std::mem::replace(&mut previous, letter), letter) == ('и', '\u{306}');
        is_short_i || !(is_accent(letter) || is_invisible(letter))
    });
    for letter in letters.nfc() {
        match base_letters(letter) {
            Some(base) => out.push_str(base),
            None => out.push(letter),
        }
        if out.len() > MAX_WORD_LEN {
            out.pop();
            break;
        }
    }
}

/// Returns whether writers often omit this mark. Indic and Thai vowels and Japanese voicing marks are not
/// accents, because they make a different word.
fn is_accent(mark: char) -> bool {
    matches!(mark,
        '\u{300}'..='\u{36F}' | '\u{1AB0}'..='\u{1AFF}' | '\u{1DC0}'..='\u{1DFF}'
        | '\u{FE20}'..='\u{FE2F}'
        // Hebrew points, then Arabic vowels, a madda or hamza on a letter, and the stretching stroke.
        | '\u{591}'..='\u{5BD}' | '\u{5BF}' | '\u{5C1}' | '\u{5C2}' | '\u{5C4}' | '\u{5C5}'
        | '\u{5C7}' | '\u{64B}'..='\u{655}' | '\u{670}' | '\u{640}')
}

/// Matches soft hyphens, joiners, direction marks and variation selectors.
pub(super) fn is_invisible(letter: char) -> bool {
    matches!(letter,
        '\u{AD}' | '\u{200C}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}' | '\u{FE00}'..='\u{FE0F}'
        | '\u{E0100}'..='\u{E01EF}')
}

/// Returns the usual typed substitute for a letter or sign that Unicode does not decompose.
fn base_letters(letter: char) -> Option<&'static str> {
    Some(match letter {
        'æ' => "ae",
        'œ' => "oe",
        'ø' => "o",
        'đ' | 'ð' => "d",
        'ħ' => "h",
        'ı' => "i",
        'ł' => "l",
        'ŧ' => "t",
        'þ' => "th",
        'ٱ' => "ا",
        '♯' => "#",
        _ => return None,
    })
}
