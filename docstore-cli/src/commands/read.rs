//! `query`, `export` and `get`.

use std::cell::RefCell;

use anyhow::{Result, bail};
use docstore::{Error, Query, RawCollection, ReadTx, path};
use indicatif::ProgressBar;
use serde_json::Value;

use crate::args::{self, Shown, Target};
use crate::output::Visit;
use crate::tolerant_scan::{Failures, plain_path};
use crate::{database, input, output, terminal};

type Documents<'t> = Query<Value, ReadTx<'t>>;

fn visible<'t>(collection: &RawCollection<ReadTx<'t>>, shown: &Shown) -> Documents<'t> {
    if shown.with_deleted { collection.query().with_deleted() } else { collection.query() }
}

fn id_field(collection: &RawCollection<ReadTx<'_>>) -> Result<String> {
    Ok(collection.schema()?.map(|schema| schema.id.field).unwrap_or_default())
}

pub fn query(arguments: &args::Query) -> Result<()> {
    let args::Query { target, filter, search, sort, skip, limit, shown, .. } = arguments;
    let filter = filter.as_deref().map(input::filter_argument).transpose()?;
    let order = |text: &String| {
        text.strip_prefix('-').map_or_else(|| path(text).asc(), |text| path(text).desc())
    };
    database::read(target, |collection| {
        let mut query = visible(collection, shown).skip(*skip);
        query = filter.into_iter().fold(query, Query::filter);
        query = search.iter().fold(query, Query::search);
        query = limit.iter().copied().fold(query, Query::limit);
        query = sort.iter().map(order).fold(query, Query::sort);
        match arguments {
            args::Query { count: true, .. } => output::text(query.count()?),
            args::Query { explain: true, .. } => output::text(query.explain()?),
            _ => print(shown, &|failures, visit| {
                failures.pass(results(&query, shown)?, visit).map(drop)
            }),
        }
    })
}

pub fn export(target: &Target, shown: &Shown) -> Result<()> {
    database::read(target, |collection| {
        // On one terminal, a bar would get among the documents.
        let bar = match output::is_terminal() {
            true => ProgressBar::hidden(),
            false => terminal::count_bar(
                format!("exporting {}", target.collection),
                collection.query().with_deleted().count()? as u64,
            ),
        };
        let (query, id_field) = (visible(collection, shown), id_field(collection)?);
        print(shown, &|failures, visit| {
            bar.set_position(0);
            let visit = &mut |row: &Value| visit(row).map(|()| bar.inc(1));
            match shown.fields.is_empty() {
                true => failures.both_ways(&query, &id_field, visit),
                false => failures.pass(results(&query, shown)?, visit).map(drop),
            }
        })
    })
}

pub fn get(target: &Target, ids: &[String], shown: &Shown) -> Result<()> {
    database::read(target, |collection| {
        let (id_path, mut found) = (path(&plain_path(&id_field(collection)?)), Vec::new());
        for argument in ids {
            let id = database::id(collection, argument)?;
            if collection.get_with_deleted(&id)?.is_none() {
                bail!("collection {} has no document {argument:?}", target.collection);
            }
            match results(&visible(collection, shown).filter(id_path.eq(&id)), shown)?.next() {
                Some(document) => found.push(document?),
                None => bail!("document {argument:?} is soft-deleted; --with-deleted shows it"),
            }
        }
        output::list(shown.format.unwrap_or_else(output::usual_format), &found)
    })
}

fn results<'t>(
    query: &Documents<'t>,
    shown: &Shown,
) -> Result<Box<dyn Iterator<Item = Result<Value, Error>> + 't>> {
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
fn print(shown: &Shown, rows: &dyn Fn(&mut Failures, &mut Visit<'_>) -> Result<()>) -> Result<()> {
    let failures = RefCell::default();
    output::rows(shown.format.unwrap_or_else(output::usual_format), &|visit: &mut Visit<'_>| {
        failures.take();
        rows(&mut failures.borrow_mut(), visit)
    })?;
    Failures::require_none(failures.into_inner())
}
