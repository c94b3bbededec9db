//! Makes a record of a body that comes from another replica, whose schema may be older or newer.

use super::endpoint::fingerprint;
use super::wire::Sha;
use crate::engine::catalog::Collection;
use crate::engine::index::secondary::IndexEntries;
use crate::engine::revisions::with_revision;
use crate::engine::write::{Batch, Candidate, CheckCandidate, conform};
use crate::error::{Error, Result, Violations};
use crate::model::codec::{Damaged, Map, MapEntries, Names, RecordHeader, Value, encode_document};
use crate::model::document::Coercer;
use crate::model::schema::Shape;
use crate::revision::Revision;

/// For the revisions of one message.
pub(super) struct IncomingCheck<'c> {
    /// It stays empty, and knows the collection and the limit on size.
    batch: &'c Batch<'c>,
    /// The version of this collection's schema that is the sender's, if there is one.
    same: Option<u32>,
}

impl<'c> IncomingCheck<'c> {
    pub(super) fn new(batch: &'c Batch<'c>, schema: &Sha) -> Self {
        let is_same = |&number: &u32| {
            batch
                .collection
                .history
                .version(number)
                .is_some_and(|it| fingerprint(&it.schema) == *schema)
        };
        Self { batch, same: versions(&batch.collection).find(is_same) }
    }

    /// Fails as a local write of the same document would. No hook runs, and no field is filled in.
    pub(super) fn record(
        &self,
        (key, revision): (&[u8], Revision),
        body: Map<'_>,
        accept: &mut CheckCandidate<'_>,
    ) -> Result<Vec<u8>> {
        let collection = &*self.batch.collection;
        let id = &collection.id(key)?;
        let record = match self.same {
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
            let fields = collection.schema.fields().iter();
            for field in
                fields.filter(|one| collection.schema.managed.names().any(|it| it == one.name))
            {
                if !matches!(field.shape, Shape::Option(_)) && doc.field(&field.name)?.is_null() {
                    violations.add(&field.name, "is missing");
                }
            }
            rules.check(doc, &mut violations)
        })?;
        accept(
            &Candidate { collection, given: id, id, record, is_stamped: false },
            &mut violations,
        )?;
        if !violations.0.is_empty() {
            return Err(invalid(collection, key, violations));
        }
        // Even a loser must fit the indexes, since it may win later.
        let mut entries = IndexEntries::default();
        collection
            .indexes
            .iter()
            .try_for_each(|index| entries.add(collection, index, key, record))?;
        Ok(record.to_vec())
    }

    /// The body as a record of one version of the schema.
    fn encode(&self, key: &[u8], body: Map<'_>, version: u32, conforms: bool) -> Result<Vec<u8>> {
        let (collection, damaged) =
            (&*self.batch.collection, |Damaged| self.batch.collection.damaged(key));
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
        // With an old document, the conformer leaves nothing to the defaults.
        let conformer = Coercer::new(schema, Names::none(), Some(Map::EMPTY), false);
        fields.entries.push((Value::Text(id_field.as_bytes()), Value::NULL));
        let encoded = match conforms && !schema.is_schemaless() {
            true => {
                encode_document(&conformer.document(body), names, id_field, header, &mut record)
            }
            false => encode_document(&fields, names, id_field, header, &mut record),
        };
        if let Err(error) = encoded {
            return refuse(&conformer.error_path(), error.path_and_message().1);
        }
        // `register` has checked the stored documents of an older version, but not this one.
        if version != collection.history.current() {
            let upgraded = collection.upgraded(&record).map_err(damaged)?;
            let fit = conform(collection, key, None, &upgraded.record, &mut Vec::new());
            if let Err((path, error)) = fit.map_err(damaged)? {
                return refuse(&path, error.path_and_message().1);
            }
        }
        Ok(record)
    }
}

/// Those that a record may be stored under: the current one, and then the others, latest first.
fn versions(Collection { history, .. }: &Collection) -> impl Iterator<Item = u32> {
    let is_typed = |&number: &u32| {
        history
            .version(number)
            .is_some_and(|it| !it.schema.is_schemaless() && !it.layout.is_unknown())
    };
    let others = history.in_use().rev().filter(|&number| number != history.current());
    [history.current()].into_iter().chain(others.filter(is_typed))
}

fn invalid(collection: &Collection, key: &[u8], violations: Violations) -> Error {
    Error::validation(collection.name(), Some(collection.id_text(key)), None, violations.0)
}
