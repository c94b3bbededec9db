//! The type of a column: numbers or booleans if every cell is one, and otherwise text.

use anyhow::{Result, bail};
use docstore::schema::{Comparison, Shape};
use serde_json::Value;

use super::codec::{boolean, literal, unguarded};
use super::number::{self, is_amount, is_placeholder, may_be_thousands};
use crate::args::{Csv, Decimal};
use crate::input::schema::required;
use crate::terminal;

const MARKS: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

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
    /// The keys that lead to its values: only its name, without `--nested`.
    pub path: Vec<String>,
    options: &'o Csv,
    /// What the collection's struct has for it.
    shape: Option<Shape>,
    pub is_named: bool,
    /// `--text` or the struct makes it text, whatever its cells hold.
    is_stated_text: bool,
    kind: Kind,
    seen: Seen,
}

/// What the cells that are not blank have shown.
#[derive(Default)]
struct Seen {
    values: u64,
    bools: u64,
    /// With a decimal point, and with a decimal comma.
    numbers: [Numbers; 2],
    /// A cell whose mark could be decimal or group thousands, and its line.
    doubtful: Option<(String, u64)>,
    /// The first that is no number, and its line.
    other: Option<(String, u64)>,
    others: u64,
    placeholders: u64,
}

#[derive(Clone, Copy, Default)]
struct Numbers {
    plain: u64,
    /// Those, and the ones whose thousands are grouped.
    grouped: u64,
    /// One has the mark where it can only be a decimal one.
    has_fraction: bool,
}

/// After this many cells that are nothing else, a column is plainly text.
const PLAINLY_TEXT: u64 = 20;

impl<'o> Column<'o> {
    pub fn new(name: &str, path: Vec<String>, options: &'o Csv, shape: Option<Shape>) -> Self {
        let kind = match shape.as_ref().map(required) {
            _ if options.text.iter().any(|wanted| wanted == name || wanted == "*") => Kind::Text,
            Some(Shape::Compared(Comparison::Number)) => Kind::Undecided,
            Some(Shape::Text | Shape::Id | Shape::Compared(_)) => Kind::Text,
            Some(Shape::List(_) | Shape::Tuple(_) | Shape::Map(..) | Shape::Type(_)) => Kind::Json,
            _ => Kind::Undecided,
        };
        let (name, is_stated_text, seen) = (name.to_owned(), kind == Kind::Text, Seen::default());
        Self { name, path, options, shape, is_named: true, is_stated_text, kind, seen }
    }

    fn is_empty(&self, cell: &str) -> bool {
        cell.is_empty() || self.options.null.iter().any(|null| null == cell.trim())
    }

    fn is_decimal(&self) -> bool {
        use Shape::{BigDecimal, Compared, Decimal};
        matches!(
            self.shape.as_ref().map(required),
            Some(Decimal | BigDecimal | Compared(Comparison::Number))
        )
    }

    /// Whether the cell has no value. Spaces are a value only in text.
    pub fn is_blank(&self, cell: &str) -> bool {
        self.is_empty(cell) || self.kind != Kind::Text && cell.trim().is_empty()
    }

    /// Whether the collection has a field for it.
    pub fn is_declared(&self) -> bool {
        self.shape.is_some()
    }

    /// A delimiter at the end of each line makes a column that has neither a name nor a value.
    pub fn is_used(&self) -> bool {
        self.is_named || self.seen.values > 0
    }

    pub fn observe(&mut self, cell: &str, line: u64) {
        if self.is_empty(cell) || cell.trim().is_empty() {
            return;
        }
        let (is_decimal, seen, cell) = (self.is_decimal(), &mut self.seen, cell.trim());
        seen.values += 1;
        if self.kind != Kind::Undecided || seen.others - seen.placeholders > PLAINLY_TEXT {
            return;
        }
        let (is_doubtful, mut is_other) = (may_be_thousands(cell), boolean(cell).is_none());
        seen.bools += u64::from(!is_other);
        for ((mark, letter), numbers) in MARKS.into_iter().zip(['.', ',']).zip(&mut seen.numbers) {
            let is_number = |may_group| match is_decimal {
                true => number::spelling(cell, mark, may_group).is_some(),
                false => number::read(cell, mark, may_group).is_some(),
            };
            let is_plain = is_number(false);
            if is_plain || is_number(true) {
                (numbers.plain, numbers.grouped) =
                    (numbers.plain + u64::from(is_plain), numbers.grouped + 1);
                numbers.has_fraction |= !is_doubtful && cell.contains(letter);
                is_other = false;
            }
        }
        if is_other {
            (seen.others, seen.placeholders) =
                (seen.others + 1, seen.placeholders + u64::from(is_placeholder(cell)));
            seen.other.get_or_insert_with(|| (cell.chars().take(40).collect(), line));
        } else if is_doubtful {
            seen.doubtful.get_or_insert_with(|| (cell.to_owned(), line));
        }
    }

    /// How the cells read with this mark, if all are numbers.
    fn numbers(&self, mark: Decimal) -> Option<Numbers> {
        let numbers = self.seen.numbers[usize::from(mark == Decimal::Comma)];
        (numbers.grouped == self.seen.values && numbers.grouped > 0).then_some(numbers)
    }

    /// The mark that the column's own cells prove to be the decimal one. Where commas separate
    /// cells, one inside a cell more often separates a list.
    fn proven_mark(&self, delimiter: u8) -> Option<Decimal> {
        let mut marks =
            MARKS.into_iter().filter(|&mark| mark == Decimal::Point || delimiter != b',');
        marks.find(|&mark| self.numbers(mark).is_some_and(|numbers| numbers.has_fraction))
    }

    /// `None` leaves the field out, for a struct's default to apply.
    pub fn value(&self, cell: &str) -> Option<Value> {
        if self.is_blank(cell) {
            return match &self.shape {
                Some(Shape::Text | Shape::Compared(_)) => Some("".into()),
                None | Some(Shape::Option(_) | Shape::Any) => Some(Value::Null),
                Some(_) => None,
            };
        }
        let value = match self.kind {
            Kind::Bool => boolean(cell).map(Value::Bool),
            // A float would lose the zeros at the end, and the digits beyond its own.
            Kind::Number(mark) if self.is_decimal() => {
                number::spelling(cell, mark, true).map(Value::String)
            }
            Kind::Number(mark) => number::read(cell, mark, true).map(Value::Number),
            Kind::Json if cell.starts_with(['[', '{']) => docstore::parse::json(cell).ok(),
            _ if self.options.nested && !self.is_stated_text => {
                literal(cell).filter(|value| value.is_array() || cell == "{}")
            }
            _ => None,
        };
        value.or_else(|| Some(if self.options.nested { unguarded(cell) } else { cell }.into()))
    }

    /// `proven` are the marks that the table's columns prove.
    fn decide(&self, delimiter: u8, proven: &[Decimal]) -> Result<Kind> {
        let (name, seen) = (&self.name, &self.seen);
        let is_plain =
            |mark| self.numbers(mark).is_some_and(|numbers| numbers.plain == seen.values);
        let mark = match (self.options.decimal, self.proven_mark(delimiter), &seen.doubtful, proven)
        {
            _ if self.kind != Kind::Undecided => return Ok(self.kind),
            _ if seen.bools == seen.values && seen.values > 0 => return Ok(Kind::Bool),
            (Some(mark), ..) | (_, Some(mark), ..) => self.numbers(mark).map(|_| mark),
            (.., None, _) => is_plain(Decimal::Point).then_some(Decimal::Point),
            // Several marks and no fraction may as well be an address, such as 192.168.100.200.
            _ if !MARKS.into_iter().any(is_plain)
                || seen.numbers.iter().any(|one| one.has_fraction) =>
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

    /// Says why a column that nearly has numbers does not.
    fn explain_text(&self) {
        let Seen { values, bools, others, placeholders, .. } = self.seen;
        let (numbers, grouped) =
            (values - bools - others, MARKS.into_iter().find(|&mark| self.numbers(mark).is_some()));
        let reason = match (&self.seen.other, grouped) {
            (_, Some(Decimal::Point)) => "--decimal point would make numbers of it".to_owned(),
            (_, Some(Decimal::Comma)) => "--decimal comma would make numbers of it".to_owned(),
            (Some((cell, _)), _) if others == placeholders && numbers > 0 => {
                format!("--null {cell:?} would make numbers of it")
            }
            (Some((cell, line)), _)
                if is_amount(cell) || others <= PLAINLY_TEXT && numbers >= others =>
            {
                format!("line {line} has {cell:?}")
            }
            _ => return,
        };
        terminal::note(format_args!("column {:?} is kept as text; {reason}", self.name));
    }
}

pub fn decide(columns: &mut [Column<'_>], delimiter: u8) -> Result<()> {
    let is_proven =
        |mark: &Decimal| columns.iter().any(|one| one.proven_mark(delimiter) == Some(*mark));
    let proven = Vec::from_iter(MARKS.into_iter().filter(is_proven));
    if proven.contains(&Decimal::Comma) && columns.iter().all(|one| one.options.decimal.is_none()) {
        terminal::note(
            "a comma in a number is read as its decimal mark; --text COLUMN keeps it as it is",
        );
    }
    columns
        .iter_mut()
        .try_for_each(|column| column.decide(delimiter, &proven).map(|kind| column.kind = kind))
}
