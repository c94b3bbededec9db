//! Writes a stream of records into a collection, a batch at a time, inside one transaction.

use std::mem::take;

use anyhow::{Result, anyhow, bail};
use docstore::schema::{IdKind, Schema, Shape};
use docstore::{Error, RawCollection, WriteTx};
use serde_json::{Map, Value};

use crate::args::Ids;
use crate::terminal;

const BATCH_RECORDS: usize = 2_000;
const BATCH_BYTES: usize = 1 << 20;

/// How many records may wait for a later one that they refer to.
const MAX_WAITING: usize = 100_000;

pub struct Loader<'a> {
    collection: RawCollection<WriteTx<'a>>,
    schema: Schema,
    ids: &'a Ids,
    /// For the messages about ids, which name flags that not every command has.
    has_flags: bool,
    batch: Batch,
    waiting: Batch,
    count: u64,
    has_moved_an_id: bool,
}

#[derive(Default)]
struct Batch {
    documents: Vec<Value>,
    /// Where each came from, in words.
    places: Vec<String>,
    size: usize,
}

impl<'a> Loader<'a> {
    /// Makes the collection if it is missing.
    pub fn new(tx: &WriteTx<'a>, name: &str, ids: Option<&'a Ids>) -> Result<Self> {
        const PLAIN: &Ids = &Ids { field: None, new_ids: false, replace: false };
        let collection = tx.raw(name)?;
        collection.import(&mut [])?;
        let schema = collection.schema()?.expect("the import made it");
        let (batch, waiting, count, has_moved_an_id) = Default::default();
        let (has_flags, ids) = (ids.is_some(), ids.unwrap_or(PLAIN));
        Ok(Self { collection, schema, ids, has_flags, batch, waiting, count, has_moved_an_id })
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// The type that the collection has for each field of the source.
    pub fn shapes(&self) -> impl Fn(&str) -> Option<Shape> + use<> {
        let (schema, id_source) = (self.schema.clone(), self.ids.field.clone());
        move |name| {
            let is_id = name == id_source.as_ref().unwrap_or(&schema.id.field);
            match schema.id.kind {
                IdKind::Text | IdKind::Ulid if is_id => Some(Shape::Option(Shape::Text.into())),
                _ => Some(schema.fields().iter().find(|field| field.name == name)?.shape.clone()),
            }
        }
    }

    pub fn add(&mut self, mut document: Value, size: usize, place: String) -> Result<()> {
        let Value::Object(fields) = &mut document else { bail!("{place}: it is not an object") };
        self.choose_id(fields).map_err(|error| error.context(place.clone()))?;
        self.batch.documents.push(document);
        self.batch.places.push(place);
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

    fn choose_id(&mut self, fields: &mut Map<String, Value>) -> Result<()> {
        let (id_field, schema) = (&self.schema.id.field, &self.schema);
        let id = match &self.ids.field {
            Some(source) => {
                let id = find(fields, source).filter(|id| !id.is_null()).cloned();
                let keys = || {
                    Vec::from_iter(fields.keys().take(20).map(|key| format!("{key:?}"))).join(", ")
                };
                let id = id.ok_or_else(|| {
                    anyhow!(
                        "--id names {source:?}, and it has no value there; its fields are {}",
                        keys()
                    )
                })?;
                let is_closed = schema.types.first().is_some_and(|document| !document.open);
                if is_closed && schema.fields().iter().all(|field| field.name != *source) {
                    fields.shift_remove(source);
                }
                Some(id)
            }
            None if self.ids.new_ids => None,
            None => fields.get(id_field).cloned(),
        };
        if !schema.is_schemaless() && id.as_ref().is_some_and(|id| *id == 0 || *id == "") {
            bail!(
                "its id is zero or empty, which the collection's struct takes for no id; change or remove it"
            );
        }
        if fields.get(id_field) == id.as_ref() {
            return Ok(());
        }
        if let Some(own) = fields.shift_remove(id_field) {
            let mut name = format!("source_{id_field}");
            while fields.contains_key(&name) {
                name.insert_str(0, "source_");
            }
            if !std::mem::replace(&mut self.has_moved_an_id, true) {
                terminal::note(format_args!("the field {id_field:?} is kept as {name:?}"));
            }
            fields.insert(name, own);
        }
        fields.extend(id.map(|id| (id_field.clone(), id)));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let Batch { mut documents, places, .. } = take(&mut self.batch);
        match self.collection.import(&mut documents) {
            Ok(()) => return Ok(()),
            Err(error @ (Error::Io { .. } | Error::Corrupt { .. })) => return Err(error.into()),
            // A refused batch has changed nothing, and one at a time shows which record is at fault.
            Err(_) => {}
        }
        let refers_to_itself =
            self.schema.references.iter().any(|one| one.collection == self.schema.collection);
        for (mut document, place) in documents.into_iter().zip(places) {
            let outcome = match self.collection.import(std::slice::from_mut(&mut document)) {
                Err(Error::AlreadyExists { .. }) if self.ids.replace => self.replace(&mut document),
                outcome => outcome,
            };
            match outcome {
                Err(Error::Reference { .. }) if refers_to_itself => {
                    self.waiting.documents.push(document);
                    self.waiting.places.push(place);
                }
                outcome => outcome.map_err(|error| self.explain(error).context(place))?,
            }
        }
        if self.waiting.documents.len() > MAX_WAITING { self.write_waiting() } else { Ok(()) }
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
        let Batch { mut documents, places, .. } = take(&mut self.waiting);
        self.collection.import(&mut documents).map_err(|error| {
            let id = if let Error::Reference { id, .. } = &error { id.as_deref() } else { None };
            let spelled = |one: &Value| one.as_str().map_or_else(|| one.to_string(), str::to_owned);
            let has_id = |one: &Value| Some(&*spelled(&one[&self.schema.id.field])) == id;
            let place = places[documents.iter().position(has_id).unwrap_or(0)].clone();
            self.explain(error).context(place)
        })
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

/// The value under this key, or else at the path that its dots make.
fn find<'v>(fields: &'v Map<String, Value>, path: &str) -> Option<&'v Value> {
    fields.get(path).or_else(|| {
        let (first, rest) = path.split_once('.')?;
        find(fields.get(first)?.as_object()?, rest)
    })
}
