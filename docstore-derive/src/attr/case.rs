//! Serde's `rename_all` rules, for the names of fields and variants.

/// Applies a rule to a field's name. An unknown rule changes nothing, because serde reports it.
pub fn rename(rule: &str, field: &str) -> String {
    match rule {
        "UPPERCASE" | "SCREAMING_SNAKE_CASE" => field.to_ascii_uppercase(),
        "kebab-case" => field.replace('_', "-"),
        "SCREAMING-KEBAB-CASE" => field.to_ascii_uppercase().replace('_', "-"),
        "PascalCase" => pascal(field),
        "camelCase" => map_first(&pascal(field), char::to_ascii_lowercase),
        _ => field.to_owned(),
    }
}

fn pascal(field: &str) -> String {
    field.split('_').map(|word| map_first(word, char::to_ascii_uppercase)).collect()
}

fn map_first(word: &str, change: fn(&char) -> char) -> String {
    let mut letters = word.chars();
    letters.next().as_ref().map(change).into_iter().chain(letters).collect()
}

/// Applies a rule to a variant's name.
pub fn rename_variant(rule: &str, variant: &str) -> String {
    match rule {
        "lowercase" => variant.to_ascii_lowercase(),
        "UPPERCASE" => variant.to_ascii_uppercase(),
        "camelCase" => map_first(variant, char::to_ascii_lowercase),
        "snake_case" | "SCREAMING_SNAKE_CASE" | "kebab-case" | "SCREAMING-KEBAB-CASE" => {
            rename(rule, &snake(variant, |_, _| true))
        }
        _ => variant.to_owned(),
    }
}

/// Converts a variant's name to snake case for a method's name. Unlike serde, it keeps `HTTP` one word.
pub fn method_name(variant: &str) -> String {
    snake(variant, |before, after| {
        before != '_' && (!before.is_uppercase() || after.is_some_and(char::is_lowercase))
    })
}

/// Converts to snake case. `starts_word` decides for each inner capital, given the letters around it.
fn snake(name: &str, starts_word: fn(char, Option<char>) -> bool) -> String {
    let (letters, mut out) = (Vec::from_iter(name.chars()), String::new());
    for (position, letter) in letters.iter().enumerate() {
        let after = letters.get(position + 1).copied();
        if position > 0 && letter.is_uppercase() && starts_word(letters[position - 1], after) {
            out.push('_');
        }
        out.push(letter.to_ascii_lowercase());
    }
    out
}
