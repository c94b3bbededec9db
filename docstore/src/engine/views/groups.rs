//! The reduce step: counts and sums a view's rows, overall or grouped by key.

use super::layout::MappedRow;
use super::rows::ViewScan;
use super::update::damaged;
use crate::engine::catalog::{Collection, ViewFunction, ViewSignature};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal, Names, Value};
use crate::model::document::{Sum, SumError};
use crate::model::schema::Shape;

#[derive(Default)]
pub(crate) struct Total {
    pub(crate) count: usize,
    sum: Sum,
    /// A value was neither a number nor null.
    has_non_number: bool,
}

impl Total {
    /// `values` is the shape of the view's values.
    pub(crate) fn add(&mut self, row: &MappedRow, values: &Shape) {
        self.count += 1;
        self.has_non_number |= !row.value.value().is_ok_and(|value| {
            value.is_null() || self.sum.add_as(value, values, Names::none(), false)
        });
    }

    /// Returns the sum as a number of this shape, or of the view's own shape if its values are decimals.
    pub(crate) fn sum(
        &self,
        collection: &Collection,
        function: &ViewFunction,
        shape: &Shape,
    ) -> Result<Literal> {
        let view = &function.signature.name;
        let values = function.signature.value.required();
        match self.sum.as_shape(if values.is_decimal() { values } else { shape }) {
            Ok(sum) if !self.has_non_number => Ok(sum),
            Err(SumError::Overflow(name)) => Err(Error::Overflow {
                collection: collection.name().to_owned(),
                id: None,
                reason: format!("the sum of view {view} does not fit {name}; emit a wider type"),
            }),
            _ => Err(collection.bad_query(format!("view {view} has values that cannot be summed"))),
        }
    }
}

pub(crate) struct RowGroup {
    pub(crate) key: Literal,
    pub(crate) total: Total,
}

pub(crate) struct GroupScan<'a> {
    rows: ViewScan<'a>,
    signature: ViewSignature,
    /// How many leading elements of a list key define a group, or `None` for the whole key.
    level: Option<usize>,
    /// The first row of the next group, once it has been read.
    peeked: Option<MappedRow>,
}

impl<'a> GroupScan<'a> {
    pub(crate) fn new(rows: ViewScan<'a>, function: &ViewFunction, level: Option<usize>) -> Self {
        Self { rows, signature: function.signature.clone(), level, peeked: None }
    }

    pub(crate) fn next(&mut self) -> Result<Option<RowGroup>> {
        let first = self.peeked.take().map_or_else(|| self.row(), |row| Ok(Some(row)))?;
        let (Some(first), mut total) = (first, Total::default()) else { return Ok(None) };
        total.add(&first, &self.signature.value);
        loop {
            self.peeked = self.row()?;
            match self.peeked.take_if(|row| row.order == first.order) {
                Some(row) => total.add(&row, &self.signature.value),
                None => return Ok(Some(RowGroup { key: first.key, total })),
            }
        }
    }

    fn row(&mut self) -> Result<Option<MappedRow>> {
        let row = self.rows.next()?.map(|row| self.truncate_key(row));
        row.transpose().map_err(|Damaged| damaged(&self.rows.collection))
    }

    fn truncate_key(&self, row: MappedRow) -> Result<MappedRow, Damaged> {
        let (Some(level), Value::List(_)) = (self.level, row.key.value()?) else { return Ok(row) };
        let mut elements = row.key.elements()?;
        elements.truncate(level);
        let (key, mut order) = (Literal::list(&elements).map_err(|_| Damaged)?, Vec::new());
        self.signature.push_order(&mut order, key.value()?)?;
        Ok(MappedRow { key, order, ..row })
    }
}
