//! Infers a column's type: number or boolean if every cell is one, and otherwise text.

use anyhow::{Result, bail};
use docstore::schema::{Comparison, Shape};
use serde_json::Value;

use super::codec::{parse_bool, parse_literal, unescape_formula};
use super::number::{self, MARKS, is_amount, is_placeholder, may_be_thousands};
use crate::args::{CsvOptions, Decimal};
use crate::input::schema::required;
use crate::terminal;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Undecided,
    Text,
    Bool,
    Number(Decimal),
    Json,
}

pub struct Column<'o> {
    pub name: String,
    /// The path of the column's field in a document. Without `--nested`, it is just the column's name.
    pub path: Vec<String>,
    options: &'o CsvOptions,
    /// The type that the collection's struct declares for the column.
    shape: Option<Shape>,
    pub is_named: bool,
    /// Whether `--text` or the struct makes the column text, whatever its cells hold.
    is_forced_text: bool,
    kind: Kind,
    stats: Stats,
}

/// Statistics on a column's non-blank cells, from which its type is inferred.
#[derive(Default)]
struct Stats {
    values: u64,
    bools: u64,
    /// The counts when the cells are read with a decimal point, and with a decimal comma.
    numbers: [NumberCounts; 2],
    /// The first cell whose mark could be a decimal mark or a thousands separator, and its line.
    ambiguous: Option<(String, u64)>,
    /// The first cell that is neither a number nor a boolean, and its line.
    first_other: Option<(String, u64)>,
    others: u64,
    /// How many of the `others` are placeholders for a missing number, such as `n/a`.
    placeholders: u64,
}

#[derive(Clone, Copy, Default)]
struct NumberCounts {
    plain: u64,
    /// The numbers with or without thousands separators. `plain` counts only those without.
    grouped: u64,
    /// Whether some cell has the mark in a position where it can only be a decimal mark.
    has_fraction: bool,
}

/// A column is text once it has more than this many cells that are no number, boolean or placeholder.
const TEXT_THRESHOLD: u64 = 20;

impl<'o> Column<'o> {
    pub fn new(
        name: &str,
        path: Vec<String>,
        options: &'o CsvOptions,
        shape: Option<Shape>,
    ) -> Self {
        let kind = match shape.as_ref().map(required) {
            _ if options.text.iter().any(|wanted| wanted == name || wanted == "*") => Kind::Text,
            Some(Shape::Compared(Comparison::Number)) => Kind::Undecided,
            Some(Shape::Text | Shape::Id | Shape::Compared(_)) => Kind::Text,
            Some(Shape::List(_) | Shape::Tuple(_) | Shape::Map(..) | Shape::Type(_)) => Kind::Json,
            _ => Kind::Undecided,
        };
        let (name, is_forced_text, stats) = (name.to_owned(), kind == Kind::Text, Stats::default());
        Self { name, path, options, shape, is_named: true, is_forced_text, kind, stats }
    }

    fn is_empty(&self, cell: &str) -> bool {
        cell.is_empty() || self.options.null.iter().any(|null| null == cell.trim())
    }

    fn is_decimal(&self) -> bool {
        use Shape::{BigDecimal, Compared, Decimal};
        let shape = self.shape.as_ref().map(required);
        matches!(shape, Some(Decimal | BigDecimal | Compared(Comparison::Number)))
    }

    /// Whether the cell has no value. White space counts as a value only in a text column.
    pub fn is_blank(&self, cell: &str) -> bool {
        self.is_empty(cell) || self.kind != Kind::Text && cell.trim().is_empty()
    }

    /// Whether the collection's struct has a field for the column.
    pub fn is_declared(&self) -> bool {
        self.shape.is_some()
    }

    /// Whether the column has a name or a value. A delimiter at the end of each line adds one with
    /// neither.
    pub fn is_used(&self) -> bool {
        self.is_named || self.stats.values > 0
    }

    pub fn observe(&mut self, cell: &str, line: u64) {
        if self.is_empty(cell) || cell.trim().is_empty() {
            return;
        }
        let (is_decimal, stats, cell) = (self.is_decimal(), &mut self.stats, cell.trim());
        stats.values += 1;
        if self.kind != Kind::Undecided || stats.others - stats.placeholders > TEXT_THRESHOLD {
            return;
        }
        let (is_ambiguous, mut is_other) = (may_be_thousands(cell), parse_bool(cell).is_none());
        stats.bools += u64::from(!is_other);
        for ((mark, letter), numbers) in MARKS.into_iter().zip(['.', ',']).zip(&mut stats.numbers) {
            let is_number = |may_group| match is_decimal {
                true => number::normalise(cell, mark, may_group).is_some(),
                false => number::parse(cell, mark, may_group).is_some(),
            };
            let is_plain = is_number(false);
            if is_plain || is_number(true) {
                (numbers.plain, numbers.grouped) =
                    (numbers.plain + u64::from(is_plain), numbers.grouped + 1);
                numbers.has_fraction |= !is_ambiguous && cell.contains(letter);
                is_other = false;
            }
        }
        if is_other {
            (stats.others, stats.placeholders) =
                (stats.others + 1, stats.placeholders + u64::from(is_placeholder(cell)));
            stats.first_other.get_or_insert_with(|| (cell.chars().take(40).collect(), line));
        } else if is_ambiguous {
            stats.ambiguous.get_or_insert_with(|| (cell.to_owned(), line));
        }
    }

    /// Returns the counts for this decimal mark, if every cell is a number when read with it.
    fn numbers(&self, mark: Decimal) -> Option<NumberCounts> {
        let numbers = self.stats.numbers[usize::from(mark == Decimal::Comma)];
        (numbers.grouped == self.stats.values && numbers.grouped > 0).then_some(numbers)
    }

    /// Returns the decimal mark that the column's own cells prove. In a comma-delimited file a comma
    /// proves nothing, because there it more often separates the items of a list.
    fn proven_mark(&self, delimiter: u8) -> Option<Decimal> {
        let mut marks =
            MARKS.into_iter().filter(|&mark| mark == Decimal::Point || delimiter != b',');
        marks.find(|&mark| self.numbers(mark).is_some_and(|numbers| numbers.has_fraction))
    }

    /// Converts a cell to its value. `None` omits the field, so that the struct's default applies.
    pub fn value(&self, cell: &str) -> Option<Value> {
        if self.is_blank(cell) {
            return match &self.shape {
                Some(Shape::Text | Shape::Compared(_)) => Some("".into()),
                None | Some(Shape::Option(_) | Shape::Any) => Some(Value::Null),
                Some(_) => None,
            };
        }
        let value = match self.kind {
            Kind::Bool => parse_bool(cell).map(Value::Bool),
            // A float would lose trailing zeros, and any digits beyond its precision.
            Kind::Number(mark) if self.is_decimal() => {
                number::normalise(cell, mark, true).map(Value::String)
            }
            Kind::Number(mark) => number::parse(cell, mark, true).map(Value::Number),
            Kind::Json if cell.starts_with(['[', '{']) => docstore::parse::json(cell).ok(),
            _ if self.options.nested && !self.is_forced_text => {
                parse_literal(cell).filter(|value| value.is_array() || cell == "{}")
            }
            _ => None,
        };
        value.or_else(|| {
            Some(if self.options.nested { unescape_formula(cell) } else { cell }.into())
        })
    }

    /// Infers the column's type. `proven` holds the decimal marks that any column of the file proves.
    fn infer_kind(&self, delimiter: u8, proven: &[Decimal]) -> Result<Kind> {
        let (name, stats) = (&self.name, &self.stats);
        let is_plain =
            |mark| self.numbers(mark).is_some_and(|numbers| numbers.plain == stats.values);
        let own_mark = self.proven_mark(delimiter);
        let mark = match (self.options.decimal, own_mark, &stats.ambiguous, proven) {
            _ if self.kind != Kind::Undecided => return Ok(self.kind),
            _ if stats.bools == stats.values && stats.values > 0 => return Ok(Kind::Bool),
            (Some(mark), ..) | (_, Some(mark), ..) => self.numbers(mark).map(|_| mark),
            (.., None, _) => is_plain(Decimal::Point).then_some(Decimal::Point),
            // A cell with several marks and no fraction may be an address, such as 192.168.100.200.
            _ if !MARKS.into_iter().any(is_plain)
                || stats.numbers.iter().any(|counts| counts.has_fraction) =>
            {
                None
            }
            (.., &[mark]) if self.numbers(mark).is_some() => Some(mark),
            (.., []) if is_plain(Decimal::Point) && delimiter != b';' => Some(Decimal::Point),
            (.., Some((cell, line)), _) => bail!(
                "on line {line}, {cell} in column {name:?} may have a decimal mark or a thousands \
                 separator; give --decimal point or --decimal comma, or --text {name:?}"
            ),
        };
        if mark.is_none() {
            self.explain_text();
        }
        Ok(mark.map_or(Kind::Text, Kind::Number))
    }

    /// Prints a note on why a column that is nearly numeric is kept as text.
    fn explain_text(&self) {
        let Stats { values, bools, others, placeholders, .. } = self.stats;
        let (numbers, grouped) =
            (values - bools - others, MARKS.into_iter().find(|&mark| self.numbers(mark).is_some()));
        let reason = match (&self.stats.first_other, grouped) {
            (_, Some(Decimal::Point)) => "--decimal point would make numbers of it".to_owned(),
            (_, Some(Decimal::Comma)) => "--decimal comma would make numbers of it".to_owned(),
            (Some((cell, _)), _) if others == placeholders && numbers > 0 => {
                format!("--null {cell:?} would make numbers of it")
            }
            (Some((cell, line)), _)
                if is_amount(cell) || others <= TEXT_THRESHOLD && numbers >= others =>
            {
                format!("line {line} has {cell:?}")
            }
            _ => return,
        };
        terminal::note(format_args!("column {:?} is kept as text; {reason}", self.name));
    }
}

pub fn infer_types(columns: &mut [Column<'_>], delimiter: u8) -> Result<()> {
    let is_proven =
        |mark: &Decimal| columns.iter().any(|column| column.proven_mark(delimiter) == Some(*mark));
    let proven = Vec::from_iter(MARKS.into_iter().filter(is_proven));
    if proven.contains(&Decimal::Comma)
        && columns.iter().all(|column| column.options.decimal.is_none())
    {
        terminal::note(
            "a comma in a number is read as its decimal mark; --text COLUMN keeps it as it is",
        );
    }
    for column in columns {
        column.kind = column.infer_kind(delimiter, &proven)?;
    }
    Ok(())
}
