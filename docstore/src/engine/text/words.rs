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

pub(crate) fn for_each_word(text: &str, found: impl FnMut(Word)) {
    if text.is_ascii() { in_ascii(text.as_bytes(), found) } else { in_any_text(text, found) }
}

/// All that the rules come to there, at several times the speed.
fn in_ascii(text: &[u8], mut found: impl FnMut(Word)) {
    let in_number = |at: usize| {
        matches!(text[at], b',' | b';' | b'.' | b'\'')
            && text[at - 1].is_ascii_digit()
            && text.get(at + 1).is_some_and(u8::is_ascii_digit)
    };
    let mut end = 0;
    while let Some(gap) = text[end..].iter().position(u8::is_ascii_alphanumeric) {
        let start = end + gap;
        end = start + 1;
        while end < text.len() && (text[end].is_ascii_alphanumeric() || in_number(end)) {
            end += 1;
        }
        found(Word { range: start..end, unspaced: false });
    }
}

fn in_any_text(text: &str, mut found: impl FnMut(Word)) {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_way_through_ascii_finds_the_same_words() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let letter = |_| match random.u8(..4) {
                0 => char::from(random.u8(..128)),
                _ => random.choice("aZ0179,;.':_ -".chars().collect::<Vec<_>>()).unwrap(),
            };
            let text = String::from_iter((0..8).map(letter));
            let (mut short, mut long) = (Vec::new(), Vec::new());
            in_ascii(text.as_bytes(), |word| short.push(word.range));
            in_any_text(&text, |word| long.push(word.range));
            assert_eq!(short, long, "{text:?}");
        }
    }
}
