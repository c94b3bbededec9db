//! Adds up a view's rows, in all or by key.

use super::layout::Row;
use super::rows::Rows;
use super::update::damaged;
use crate::engine::catalog::{Collection, ViewFunction, ViewSignature};
use crate::error::{Error, Result};
use crate::model::codec::{Damaged, Literal, Names, Value};
use crate::model::document::{Sum, Unfit};
use crate::model::schema::Shape;

#[derive(Default)]
pub(crate) struct Total {
    pub(crate) count: usize,
    sum: Sum,
    /// A value was neither a number nor null.
    has_stray: bool,
}

impl Total {
    /// `values` is the shape of the view's values.
    pub(crate) fn add(&mut self, row: &Row, values: &Shape) {
        self.count += 1;
        self.has_stray |= !row
            .value
            .value()
            .is_ok_and(|it| it.is_null() || self.sum.add_as(it, values, Names::none(), false));
    }

    /// As a number of this shape.
    pub(crate) fn sum(
        &self,
        collection: &Collection,
        function: &ViewFunction,
        shape: &Shape,
    ) -> Result<Literal> {
        let view = &function.signature.name;
        let values = function.signature.value.required();
        match self.sum.as_shape(if values.is_decimal() { values } else { shape }) {
            Ok(sum) if !self.has_stray => Ok(sum),
            Err(Unfit::Overflow(name)) => Err(Error::Overflow {
                collection: collection.name().to_owned(),
                id: None,
                reason: format!("the sum of view {view} does not fit {name}; emit a wider type"),
            }),
            _ => Err(collection.bad_query(format!("view {view} has values that cannot be summed"))),
        }
    }
}

pub(crate) struct Group {
    pub(crate) key: Literal,
    pub(crate) total: Total,
}

pub(crate) struct Groups<'a> {
    rows: Rows<'a>,
    signature: ViewSignature,
    /// How many elements of a key count, unless all do.
    level: Option<usize>,
    /// The first row of the next group, once it has been read.
    upcoming: Option<Row>,
}

impl<'a> Groups<'a> {
    pub(crate) fn new(rows: Rows<'a>, function: &ViewFunction, level: Option<usize>) -> Self {
        Self { rows, signature: function.signature.clone(), level, upcoming: None }
    }

    pub(crate) fn next(&mut self) -> Result<Option<Group>> {
        let first = self.upcoming.take().map_or_else(|| self.row(), |row| Ok(Some(row)))?;
        let (Some(first), mut total) = (first, Total::default()) else { return Ok(None) };
        total.add(&first, &self.signature.value);
        loop {
            self.upcoming = self.row()?;
            match self.upcoming.take_if(|row| row.order == first.order) {
                Some(row) => total.add(&row, &self.signature.value),
                None => return Ok(Some(Group { key: first.key, total })),
            }
        }
    }

    fn row(&mut self) -> Result<Option<Row>> {
        let row = self.rows.next()?.map(|row| self.shortened(row));
        row.transpose().map_err(|Damaged| damaged(&self.rows.collection))
    }

    fn shortened(&self, row: Row) -> Result<Row, Damaged> {
        let (Some(level), Value::List(_)) = (self.level, row.key.value()?) else { return Ok(row) };
        let mut elements = row.key.elements()?;
        elements.truncate(level);
        let (key, mut order) = (Literal::list(&elements).map_err(|_| Damaged)?, Vec::new());
        self.signature.push_order(&mut order, key.value()?)?;
        Ok(Row { key, order, ..row })
    }
}
