//! Splits a text into words at Unicode's word boundaries (UAX #29), with these changes.
//!
//! - Punctuation inside a word breaks it, except between digits, so that `hill` finds `hill's`.
//! - In a script that is written without spaces, each character is a word; a search matches
//!   consecutive characters as a phrase.
//! - The signs that end `C++` and `C#` belong to the word.
//! - An emoji is a word.

use std::ops::Range;

use unicode_segmentation::UnicodeSegmentation;

use super::emoji::{EMOJI_STYLE, is_emoji};
use super::fold::is_invisible;

pub(super) struct Word {
    /// The word's byte range in the text.
    pub(super) range: Range<usize>,
    pub(super) kind: WordKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum WordKind {
    /// Only ASCII letters and digits.
    Plain,
    /// One character of a script without spaces.
    Unspaced,
    Emoji,
    Other,
}

/// Calls `emit` with each word in order. Words do not overlap.
pub(super) fn for_each_word(text: &str, mut emit: impl FnMut(Word)) {
    if text.is_ascii() {
        return ascii_words(text.as_bytes(), |word| emit(with_signs(text, word)));
    }
    let mut end = 0;
    unicode_words(text, |word| {
        // A combining mark on the previous word's last sign is not a word of its own.
        if word.range.start < end {
            return;
        }
        emoji_in(text, end..word.range.start, &mut emit);
        let word = with_signs(text, word);
        end = word.range.end;
        emit(word);
    });
    emoji_in(text, end..text.len(), &mut emit);
}

/// Emits the emoji in a gap between words.
fn emoji_in(text: &str, gap: Range<usize>, emit: &mut impl FnMut(Word)) {
    let (start, gap) = (gap.start, &text[gap]);
    if gap.is_ascii() {
        return;
    }
    for (at, emoji) in gap.grapheme_indices(true).filter(|(_, grapheme)| is_emoji(grapheme)) {
        emit(Word { range: start + at..start + at + emoji.len(), kind: WordKind::Emoji });
    }
}

/// Extends the word over a following `++`, or over a `#` that follows a single letter.
#[inline]
fn with_signs(text: &str, word: Word) -> Word {
    let is_plus = |sign| matches!(sign, '+' | '＋');
    let is_sharp = |sign| matches!(sign, '#' | '＃' | '♯');
    let is_sign = |sign| is_plus(sign) || is_sharp(sign);
    let rest = &text[word.range.end..];
    if !rest.starts_with(is_sign) || word.kind == WordKind::Unspaced {
        return word;
    }
    let letters = &text[word.range.clone()];
    let after = match rest.strip_prefix(is_plus) {
        Some(rest) => rest.strip_prefix(is_plus),
        None => rest.strip_prefix(is_sharp).filter(|_| letters.chars().count() == 1),
    };
    // In `a++b` and `page.c#top`, the signs stand between two words.
    let continues = |next: char| next.is_ascii_alphabetic() || is_sign(next) || next == EMOJI_STYLE;
    match after {
        Some(after) if letters.ends_with(char::is_alphabetic) && !after.starts_with(continues) => {
            Word { range: word.range.start..text.len() - after.len(), kind: WordKind::Other }
        }
        _ => word,
    }
}

/// Finds the same words as `unicode_words` in ASCII text, several times faster.
fn ascii_words(text: &[u8], mut emit: impl FnMut(Word)) {
    let in_number = |at: usize| {
        matches!(text[at], b',' | b';' | b'.' | b'\'')
            && text[at - 1].is_ascii_digit()
            && text.get(at + 1).is_some_and(u8::is_ascii_digit)
    };
    let mut end = 0;
    while let Some(gap) = text[end..].iter().position(u8::is_ascii_alphanumeric) {
        let start = end + gap;
        let mut kind = WordKind::Plain;
        end = start + 1;
        while end < text.len() {
            if !text[end].is_ascii_alphanumeric() {
                if !in_number(end) {
                    break;
                }
                kind = WordKind::Other;
            }
            end += 1;
        }
        emit(Word { range: start..end, kind });
    }
}

fn unicode_words(text: &str, mut emit: impl FnMut(Word)) {
    for (start, word) in text.unicode_word_indices() {
        if word.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            emit(Word { range: start..start + word.len(), kind: WordKind::Plain });
        } else {
            split_word(word, start, &mut emit);
        }
    }
}

fn split_word(word: &str, offset: usize, emit: &mut impl FnMut(Word)) {
    let first = |text: &str| text.chars().next().unwrap_or(' ');
    let spaced = |range| Word { range, kind: WordKind::Other };
    let mut current: Option<Range<usize>> = None;
    let mut after_digit = false;
    for (at, character) in word.grapheme_indices(true) {
        let (letter, end) = (first(character), at + character.len());
        let range = offset + at..offset + end;
        let unspaced = letter.is_alphanumeric() && is_unspaced(letter);
        let in_number = after_digit && letter != '_' && first(&word[end..]).is_numeric();
        after_digit = letter.is_numeric();
        if !unspaced && (letter.is_alphanumeric() && letter != 'ʼ' || in_number) {
            current.get_or_insert(range.clone()).end = range.end;
        } else if !is_invisible(letter) {
            current.take().into_iter().for_each(|range| emit(spaced(range)));
            if unspaced {
                emit(Word { range, kind: WordKind::Unspaced });
            }
        }
    }
    current.into_iter().for_each(|range| emit(spaced(range)));
}

pub(super) fn is_unspaced(letter: char) -> bool {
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
    fn the_ascii_fast_path_finds_the_same_words() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50_000 {
            let letter = |_| match random.u8(..4) {
                0 => char::from(random.u8(..128)),
                _ => random.choice("aZ0179,;.':_ -".chars().collect::<Vec<_>>()).unwrap(),
            };
            let text = String::from_iter((0..8).map(letter));
            let (mut fast, mut general) = (Vec::new(), Vec::new());
            ascii_words(text.as_bytes(), |word| fast.push(word.range));
            unicode_words(&text, |word| general.push(word.range));
            assert_eq!(fast, general, "{text:?}");
        }
    }
}
