//! `feed`, `changes` and `replicate`.

use std::path::Path;

use anyhow::{Result, bail};
use docstore::replication::{Replication, Report};
use docstore::schema::Feed;
use docstore::{Db, FeedEntry, Filter};
use serde_json::{Value, json};

use crate::args::{Changes, FeedKind, Replicate, Target};
use crate::{database, input, output, terminal};

/// How many entries of a feed are in memory at a time.
const PAGE: usize = 100;

pub fn feed(target: &Target, kind: FeedKind, history: Option<u32>) -> Result<()> {
    let feed = match (kind, history) {
        (FeedKind::Replicated, Some(history)) => Some(Feed::replicated(history)),
        (FeedKind::Replicated, None) => Some(Feed::REPLICATED),
        (_, Some(_)) => bail!("only a replicated collection has a history; leave out --history"),
        (FeedKind::Changes, _) => Some(Feed::Changes),
        (FeedKind::Off, _) => None,
    };
    database::change(&target.db, |db| {
        let collection = database::existing(db, target)?;
        // The app would only turn it on again, without the history.
        if let Some(declared) = collection.schema()?.and_then(|schema| schema.feed)
            && (feed.is_none() || declared != Feed::Changes && feed != Some(declared))
        {
            bail!("the struct of {} is marked `{declared}`; change that first", target.collection);
        }
        Ok(collection.set_feed(feed)?)
    })?;
    output::one(json!({"collection": target.collection, "feed": feed.map(|feed| feed.to_string())}))
}

pub fn changes(arguments: &Changes) -> Result<()> {
    let Changes { target, since, limit, documents, format, .. } = arguments;
    let filter = arguments.filter.as_deref().map(input::filter_argument).transpose()?;
    database::read(target, |collection| {
        let mut changes = collection.changes();
        changes = filter.into_iter().fold(changes, docstore::Changes::filter);
        changes = if *documents { changes.with_documents() } else { changes };
        output::rows(format.unwrap_or_else(output::usual_format), &|visit| {
            let (mut since, mut rest) = (*since, limit.unwrap_or(usize::MAX));
            loop {
                let page = changes.clone().since(since).limit(rest.min(PAGE)).all()?;
                let Some(last) = page.last() else { return Ok(()) };
                (since, rest) = (last.sequence, rest - page.len());
                page.into_iter().try_for_each(|entry| visit(&describe(entry)))?;
            }
        })
    })
}

fn describe(entry: FeedEntry<Value>) -> Value {
    let mut row = json!({"sequence": entry.sequence, "id": entry.id, "deleted": entry.deleted});
    if let Some(revision) = entry.revision {
        (row["revision"], row["has_conflicts"]) = (json!(revision), entry.has_conflicts.into());
    }
    if let Some(document) = entry.document {
        row["document"] = document;
    }
    row
}

pub fn replicate(arguments: &Replicate) -> Result<()> {
    let Replicate { source, target, both_ways, .. } = arguments;
    let filter = arguments.filter.as_deref().map(input::filter_argument).transpose()?;
    if source.canonicalize().is_ok_and(|source| target.canonicalize().is_ok_and(|it| it == source))
    {
        bail!("{} and {} are the same file", source.display(), target.display());
    }
    let spinner = terminal::spinner("replicating");
    let with_source = |from: &Db| {
        database::change_or_create(target, |to| {
            run(arguments, filter.as_ref(), [(from, source), (to, target)])
        })
    };
    let report = match both_ways {
        true => database::change(source, with_source)?,
        false => with_source(&database::to_read(source)?)?,
    };
    drop(spinner);
    let printed =
        if output::is_terminal() { output::text(&report) } else { output::one(json!(report)) };
    // The exit code counts even if nothing reads the report.
    match report.refused.first() {
        None => printed,
        Some(first) => {
            bail!(
                "{} revisions were refused, and the next run tries them again; {first}",
                report.refused.len()
            )
        }
    }
}

fn run(
    arguments: &Replicate,
    filter: Option<&Filter<Value>>,
    ends: [(&Db, &Path); 2],
) -> Result<Report> {
    let [(source, source_path), (target, _)] = ends;
    let mut names = arguments.collection.clone();
    if names.is_empty() {
        names = replicated(source)?;
        names.extend(if arguments.both_ways { replicated(target)? } else { Vec::new() });
    }
    if names.is_empty() {
        bail!(
            "{} has no replicated collection; mark a struct #[doc(replicated)], or run \
             `docstore feed DB COLLECTION replicated`",
            source_path.display()
        );
    }
    let ways = [(source, target), (target, source)];
    let mut replication = Replication::new(source, target);
    for name in &names {
        for (from, to) in &ways[..1 + usize::from(arguments.both_ways)] {
            if !to.collections()?.contains(name) && replicated(from)?.contains(name) {
                to.create_replica(&from.raw(name)?)?;
            }
        }
        for (db, path) in ends {
            let collection =
                database::existing(db, &Target { db: path.into(), collection: name.clone() })?;
            if !matches!(collection.feed()?, Some(Feed::Replicated { .. })) {
                let path = path.display();
                bail!(
                    "{name} is not replicated in {path}; run `docstore feed {path} {name} replicated`"
                );
            }
        }
        replication = replication.collection(name);
    }
    names.sort_unstable();
    names.dedup();
    for (name, filter) in names.iter().flat_map(|name| Some(name).zip(filter)) {
        replication = replication.filter_raw(name, filter.clone());
    }
    replication = if arguments.evict { replication.evict() } else { replication };
    Ok(if arguments.both_ways { replication.both_ways() } else { replication }.run()?)
}

fn replicated(db: &Db) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for name in db.collections()? {
        names.extend(
            matches!(db.raw(&name)?.feed()?, Some(Feed::Replicated { .. })).then_some(name),
        );
    }
    Ok(names)
}
