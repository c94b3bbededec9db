//! How a query turns each row into a result: the document, some of its fields, or a search hit.

use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::api::record;
use crate::api::search::Hit;
use crate::api::select::Select;
use crate::declare::serde_names;
use crate::engine::catalog::Collection;
use crate::engine::query::{Projection, Request, Row};
use crate::engine::search::Pattern;
use crate::engine::{CollectionReader, Visibility};
use crate::error::Result;

/// Turns one row into one result.
pub(crate) type RowDecoder<O> =
    Box<dyn Fn(&CollectionReader<'_>, &Row<'_>) -> Result<O> + Send + Sync>;

/// Creates the `RowDecoder` for one run of a query.
pub(crate) type Output<O> =
    Arc<dyn Fn(&Collection, &Request) -> Result<RowDecoder<O>> + Send + Sync>;

fn whole<O: DeserializeOwned + 'static>() -> RowDecoder<O> {
    Box::new(|reader, row| record::decode(&reader.collection, &row.key, &row.record))
}

pub(crate) fn document<T: DeserializeOwned + 'static>() -> Output<T> {
    Arc::new(|_, _| Ok(whole()))
}

/// Converts records to JSON directly. Deserialising a `Value` would refuse bytes, and lose NaN and
/// infinity.
pub(crate) fn json() -> Output<serde_json::Value> {
    Arc::new(|_, _| Ok(Box::new(|reader, row| reader.collection.to_json(&row.key, &row.record))))
}

/// Reads a subset of `T`'s fields. Serde ignores the fields that `O` lacks, so they are skipped unread.
pub(super) fn subset<T: DeserializeOwned, O: DeserializeOwned + 'static>() -> Output<O> {
    Arc::new(|collection, _| {
        let [selected, aliases] =
            [serde_names::<O>(), serde_names::<T>()].map(Option::unwrap_or_default);
        require_fields(collection, selected, aliases).map(|()| whole())
    })
}

/// Refuses unknown field names, since a misnamed optional field would silently always be `None`.
fn require_fields(collection: &Collection, selected: &[&str], aliases: &[&str]) -> Result<()> {
    let schema = &collection.schema;
    let stored: Vec<_> = schema.fields().iter().map(|field| &*field.name).collect();
    let is_open = schema.types.first().is_none_or(|document| document.open);
    match selected.iter().find(|name| !stored.contains(name) && !aliases.contains(name)) {
        Some(name) if !is_open => Err(collection.bad_query(format!(
            "there is no field `{name}` to select; the stored names are {}",
            stored.join(", ")
        ))),
        _ => Ok(()),
    }
}

pub(crate) fn fields<T, F: Select<T>>(fields: F) -> Output<F::Output> {
    let (columns, fields) = (fields.parts(), Arc::new(fields));
    Arc::new(move |collection, _| {
        let (projection, fields) =
            (Projection::compile(&columns, collection)?, Arc::clone(&fields));
        Ok(Box::new(move |CollectionReader { collection, .. }, row| {
            let read = || {
                let record = collection.upgraded(&row.record)?;
                fields.read(&mut projection.cells(&row.key, &record)?)
            };
            read().map_err(|error| record::unreadable(collection, &row.key, &error))
        }))
    })
}

/// Returns the result for the document with this key, unless it is missing or soft-deleted.
pub(crate) fn by_key<O>(
    output: &Output<O>,
    reader: &CollectionReader<'_>,
    key: &[u8],
) -> Result<Option<O>> {
    let read = output(&reader.collection, &Request::default())?;
    let row = |record| Row { key: key.to_vec().into(), record, score: 0.0 };
    reader.get(key, Visibility::Live)?.map(|record| read(reader, &row(record))).transpose()
}

pub(super) fn hits<O: 'static>(inner: Output<O>) -> Output<Hit<O>> {
    Arc::new(move |collection, request| {
        let read = inner(collection, request)?;
        let has_search = !request.search.is_empty();
        let pattern =
            has_search.then(|| Pattern::compile(&request.search, collection)).transpose()?;
        Ok(Box::new(move |reader, row| {
            let highlights = match &pattern {
                Some(pattern) => pattern.highlights(&reader.collection, &row.key, &row.record)?,
                None => Vec::new(),
            };
            Ok(Hit { document: read(reader, row)?, score: row.score, highlights })
        }))
    })
}
