//! Writes a stream of records into a collection, a batch at a time, inside one transaction.

use std::mem::take;

use anyhow::{Context, Result, anyhow, bail};
use docstore::schema::Schema;
use docstore::{Error, RawCollection, WriteTx};
use serde_json::Value;

use crate::args::IdOptions;
use crate::ids::IdChooser;
use crate::input::{Attachment, Record, TargetSchema};

const BATCH_RECORDS: usize = 2_000;
const BATCH_BYTES: usize = 1 << 20;

/// How many records may be deferred because they refer to a record that comes later in the input.
const MAX_DEFERRED: usize = 100_000;

pub struct Loader<'a> {
    collection: RawCollection<WriteTx<'a>>,
    schema: Schema,
    ids: &'a IdOptions,
    chooser: IdChooser,
    /// Whether the command has the id flags, such as `--replace`, so that an error may suggest them.
    has_flags: bool,
    batch: Batch,
    /// The records whose reference to their own collection has no target yet.
    deferred: Batch,
    count: u64,
}

#[derive(Default)]
struct Batch {
    documents: Vec<Value>,
    /// Where each document came from, for error messages.
    locations: Vec<String>,
    /// The attachments of each document.
    attachments: Vec<Vec<Attachment>>,
    size: usize,
}

impl Batch {
    fn push(&mut self, document: Value, location: String, attachments: Vec<Attachment>) {
        self.documents.push(document);
        self.locations.push(location);
        self.attachments.push(attachments);
    }
}

impl<'a> Loader<'a> {
    /// Creates the collection if it is missing. `ids` is `None` for a command without the id flags.
    pub fn new(tx: &WriteTx<'a>, name: &str, ids: Option<&'a IdOptions>) -> Result<Self> {
        const NO_FLAGS: &IdOptions = &IdOptions { field: None, new_ids: false, replace: false };
        let collection = tx.raw(name)?;
        collection.import(&mut [])?;
        let schema = collection.schema()?.expect("the import made it");
        let (batch, deferred, count, chooser) = Default::default();
        let (has_flags, ids) = (ids.is_some(), ids.unwrap_or(NO_FLAGS));
        Ok(Self { collection, schema, ids, chooser, has_flags, batch, deferred, count })
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    pub fn target_schema(&self) -> TargetSchema {
        TargetSchema::new(self.schema.clone(), self.ids.field.clone())
    }

    pub fn add(&mut self, record: Record, location: String) -> Result<()> {
        let Record { mut value, size, id, attachments, .. } = record;
        let Value::Object(fields) = &mut value else { bail!("{location}: it is not an object") };
        let chosen = self.chooser.choose(fields, id, self.ids, &self.schema);
        chosen.map_err(|error| error.context(location.clone()))?;
        self.batch.push(value, location, attachments);
        self.batch.size += size;
        self.count += 1;
        if self.batch.documents.len() >= BATCH_RECORDS || self.batch.size >= BATCH_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    /// Writes the remaining records, and returns the total number of records.
    pub fn finish(mut self) -> Result<u64> {
        self.flush()?;
        self.write_deferred().map(|()| self.count)
    }

    fn flush(&mut self) -> Result<()> {
        let mut batch = take(&mut self.batch);
        match self.collection.import(&mut batch.documents) {
            Ok(()) => return self.attach_all(&batch),
            Err(error @ (Error::Io { .. } | Error::Corrupt { .. })) => return Err(error.into()),
            // A refused batch changed nothing. Retrying one record at a time finds the record at fault.
            Err(_) => {}
        }
        let refers_to_itself =
            self.schema.references.iter().any(|to| to.collection == self.schema.collection);
        let Batch { documents, locations, attachments, .. } = batch;
        for ((mut document, location), attachments) in
            documents.into_iter().zip(locations).zip(attachments)
        {
            let outcome = match self.collection.import(std::slice::from_mut(&mut document)) {
                Err(Error::AlreadyExists { .. }) if self.ids.replace => self.replace(&mut document),
                outcome => outcome,
            };
            match outcome {
                Err(Error::Reference { .. }) if refers_to_itself => {
                    self.deferred.push(document, location, attachments);
                }
                Err(error) => return Err(self.add_hint(error).context(location)),
                Ok(()) => self.attach(&document, &location, &attachments)?,
            }
        }
        if self.deferred.documents.len() > MAX_DEFERRED { self.write_deferred() } else { Ok(()) }
    }

    fn attach_all(&self, written: &Batch) -> Result<()> {
        let mut all = written.documents.iter().zip(&written.locations).zip(&written.attachments);
        all.try_for_each(|((document, location), attachments)| {
            self.attach(document, location, attachments)
        })
    }

    fn attach(&self, document: &Value, location: &str, attachments: &[Attachment]) -> Result<()> {
        for Attachment { name, media_type, content } in attachments {
            self.collection
                .attach(&document[&self.schema.id.field], name, media_type, &content[..])
                .with_context(|| format!("{location}: the attachment {name:?}"))?;
        }
        Ok(())
    }

    /// Overwrites the stored document. It copies the stored revision first, so that no conflict occurs.
    fn replace(&self, document: &mut Value) -> docstore::Result<()> {
        if let Some(field) = &self.schema.managed.revision {
            let stored = self.collection.get(&document[&self.schema.id.field])?;
            document[field] = stored.map_or(Value::Null, |mut stored| stored[field].take());
        }
        self.collection.update(document)
    }

    fn write_deferred(&mut self) -> Result<()> {
        let mut batch = take(&mut self.deferred);
        self.collection.import(&mut batch.documents).map_err(|error| {
            let Batch { documents, locations, .. } = &batch;
            let id = if let Error::Reference { id, .. } = &error { id.as_deref() } else { None };
            let as_text =
                |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            let has_id = |value: &Value| Some(&*as_text(&value[&self.schema.id.field])) == id;
            let location = locations[documents.iter().position(has_id).unwrap_or(0)].clone();
            self.add_hint(error).context(location)
        })?;
        self.attach_all(&batch)
    }

    /// Adds to an error about an id the flags that would avoid it.
    fn add_hint(&self, error: Error) -> anyhow::Error {
        const OTHER_IDS: &str = "--id FIELD or --new-ids to take other ids and keep these";
        match error {
            Error::AlreadyExists { id, deleted: false, .. } => {
                let hint = self.has_flags.then(|| format!("; give --replace, or {OTHER_IDS}"));
                let hint = hint.unwrap_or_default();
                anyhow!("the id {id:?} is taken, in the collection or by an earlier record{hint}")
            }
            Error::InvalidId { .. } if self.has_flags => anyhow!("{error}; give {OTHER_IDS}"),
            error => error.into(),
        }
    }
}
