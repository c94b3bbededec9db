//! `query`, `export` and `get`.

use std::cell::RefCell;

use anyhow::{Result, bail};
use docstore::{Error, Query, RawCollection, path};
use indicatif::ProgressBar;
use serde_json::Value;

use crate::args::{self, OutputFormat, Shown, Target};
use crate::output::Visit;
use crate::{database, input, output, terminal};

fn open(target: &Target) -> Result<RawCollection> {
    database::existing(&database::to_read(&target.db)?, target)
}

fn visible(collection: &RawCollection, shown: &Shown) -> Query<Value> {
    if shown.with_deleted { collection.query().with_deleted() } else { collection.query() }
}

pub fn query(arguments: &args::Query) -> Result<()> {
    let args::Query { target, filter, search, sort, skip, limit, shown, .. } = arguments;
    let filter = filter.as_deref().map(input::filter_argument).transpose()?;
    let mut query = visible(&open(target)?, shown).skip(*skip);
    query = filter.into_iter().fold(query, Query::filter);
    query = search.iter().fold(query, Query::search);
    query = limit.iter().copied().fold(query, Query::limit);
    let order = |text: &String| {
        text.strip_prefix('-').map_or_else(|| path(text).asc(), |text| path(text).desc())
    };
    query = sort.iter().map(order).fold(query, Query::sort);
    match arguments {
        args::Query { count: true, .. } => output::text(query.count()?),
        args::Query { explain: true, .. } => output::text(query.explain()?),
        _ => print(
            &query,
            shown,
            shown.format.unwrap_or_else(output::usual_format),
            &ProgressBar::hidden(),
        ),
    }
}

pub fn export(target: &Target, shown: &Shown) -> Result<()> {
    let collection = open(target)?;
    // On one terminal, a bar would get among the documents.
    let bar = match output::is_terminal() {
        true => ProgressBar::hidden(),
        false => terminal::count_bar(
            format!("exporting {}", target.collection),
            collection.query().with_deleted().count()? as u64,
        ),
    };
    print(
        &visible(&collection, shown),
        shown,
        shown.format.unwrap_or_else(output::usual_format),
        &bar,
    )
}

pub fn get(target: &Target, ids: &[String], shown: &Shown) -> Result<()> {
    let (collection, mut found) = (open(target)?, Vec::new());
    let id_field = collection.schema()?.map(|schema| schema.id.field).unwrap_or_default();
    for argument in ids {
        let id = database::id(&collection, argument)?;
        if collection.get_with_deleted(&id)?.is_none() {
            bail!("collection {} has no document {argument:?}", target.collection);
        }
        let id_path = id_field.replace('\\', r"\\").replace('.', r"\.").replace('*', r"\*");
        match results(&visible(&collection, shown).filter(path(&id_path).eq(&id)), shown)?.next() {
            Some(document) => found.push(document?),
            None => bail!("document {argument:?} is soft-deleted; --with-deleted shows it"),
        }
    }
    output::list(shown.format.unwrap_or_else(output::usual_format), &found)
}

fn results(
    query: &Query<Value>,
    shown: &Shown,
) -> Result<Box<dyn Iterator<Item = Result<Value, Error>>>> {
    let names = Vec::from_iter(shown.fields.iter().flat_map(|list| split_fields(list)));
    if names.is_empty() {
        return Ok(Box::new(query.iter()?));
    }
    let rows = query.clone().select(Vec::from_iter(names.iter().map(|name| path(name)))).iter()?;
    Ok(Box::new(rows.map(move |row| row.map(|values| names.iter().cloned().zip(values).collect()))))
}

/// An argument cannot hold a zero byte, so that can stand in for an escaped comma.
fn split_fields(list: &str) -> Vec<String> {
    list.replace(r"\,", "\0").split(',').map(|name| name.trim_start().replace('\0', ",")).collect()
}

/// A document that cannot be read does not keep the others from being shown.
fn print(
    query: &Query<Value>,
    shown: &Shown,
    format: OutputFormat,
    bar: &ProgressBar,
) -> Result<()> {
    let unreadable = RefCell::new((0, None));
    output::rows(format, &|visit: &mut Visit<'_>| {
        let (count, first) = &mut *unreadable.borrow_mut();
        *count = 0;
        bar.set_position(0);
        for row in results(query, shown)? {
            match row {
                Ok(row) => visit(&row)?,
                Err(error @ Error::Corrupt { .. }) => {
                    (*count, *first) = (*count + 1, first.take().or(Some(error)))
                }
                Err(error) => return Err(error.into()),
            }
            bar.inc(1);
        }
        Ok(())
    })?;
    match unreadable.into_inner() {
        (count, Some(first)) => {
            bail!("the output is incomplete, as {count} reads failed; the first: {first}")
        }
        (_, None) => Ok(()),
    }
}
