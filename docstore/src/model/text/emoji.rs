//! Recognises emoji among other symbols, and folds them.
//!
//! The code point ranges are hard-coded, so that they change only with `WORD_RULES`. They include
//! unassigned code points that Unicode reserves for future emoji.

use super::fold::{MAX_WORD_LEN, is_invisible};

/// The variation selector that makes the preceding character display as an emoji.
pub(super) const EMOJI_STYLE: char = '\u{FE0F}';
const KEYCAP: char = '\u{20E3}';

/// Returns whether a grapheme outside any word is an emoji. A flag is one grapheme, and so is a sequence
/// joined by U+200D.
pub(super) fn is_emoji(grapheme: &str) -> bool {
    let mut characters = grapheme.chars();
    match characters.next() {
        Some('\u{2600}'..='\u{27BF}' | '\u{1F000}'..='\u{1FAFF}')
        | Some('⌚' | '⌛' | '⌨' | '⏏' | '⏩'..='⏳' | '⏸'..='⏺' | '▶' | '◀' | '◻'..='◾')
        | Some('⬅'..='⬇' | '⬛' | '⬜' | '⭐' | '⭕') => true,
        // Signs such as © and ↔ are ordinary text, unless they are marked.
        Some(sign) if matches!(sign, '#' | '*') || !(sign.is_ascii() || is_invisible(sign)) => {
            !sign.is_whitespace() && matches!(characters.next(), Some(EMOJI_STYLE | KEYCAP))
        }
        _ => false,
    }
}

/// Sets `out` to the emoji without its skin tones, joiners and variation selectors.
pub(super) fn fold_emoji(emoji: &str, out: &mut String) {
    let is_skin_tone = |part| matches!(part, '\u{1F3FB}'..='\u{1F3FF}');
    let parts = emoji.chars().filter(|&part| !(is_skin_tone(part) || is_invisible(part)));
    out.clear();
    out.extend(parts.take(MAX_WORD_LEN / char::MAX.len_utf8()));
}
