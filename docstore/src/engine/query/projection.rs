//! Reads the values of one projected or aggregated result, decoding them one after another.

use std::slice;

use serde::de::Error as _;

use crate::engine::catalog::{Collection, UpgradedRecord};
use crate::error::Result;
use crate::model::codec::{CodecError, Damaged, Decoder, Literal, Names, Replay, decode_value};
use crate::model::document::{Doc, ResolvedPath, Selector};
use crate::model::path::FieldPath;

/// A path whose values a query selects or groups by.
#[derive(Clone)]
pub struct Column {
    pub(crate) path: FieldPath,
    /// Whether the type that the values are decoded into accepts null.
    pub(crate) takes_null: bool,
}

impl Column {
    /// Fails if the schema lets the value be missing and the type cannot be null, whatever the data.
    pub(super) fn require_value(&self, resolved: &ResolvedPath<'_>) -> Result<(), String> {
        if resolved.may_be_missing && !resolved.is_multivalued && !self.takes_null {
            let path = &self.path;
            return Err(format!(
                "`{path}` lies inside an Option or an enum, so a document may lack it; write \
                 `.or_none()` after the field"
            ));
        }
        Ok(())
    }
}

/// The compiled columns of a `select`, each of which has one value in each document.
pub(crate) struct Projection(Vec<Selector>);

impl Projection {
    pub(crate) fn compile(columns: &[Column], collection: &Collection) -> Result<Self> {
        let selector = |column: &Column| {
            let resolved = collection.resolve(&column.path)?;
            if resolved.is_multivalued && !column.path.is_loose {
                let path = &column.path;
                return Err(format!(
                    "`{path}` has a value for each element of a list; select the list or one \
                     position in it, or use `distinct`"
                ));
            }
            column.require_value(&resolved).map(|()| resolved.selector)
        };
        let selectors = columns.iter().map(selector).collect::<Result<_, _>>();
        selectors.map(Self).map_err(|reason| collection.bad_query(reason))
    }

    pub(crate) fn cells<'a>(
        &'a self,
        key: &'a [u8],
        record: &'a UpgradedRecord<'_>,
    ) -> Result<Cells<'a>, Damaged> {
        Ok(Cells(CellSource::Document(record.doc(key)?, self.0.iter())))
    }
}

/// Returns all the selected values that are not null, as a list.
fn collect_list(selector: &Selector, doc: &Doc<'_>) -> Result<Literal, CodecError> {
    let mut found = Vec::new();
    selector.any(doc, false, &mut |value| {
        found.extend((!value.is_null()).then(|| Literal::copy_of(value, doc.names)).transpose()?);
        Ok(false)
    })?;
    let replays = found.iter().map(|value| Ok(Replay(value.value()?, Names::none())));
    Literal::of(&replays.collect::<Result<Vec<_>, Damaged>>()?)
}

/// A cursor over the values of one result.
pub struct Cells<'a>(CellSource<'a>);

enum CellSource<'a> {
    Document(Doc<'a>, slice::Iter<'a, Selector>),
    Values(slice::Iter<'a, Literal>),
}

impl<'a> Cells<'a> {
    pub(crate) fn of_values(values: &'a [Literal]) -> Self {
        Self(CellSource::Values(values.iter()))
    }

    /// Decodes the next value with `read`. An error names `path`.
    pub(crate) fn next<T>(
        &mut self,
        path: &FieldPath,
        read: impl FnOnce(Decoder<'_>) -> Result<T, CodecError>,
    ) -> Result<T, CodecError> {
        match &mut self.0 {
            CellSource::Values(values) => {
                decode_value(values.next().ok_or(Damaged)?.value()?, Names::none(), read)
            }
            CellSource::Document(doc, selectors) => {
                let selector = selectors.next().ok_or(Damaged)?;
                if path.is_loose && selector.single(doc, false, |_| ())?.is_none() {
                    let list = collect_list(selector, doc)?;
                    let read = decode_value(list.value()?, Names::none(), read);
                    return read.map_err(|error| error.within(path));
                }
                let read =
                    selector.single(doc, false, |value| decode_value(value, doc.names, read))?;
                read.unwrap_or_else(|| Err(CodecError::custom("the path goes through a list")))
            }
        }
        .map_err(|error| error.within(path))
    }
}
