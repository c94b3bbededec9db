//! Registers a struct: checks the stored documents against its schema, rewrites them if necessary, and
//! builds and drops tables to match. `evolve` works out the new definition.

use std::sync::Arc;

use super::feed::backfill_feed;
use super::tables::{build_tables, drop_documents, drop_unused_tables};
use crate::backend::{Edits, META};
use crate::engine::catalog::{Collection, UNBUILT, read_counter};
use crate::engine::evolve::{Draft, Registration, Rewrite};
use crate::engine::feed::FeedReader;
use crate::engine::{BuildMode, Writer, attachments, for_each_chunk, write};
use crate::error::{Error, Result};
use crate::model::document::DocId;
use crate::model::key::KeyRange;
use crate::model::schema::IdKind;

pub(crate) fn register(writer: &mut Writer<'_>, new: &Registration<'_>) -> Result<()> {
    let (draft, name) = (Draft::new(&writer.catalog, new)?, &*new.schema.collection);
    if let Some(old) = draft.renamed.iter().find(|old| new.registered.contains(&&***old)) {
        let reason = format!("{old} would be renamed, but another type has it; register only one");
        return Err(Error::schema(name, reason));
    }
    // The documents are checked and rewritten under the new catalog, before that is stored.
    let before = std::mem::replace(&mut writer.catalog, Arc::new(draft.catalog.clone()));
    let rewritten = draft.check(&writer.reader(name)?, new.reread)?;

    let mut collection = Collection::clone(&draft.collection);
    if rewritten > 0 {
        rewrite_records(writer, &collection, draft.rewrite(new.reread))?;
    }
    if rewritten > 0 || draft.changes_keys() {
        collection.reset_derived();
    }
    collection.declare_deleted_set();
    writer.catalog = before;
    if let Some(stored) = &draft.stored {
        drop_unused_tables(writer, stored, Some(&collection))?;
        if draft.changes_keys() {
            rekey(writer, &mut collection, new.schema.id.kind)?;
        }
        if draft.changes_keys() || stored.schema.id.generator != new.schema.id.generator {
            write::resume_sequence(writer, &collection)?;
        }
    }
    build_tables(writer, &mut collection, BuildMode::Strict)?;
    let mut catalog = draft.catalog;
    catalog.put(collection);
    writer.store_catalog(catalog)?;
    let feed_of = |of: &Collection| (of.feed.clone(), of.schema.managed.revision.clone());
    let feed_differs = draft.stored.is_some_and(|old| feed_of(&old) != feed_of(&draft.collection));
    if feed_differs { backfill_feed(writer, name, false) } else { Ok(()) }
}

/// Moves the records to a table whose keys are ids of another kind.
fn rekey(writer: &mut Writer<'_>, collection: &mut Collection, kind: IdKind) -> Result<()> {
    let (old, mut new) = (collection.clone(), Collection::default_raw(collection.name()));
    build_tables(writer, &mut new, BuildMode::Strict)?;
    (collection.schema.id.kind, collection.table) = (kind, new.table);
    for_each_chunk(writer, old.table, KeyRange::ALL, |writer, documents| {
        documents.iter().try_for_each(|(key, record)| {
            let id = DocId::from_value(kind, old.id(key)?.value());
            let new_key = id.ok_or_else(|| old.damaged(key))?.to_key(kind);
            writer.transaction.insert(collection.table, &new_key, record)?;
            attachments::move_all(writer, (&old, key), (collection, &new_key))
        })
    })?;
    let last = read_counter(&writer.transaction.table(META), &old.sequence_key())?;
    write::advance_sequence(writer, collection, last)?;
    drop_documents(writer, &old)
}

/// Rewrites the records of the documents and losing leaves. The caller must rebuild every index.
fn rewrite_records(
    writer: &mut Writer<'_>,
    collection: &Collection,
    rewrite: Rewrite<'_>,
) -> Result<()> {
    let rewritten = |key: &[u8], record: &[u8]| {
        let unreadable = |error| Error::schema(collection.name(), format!("{error}"));
        rewrite.run(collection, key, record)?.map_err(unreadable)
    };
    for_each_chunk(writer, collection.table, KeyRange::ALL, |writer, documents| {
        documents.iter().try_for_each(|(key, record)| match rewritten(key, record)? {
            Some(new) => writer.transaction.insert(collection.table, key, &new),
            None => Ok(()),
        })
    })?;
    let feed = collection.feed.as_ref().filter(|feed| feed.table != UNBUILT);
    let Some(feed) = feed else { return Ok(()) };
    let (reader, mut edits) = (FeedReader::of(&writer.reader(collection.name())?)?, Edits::new());
    for (key, _, body_key) in reader.losers()? {
        edits.extend(
            rewritten(&key, &reader.loser_record(&body_key)?)?.map(|new| (body_key, Some(new))),
        );
    }
    drop(reader);
    writer.transaction.edit(feed.table, &edits)
}
