//! The values that make up one projected or aggregated result, decoded one after another.

use std::slice;

use serde::de::Error as _;

use crate::engine::catalog::{Collection, Upgraded};
use crate::error::Result;
use crate::model::codec::{CodecError, Damaged, Decoder, Literal, Names, Replay, decode_value};
use crate::model::document::{Doc, Resolved, Selector};
use crate::model::path::FieldPath;

/// A path whose values the app reads.
#[derive(Clone)]
pub struct Column {
    pub(crate) path: FieldPath,
    /// Whether the type that they are read as can be null.
    pub(crate) takes_null: bool,
}

impl Column {
    /// Fails on any documents, and not just on the first that lacks the value.
    pub(super) fn require_value(&self, resolved: &Resolved<'_>) -> Result<(), String> {
        if resolved.may_miss && !resolved.many && !self.takes_null {
            let path = &self.path;
            return Err(format!(
                "`{path}` lies inside an Option or an enum, so a document may lack it; write \
                 `.or_none()` after the field"
            ));
        }
        Ok(())
    }
}

/// Columns that have one value in each document.
pub(crate) struct Projection(Vec<Selector>);

impl Projection {
    pub(crate) fn compile(columns: &[Column], collection: &Collection) -> Result<Self> {
        let selector = |column: &Column| {
            let resolved = collection.resolve(&column.path)?;
            if resolved.many && !column.path.is_loose {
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
        record: &'a Upgraded<'_>,
    ) -> Result<Cells<'a>, Damaged> {
        Ok(Cells(Origin::Document(record.doc(key)?, self.0.iter())))
    }
}

/// All the values that are not null, as a list.
fn gather(selector: &Selector, doc: &Doc<'_>) -> Result<Literal, CodecError> {
    let mut found = Vec::new();
    selector.any(doc, false, &mut |value| {
        found.extend((!value.is_null()).then(|| Literal::copy_of(value, doc.names)).transpose()?);
        Ok(false)
    })?;
    let replays = found.iter().map(|one| Ok(Replay(one.value()?, Names::none())));
    Literal::of(&replays.collect::<Result<Vec<_>, Damaged>>()?)
}

pub struct Cells<'a>(Origin<'a>);

enum Origin<'a> {
    Document(Doc<'a>, slice::Iter<'a, Selector>),
    Values(slice::Iter<'a, Literal>),
}

impl<'a> Cells<'a> {
    pub(crate) fn of_values(values: &'a [Literal]) -> Self {
        Self(Origin::Values(values.iter()))
    }

    /// Gives the next value to `read`. `path` is for the message if that fails.
    pub(crate) fn next<T>(
        &mut self,
        path: &FieldPath,
        read: impl FnOnce(Decoder<'_>) -> Result<T, CodecError>,
    ) -> Result<T, CodecError> {
        match &mut self.0 {
            Origin::Values(values) => {
                decode_value(values.next().ok_or(Damaged)?.value()?, Names::none(), read)
            }
            Origin::Document(doc, selectors) => {
                let selector = selectors.next().ok_or(Damaged)?;
                if path.is_loose && selector.single(doc, false, |_| ())?.is_none() {
                    let list = gather(selector, doc)?;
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
