//! The commands for feeds and replication: `feed`, `changes` and `replicate`.

use std::path::Path;

use anyhow::{Result, bail};
use docstore::replication::{Replication, Report};
use docstore::schema::Feed;
use docstore::{Db, FeedEntry, Filter};
use serde_json::{Value, json};

use crate::args::{Changes, FeedKind, Replicate, Target};
use crate::{database, input, output, terminal};

/// How many feed entries are held in memory at a time.
const PAGE_SIZE: usize = 100;

pub fn feed(target: &Target, kind: FeedKind, history: Option<u32>) -> Result<()> {
    let feed = match (kind, history) {
        (FeedKind::Replicated, Some(history)) => Some(Feed::replicated(history)),
        (FeedKind::Replicated, None) => Some(Feed::REPLICATED),
        (_, Some(_)) => bail!("only a replicated collection has a history; leave out --history"),
        (FeedKind::Changes, _) => Some(Feed::Changes),
        (FeedKind::Off, _) => None,
    };
    database::write(&target.db, |db| {
        let collection = database::existing(db, target)?;
        // Overriding the struct's declaration would lose the history, and the app would turn it on
        // again.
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
        output::rows(format.unwrap_or_else(output::default_format), &|visit| {
            let (mut since, mut remaining) = (*since, limit.unwrap_or(usize::MAX));
            loop {
                let page = changes.clone().since(since).limit(remaining.min(PAGE_SIZE)).all()?;
                let Some(last) = page.last() else { return Ok(()) };
                (since, remaining) = (last.sequence, remaining - page.len());
                page.into_iter().try_for_each(|entry| visit(&describe_entry(entry)))?;
            }
        })
    })
}

fn describe_entry(entry: FeedEntry<Value>) -> Value {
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
        database::write_or_create(target, |to| {
            run_between(arguments, filter.as_ref(), [(from, source), (to, target)])
        })
    };
    let report = match both_ways {
        true => database::write(source, with_source)?,
        false => with_source(&database::open_read_only(source)?)?,
    };
    drop(spinner);
    let printed =
        if output::is_terminal() { output::text(&report) } else { output::one(json!(report)) };
    // A refusal takes precedence over a closed pipe, so that the exit code reports it.
    let Some(first) = report.refused.first() else { return printed };
    let count = report.refused.len();
    bail!("{count} revisions were refused, and the next run tries them again; {first}")
}

/// Replicates the chosen collections between the two databases, and creates those that are missing.
fn run_between(
    arguments: &Replicate,
    filter: Option<&Filter<Value>>,
    ends: [(&Db, &Path); 2],
) -> Result<Report> {
    let [(source, source_path), (target, _)] = ends;
    let mut names = arguments.collection.clone();
    if names.is_empty() {
        names = replicated_names(source)?;
        names.extend(if arguments.both_ways { replicated_names(target)? } else { Vec::new() });
    }
    if names.is_empty() {
        bail!(
            "{} has no replicated collection; mark a struct #[doc(replicated)], or run \
             `docstore feed DB COLLECTION replicated`",
            source_path.display()
        );
    }
    let directions = [(source, target), (target, source)];
    let mut replication = Replication::new(source, target);
    for name in &names {
        for (from, to) in &directions[..1 + usize::from(arguments.both_ways)] {
            if !to.collections()?.contains(name) && replicated_names(from)?.contains(name) {
                to.create_replica(&from.raw(name)?)?;
            }
        }
        for (db, path) in ends {
            let collection =
                database::existing(db, &Target { db: path.into(), collection: name.clone() })?;
            if !database::is_replicated(&collection)? {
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

fn replicated_names(db: &Db) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for name in db.collections()? {
        names.extend(database::is_replicated(&db.raw(&name)?)?.then_some(name));
    }
    Ok(names)
}
