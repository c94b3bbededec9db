//! Converts a revision's body from another replica, whose schema may be older or newer, to a record.

use super::endpoint::fingerprint;
use super::wire::Sha;
use crate::engine::catalog::Collection;
use crate::engine::index::secondary::IndexEntries;
use crate::engine::revisions::with_revision;
use crate::engine::write::{Batch, Candidate, CheckCandidate, Filled, coerce_record};
use crate::error::{Error, Result, Violations};
use crate::model::codec::{Damaged, Map, MapEntries, Names, RecordHeader, Value, encode_document};
use crate::model::document::Coercer;
use crate::model::schema::Shape;
use crate::revision::Revision;

/// Converts and validates the revisions of one bulk put.
pub(super) struct IncomingCheck<'c> {
    /// An empty batch, which supplies the collection and the size limit.
    batch: &'c Batch<'c>,
    /// The version of the local schema that equals the sender's schema, if there is one.
    sender_version: Option<u32>,
}

impl<'c> IncomingCheck<'c> {
    pub(super) fn new(batch: &'c Batch<'c>, schema: &Sha) -> Self {
        let version = |number| batch.collection.history.version(number);
        let is_same = |&at: &u32| version(at).is_some_and(|it| fingerprint(&it.schema) == *schema);
        Self { batch, sender_version: versions(&batch.collection).find(is_same) }
    }

    /// Returns the body as a record, or fails as a local write would. No hook runs, and no field is
    /// filled.
    pub(super) fn record(
        &self,
        (key, revision): (&[u8], Revision),
        body: Map<'_>,
        validate: &mut CheckCandidate<'_>,
    ) -> Result<Vec<u8>> {
        let collection = &*self.batch.collection;
        let id = &collection.id(key)?;
        let record = match self.sender_version {
            Some(version) => self.encode(key, body, version, false),
            None => self.encode(key, body, collection.history.current(), true).or_else(|error| {
                let mut older = versions(collection).skip(1);
                older.find_map(|version| self.encode(key, body, version, true).ok()).ok_or(error)
            }),
        }?;
        let record = &with_revision(collection, key, &record, revision)?;
        self.batch.check_size(id, record)?;

        let (rules, mut violations) = (collection.rules()?, Violations::default());
        collection.read(key, record, |doc| {
            let is_managed = |name: &str| collection.schema.managed.names().any(|it| it == name);
            for field in collection.schema.fields().iter().filter(|field| is_managed(&field.name)) {
                if !matches!(field.shape, Shape::Option(_)) && doc.field(&field.name)?.is_null() {
                    violations.add(&field.name, "is missing");
                }
            }
            rules.check(doc, &mut violations)
        })?;
        let candidate = Candidate { collection, given_id: id, id, record, filled: Filled::Nothing };
        validate(&candidate, &mut violations)?;
        if !violations.0.is_empty() {
            return Err(invalid(collection, key, violations));
        }
        // Even a loser must fit the indexes, since it may win later.
        let mut entries = IndexEntries::default();
        for index in &collection.indexes {
            entries.add(collection, index, key, record)?;
        }
        Ok(record.to_vec())
    }

    /// Encodes the body under one version of the schema. If `coerces`, values are converted to fit it.
    fn encode(&self, key: &[u8], body: Map<'_>, version: u32, coerces: bool) -> Result<Vec<u8>> {
        let collection = &*self.batch.collection;
        let damaged = |Damaged| collection.damaged(key);
        let schema = &collection.history.version(version).expect("it is in use").schema;
        let (names, id_field, header) =
            (&collection.names, &*schema.id.field, RecordHeader::plain(version));
        let refuse = |path: &str, message: &str| {
            let mut violations = Violations::default();
            violations.add(path, message);
            Err(invalid(collection, key, violations))
        };
        let mut fields = MapEntries::of(body, Names::none()).map_err(damaged)?;
        for name in [Some(id_field), schema.managed.revision.as_deref()].into_iter().flatten() {
            if fields.entries.iter().any(|(key, _)| key.is_named(name)) {
                return refuse(name, "is an ordinary field in the other replica, and not here");
            }
        }

        let mut record = Vec::new();
        // Passing an old document stops the coercer from filling in defaults.
        let coercer = Coercer::new(schema, Names::none(), Some(Map::EMPTY), false);
        fields.entries.push((Value::Text(id_field.as_bytes()), Value::NULL));
        let encoded = match coerces && !schema.is_schemaless() {
            true => encode_document(&coercer.document(body), names, id_field, header, &mut record),
            false => encode_document(&fields, names, id_field, header, &mut record),
        };
        if let Err(error) = encoded {
            return refuse(&coercer.error_path(), error.path_and_message().1);
        }
        // `register` has checked the stored records of older versions, but has not seen this record.
        if version != collection.history.current() {
            let upgraded = collection.upgraded(&record).map_err(damaged)?;
            let fit = coerce_record(collection, key, None, &upgraded.record, &mut Vec::new());
            if let Err((path, error)) = fit.map_err(damaged)? {
                return refuse(&path, error.path_and_message().1);
            }
        }
        Ok(record)
    }
}

/// Returns the schema versions that a record may be stored under: the current one, then latest first.
fn versions(Collection { history, .. }: &Collection) -> impl Iterator<Item = u32> {
    let is_typed = |&number: &u32| {
        let version = history.version(number);
        version.is_some_and(|it| !it.schema.is_schemaless() && !it.layout.is_unknown())
    };
    let others = history.in_use().rev().filter(|&number| number != history.current());
    [history.current()].into_iter().chain(others.filter(is_typed))
}

fn invalid(collection: &Collection, key: &[u8], violations: Violations) -> Error {
    Error::validation(collection.name(), Some(collection.id_text(key)), None, violations.0)
}
