//! Finds the words of a text: Unicode's (UAX #29), with two more kinds of break.
//!
//! Punctuation inside a word breaks it, except between digits, so that `hill` finds `hill's`.
//! And in a script that is written without spaces, each character is a word; a search asks for
//! neighbouring ones in a row.

use std::ops::Range;

use unicode_segmentation::UnicodeSegmentation;

use super::fold::is_invisible;

pub(crate) struct Word {
    /// Its bytes in the text.
    pub(crate) range: Range<usize>,
    /// It is one character of a script without spaces.
    pub(crate) unspaced: bool,
}

pub(crate) fn for_each_word(text: &str, mut found: impl FnMut(Word)) {
    for (start, word) in text.unicode_word_indices() {
        if word.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            found(Word { range: start..start + word.len(), unspaced: false });
        } else {
            split(word, start, &mut found);
        }
    }
}

fn split(word: &str, offset: usize, found: &mut impl FnMut(Word)) {
    let first = |text: &str| text.chars().next().unwrap_or(' ');
    let mut open: Option<Range<usize>> = None;
    let mut after_digit = false;
    for (place, character) in word.grapheme_indices(true) {
        let (letter, end) = (first(character), place + character.len());
        let range = offset + place..offset + end;
        let unspaced = letter.is_alphanumeric() && is_unspaced(letter);
        let in_number = after_digit && letter != '_' && first(&word[end..]).is_numeric();
        after_digit = letter.is_numeric();
        if !unspaced && (letter.is_alphanumeric() && letter != 'ʼ' || in_number) {
            open.get_or_insert(range.clone()).end = range.end;
        } else if !is_invisible(letter) {
            open.take().into_iter().for_each(|range| found(Word { range, unspaced: false }));
            if unspaced {
                found(Word { range, unspaced });
            }
        }
    }
    open.into_iter().for_each(|range| found(Word { range, unspaced: false }));
}

fn is_unspaced(letter: char) -> bool {
    matches!(letter,
        // Thai and Lao, Myanmar, Khmer.
        '\u{E00}'..='\u{EFF}' | '\u{1000}'..='\u{109F}' | '\u{1780}'..='\u{17FF}'
        // Kana and bopomofo.
        | '\u{3040}'..='\u{312F}' | '\u{31F0}'..='\u{31FF}' | '\u{FF66}'..='\u{FF9F}'
        // Han.
        | '\u{3005}'..='\u{3007}' | '\u{3400}'..='\u{9FFF}' | '\u{F900}'..='\u{FAFF}'
        | '\u{20000}'..='\u{3FFFF}')
}
