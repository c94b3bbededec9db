//! Tells emoji from other symbols, and folds them.
//!
//! The ranges are fixed here, so that they change only with the version of the word rules.
//! Unicode keeps free places in them for future emoji.

use super::fold::{MAX_WORD_LEN, is_invisible};

/// Asks for the character before it to be drawn as an emoji.
pub(super) const EMOJI_STYLE: char = '\u{FE0F}';
const KEYCAP: char = '\u{20E3}';

/// Whether a grapheme that is no part of a word is an emoji. A flag, and a sequence that is
/// joined by U+200D, is one grapheme.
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

/// Replaces `out` with the emoji less its skin tones, joiners and variation selectors.
pub(super) fn fold_emoji(emoji: &str, out: &mut String) {
    let is_skin_tone = |part| matches!(part, '\u{1F3FB}'..='\u{1F3FF}');
    let parts = emoji.chars().filter(|&part| !(is_skin_tone(part) || is_invisible(part)));
    out.clear();
    out.extend(parts.take(MAX_WORD_LEN / char::MAX.len_utf8()));
}
