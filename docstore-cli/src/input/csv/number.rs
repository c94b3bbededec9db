//! Parses a cell as a number, but only if the conversion loses no information.

use serde_json::Number;

use crate::args::Decimal;

pub const MARKS: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

/// Whether the cell is a usual placeholder for a missing number, such as `n/a`.
pub fn is_placeholder(cell: &str) -> bool {
    let known = ["", "-", "--", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "\\n"];
    known.iter().any(|known| cell.trim().eq_ignore_ascii_case(known))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Parses the cell as a JSON number, if one can hold all its digits. `may_group` allows thousands marks.
pub fn parse(cell: &str, mark: Decimal, may_group: bool) -> Option<Number> {
    let text = normalise(cell, mark, may_group)?;
    match (text.contains(['.', 'e']), text.starts_with('-')) {
        (true, _) => exact_float(&text),
        (false, true) => text.parse::<i64>().ok().map(Number::from),
        (false, false) => text.parse::<u64>().ok().map(Number::from),
    }
}

/// Returns the cell's number as text with a decimal point and no thousands separators.
///
/// A leading zero or plus means that the cell is a code, as in `00501` and `+4670`. So does a bare
/// exponent, as in `0E0`, because programs write an exponent with a sign or after a fraction.
pub fn normalise(cell: &str, mark: Decimal, may_group: bool) -> Option<String> {
    let (mark, other) = if mark == Decimal::Point { ('.', ',') } else { (',', '.') };
    let cell = cell.trim();
    let (sign, unsigned) =
        cell.strip_prefix(['-', '\u{2212}']).map_or(("", cell), |rest| ("-", rest));
    let (mantissa, exponent) =
        unsigned.split_once(['e', 'E']).map_or((unsigned, None), |(a, b)| (a, Some(b)));
    let (whole, fraction) =
        mantissa.split_once(mark).map_or((mantissa, None), |(a, b)| (a, Some(b)));
    let separator = whole
        .chars()
        .find(|&letter| letter == other || " '\u{a0}\u{202f}\u{2019}".contains(letter));
    let ungrouped = match separator.filter(|_| may_group) {
        Some(separator) => {
            let mut groups = whole.split(separator);
            let is_grouped =
                (1..=3).contains(&groups.next()?.len()) && groups.all(|group| group.len() == 3);
            Some(is_grouped.then(|| whole.replace(separator, ""))?)
        }
        None => None,
    };
    let whole = ungrouped.as_deref().unwrap_or(whole);
    let is_exponent = |text: &str| {
        text.strip_prefix(['+', '-']).map_or(fraction.is_some() && is_digits(text), is_digits)
    };
    let is_plain = is_digits(whole) && (whole == "0" || !whole.starts_with('0'));
    if !(is_plain && fraction.is_none_or(is_digits) && exponent.is_none_or(is_exponent)) {
        return None;
    }
    let [fraction, exponent] = [(".", fraction), ("e", exponent)]
        .map(|(mark, part)| part.map_or_else(String::new, |part| format!("{mark}{part}")));
    Some(format!("{sign}{whole}{fraction}{exponent}"))
}

/// Parses a float, if printing it with the same precision reproduces every digit.
fn exact_float(text: &str) -> Option<Number> {
    let digits = |text: &str| {
        let mantissa = text.split('e').next().unwrap_or_default();
        mantissa.replace(['-', '.'], "").trim_matches('0').to_owned()
    };
    let (number, given) = (text.parse::<f64>().ok()?, digits(text));
    let is_exact = given.is_empty()
        || given.len() <= 15 && number.is_normal()
        || digits(&format!("{number:e}")) == given
        || digits(&format!("{number:.*e}", given.len().min(800) - 1)) == given;
    Number::from_f64(number).filter(|_| is_exact)
}

/// Whether the cell's only mark could also be a thousands separator, as in `1.234`.
pub fn may_be_thousands(cell: &str) -> bool {
    let parts = cell.trim().trim_start_matches('-').split_once(['.', ',']);
    parts.is_some_and(|(whole, rest)| {
        whole.len() <= 3 && whole != "0" && rest.len() == 3 && is_digits(rest)
    })
}

/// Whether the cell is a number in accounting notation: `$5`, `(5)`, `5-` or `5%`.
pub fn is_amount(cell: &str) -> bool {
    let bare = cell.trim_matches(|letter| "$€£¥()%- ".contains(letter));
    bare != cell && MARKS.into_iter().any(|mark| parse(bare, mark, true).is_some())
}
