//! The commands that read documents: `query`, `export` and `get`.

use std::cell::RefCell;

use anyhow::{Result, bail};
use docstore::{Error, Query, RawCollection, ReadTx, path};
use indicatif::ProgressBar;
use serde_json::Value;

use crate::args::{self, OutputOptions, Target};
use crate::output::Visit;
use crate::tolerant_scan::{ReadErrors, escape_key};
use crate::{database, input, output, terminal};

type Documents<'t> = Query<Value, ReadTx<'t>>;

fn base_query<'t>(
    collection: &RawCollection<ReadTx<'t>>,
    options: &OutputOptions,
) -> Documents<'t> {
    if options.with_deleted { collection.query().with_deleted() } else { collection.query() }
}

fn id_field(collection: &RawCollection<ReadTx<'_>>) -> Result<String> {
    Ok(collection.schema()?.map(|schema| schema.id.field).unwrap_or_default())
}

pub fn query(arguments: &args::Query) -> Result<()> {
    let args::Query { target, filter, search, sort, skip, limit, options, .. } = arguments;
    let filter = filter.as_deref().map(input::filter_argument).transpose()?;
    let order = |text: &String| {
        text.strip_prefix('-').map_or_else(|| path(text).asc(), |text| path(text).desc())
    };
    database::read(target, |collection| {
        let mut query = base_query(collection, options).skip(*skip);
        query = filter.into_iter().fold(query, Query::filter);
        query = search.iter().fold(query, Query::search);
        query = limit.iter().copied().fold(query, Query::limit);
        query = sort.iter().map(order).fold(query, Query::sort);
        match arguments {
            args::Query { count: true, .. } => output::text(query.count()?),
            args::Query { explain: true, .. } => output::text(query.explain()?),
            _ => print(options, &|errors, visit| {
                errors.scan(results(&query, options)?, visit).map(drop)
            }),
        }
    })
}

pub fn export(target: &Target, options: &OutputOptions) -> Result<()> {
    database::read(target, |collection| {
        // A progress bar would be drawn among the documents if both went to the terminal.
        let bar = match output::is_terminal() {
            true => ProgressBar::hidden(),
            false => terminal::export_bar(collection)?,
        };
        let (query, id_field) = (base_query(collection, options), id_field(collection)?);
        print(options, &|errors, visit| {
            bar.set_position(0);
            let visit = &mut |row: &Value| visit(row).map(|()| bar.inc(1));
            match options.fields.is_empty() {
                true => errors.scan_both_ends(&query, &id_field, visit),
                false => errors.scan(results(&query, options)?, visit).map(drop),
            }
        })
    })
}

pub fn get(target: &Target, ids: &[String], options: &OutputOptions) -> Result<()> {
    database::read(target, |collection| {
        let (id_path, mut found) = (path(&escape_key(&id_field(collection)?)), Vec::new());
        for argument in ids {
            let id = database::resolve_id(collection, argument)?;
            if collection.get_with_deleted(&id)?.is_none() {
                bail!("collection {} has no document {argument:?}", target.collection);
            }
            let query = base_query(collection, options).filter(id_path.eq(&id));
            match results(&query, options)?.next() {
                Some(document) => found.push(document?),
                None => bail!("document {argument:?} is soft-deleted; --with-deleted shows it"),
            }
        }
        output::list(options.format.unwrap_or_else(output::default_format), &found)
    })
}

fn results<'t>(
    query: &Documents<'t>,
    options: &OutputOptions,
) -> Result<Box<dyn Iterator<Item = Result<Value, Error>> + 't>> {
    let names = Vec::from_iter(options.fields.iter().flat_map(|list| split_fields(list)));
    if names.is_empty() {
        return Ok(Box::new(query.iter()?));
    }
    let rows = query.clone().select(Vec::from_iter(names.iter().map(|name| path(name)))).iter()?;
    Ok(Box::new(rows.map(move |row| row.map(|values| names.iter().cloned().zip(values).collect()))))
}

/// Splits `--fields` at unescaped commas. An argument cannot contain NUL, so NUL can stand in for `\,`.
fn split_fields(list: &str) -> Vec<String> {
    list.replace(r"\,", "\0").split(',').map(|name| name.trim_start().replace('\0', ",")).collect()
}

/// Prints every readable row, and only then returns an error if any document could not be read.
fn print(
    options: &OutputOptions,
    rows: &dyn Fn(&mut ReadErrors, &mut Visit<'_>) -> Result<()>,
) -> Result<()> {
    let errors = RefCell::<ReadErrors>::default();
    output::rows(options.format.unwrap_or_else(output::default_format), &|visit| {
        // CSV output reads the rows twice, and each error must be counted once.
        errors.take();
        rows(&mut errors.borrow_mut(), visit)
    })?;
    errors.take().into_result()
}
