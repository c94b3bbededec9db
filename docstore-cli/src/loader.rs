//! Writes a stream of records into a collection, a batch at a time, inside one transaction.

use std::mem::take;

use anyhow::{Context, Result, anyhow, bail};
use docstore::schema::Schema;
use docstore::{Error, RawCollection, WriteTx};
use serde_json::Value;

use crate::args::Ids;
use crate::ids::IdChooser;
use crate::input::{Attachment, Fields, Record};

const BATCH_RECORDS: usize = 2_000;
const BATCH_BYTES: usize = 1 << 20;

/// How many records may wait for a later one that they refer to.
const MAX_WAITING: usize = 100_000;

pub struct Loader<'a> {
    collection: RawCollection<WriteTx<'a>>,
    schema: Schema,
    ids: &'a Ids,
    chooser: IdChooser,
    /// For the messages about ids, which name flags that not every command has.
    has_flags: bool,
    batch: Batch,
    waiting: Batch,
    count: u64,
}

#[derive(Default)]
struct Batch {
    documents: Vec<Value>,
    /// Where each came from, in words.
    places: Vec<String>,
    /// Those of each document.
    attachments: Vec<Vec<Attachment>>,
    size: usize,
}

impl Batch {
    fn push(&mut self, document: Value, place: String, attachments: Vec<Attachment>) {
        self.documents.push(document);
        self.places.push(place);
        self.attachments.push(attachments);
    }
}

impl<'a> Loader<'a> {
    /// Makes the collection if it is missing.
    pub fn new(tx: &WriteTx<'a>, name: &str, ids: Option<&'a Ids>) -> Result<Self> {
        const PLAIN: &Ids = &Ids { field: None, new_ids: false, replace: false };
        let collection = tx.raw(name)?;
        collection.import(&mut [])?;
        let schema = collection.schema()?.expect("the import made it");
        let (batch, waiting, count, chooser) = Default::default();
        let (has_flags, ids) = (ids.is_some(), ids.unwrap_or(PLAIN));
        Ok(Self { collection, schema, ids, chooser, has_flags, batch, waiting, count })
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    pub fn fields(&self) -> Fields {
        Fields::new(self.schema.clone(), self.ids.field.clone())
    }

    pub fn add(&mut self, record: Record, place: String) -> Result<()> {
        let Record { mut value, size, id, attachments, .. } = record;
        let Value::Object(fields) = &mut value else { bail!("{place}: it is not an object") };
        let chosen = self.chooser.choose(fields, id, self.ids, &self.schema);
        chosen.map_err(|error| error.context(place.clone()))?;
        self.batch.push(value, place, attachments);
        self.batch.size += size;
        self.count += 1;
        if self.batch.documents.len() >= BATCH_RECORDS || self.batch.size >= BATCH_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    /// Gives the number of records.
    pub fn finish(mut self) -> Result<u64> {
        self.flush()?;
        self.write_waiting().map(|()| self.count)
    }

    fn flush(&mut self) -> Result<()> {
        let mut batch = take(&mut self.batch);
        match self.collection.import(&mut batch.documents) {
            Ok(()) => return self.attach_all(&batch),
            Err(error @ (Error::Io { .. } | Error::Corrupt { .. })) => return Err(error.into()),
            // A refused batch has changed nothing, and one at a time shows which record is at fault.
            Err(_) => {}
        }
        let refers_to_itself =
            self.schema.references.iter().any(|one| one.collection == self.schema.collection);
        let Batch { documents, places, attachments, .. } = batch;
        for ((mut document, place), attachments) in
            documents.into_iter().zip(places).zip(attachments)
        {
            let outcome = match self.collection.import(std::slice::from_mut(&mut document)) {
                Err(Error::AlreadyExists { .. }) if self.ids.replace => self.replace(&mut document),
                outcome => outcome,
            };
            match outcome {
                Err(Error::Reference { .. }) if refers_to_itself => {
                    self.waiting.push(document, place, attachments);
                }
                Err(error) => return Err(self.explain(error).context(place)),
                Ok(()) => self.attach(&document, &place, &attachments)?,
            }
        }
        if self.waiting.documents.len() > MAX_WAITING { self.write_waiting() } else { Ok(()) }
    }

    fn attach_all(&self, written: &Batch) -> Result<()> {
        let mut all = written.documents.iter().zip(&written.places).zip(&written.attachments);
        all.try_for_each(|((document, place), attachments)| {
            self.attach(document, place, attachments)
        })
    }

    fn attach(&self, document: &Value, place: &str, attachments: &[Attachment]) -> Result<()> {
        for Attachment { name, media_type, content } in attachments {
            self.collection
                .attach(&document[&self.schema.id.field], name, media_type, &content[..])
                .with_context(|| format!("{place}: the attachment {name:?}"))?;
        }
        Ok(())
    }

    /// Whatever revision the record has, it is to win.
    fn replace(&self, document: &mut Value) -> docstore::Result<()> {
        if let Some(field) = &self.schema.managed.revision {
            let stored = self.collection.get(&document[&self.schema.id.field])?;
            document[field] = stored.map_or(Value::Null, |mut stored| stored[field].take());
        }
        self.collection.update(document)
    }

    fn write_waiting(&mut self) -> Result<()> {
        let mut batch = take(&mut self.waiting);
        self.collection.import(&mut batch.documents).map_err(|error| {
            let Batch { documents, places, .. } = &batch;
            let id = if let Error::Reference { id, .. } = &error { id.as_deref() } else { None };
            let spelled = |one: &Value| one.as_str().map_or_else(|| one.to_string(), str::to_owned);
            let has_id = |one: &Value| Some(&*spelled(&one[&self.schema.id.field])) == id;
            let place = places[documents.iter().position(has_id).unwrap_or(0)].clone();
            self.explain(error).context(place)
        })?;
        self.attach_all(&batch)
    }

    fn explain(&self, error: Error) -> anyhow::Error {
        const OTHER_IDS: &str = "--id FIELD or --new-ids to take other ids and keep these";
        match error {
            Error::AlreadyExists { id, deleted: false, .. } => anyhow!(
                "the id {id:?} is taken, in the collection or by an earlier record{}",
                if self.has_flags {
                    format!("; give --replace, or {OTHER_IDS}")
                } else {
                    String::new()
                }
            ),
            Error::InvalidId { .. } if self.has_flags => anyhow!("{error}; give {OTHER_IDS}"),
            error => error.into(),
        }
    }
}
