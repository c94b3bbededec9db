//! One migration, as steps that the engine can run.

use std::fmt;

use serde_json::Value;

use crate::api::document::{Document, declared_schema, id_of};
use crate::api::record;
use crate::engine::ddl::MigrationStep;
use crate::engine::write::{Candidate, Filled};

/// What a migration's function returns. An error ends the migration, and reaches the caller inside
/// [`Error::Migration`](crate::Error::Migration).
pub type MigrationResult<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// A named change to stored documents, which [`Db::migrate`](crate::Db::migrate) applies to a file once.
///
/// Its steps run in the order given, in one transaction. Indexes, rules and references are checked after
/// the last step. Hooks and `Validate` do not run.
///
/// ```
/// use docstore::{Db, Document, Migration};
///
/// #[derive(serde::Serialize, serde::Deserialize, Document)]
/// #[docstore(collection = "items")]
/// struct ItemV1 {
///     id: u64,
///     price: String,
/// }
///
/// #[derive(serde::Serialize, serde::Deserialize, Document)]
/// #[docstore(collection = "items")]
/// struct Item {
///     id: u64,
///     price: u32,
/// }
///
/// let db = Db::in_memory()?;
/// db.migrate([Migration::new("numeric prices")
///     .up(|old: ItemV1| Ok(Item { id: old.id, price: old.price.parse()? }))
///     .down(|new: Item| Ok(ItemV1 { id: new.id, price: new.price.to_string() }))])?;
/// let items = db.register::<Item>()?;
/// # Ok::<_, docstore::Error>(())
/// ```
#[must_use]
pub struct Migration<'a> {
    pub(super) name: String,
    pub(super) up: Vec<MigrationStep<'a>>,
    pub(super) down: Vec<MigrationStep<'a>>,
}

impl<'a> Migration<'a> {
    /// Creates a migration without steps. The file records the name, so the name must never change.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), up: Vec::new(), down: Vec::new() }
    }

    /// Adds a step that turns every document of `Old`'s collection, soft-deleted ones too, into a
    /// `New`. The id may change, and so may the collection's name.
    ///
    /// A managed field, such as `created_at`, keeps its value if `convert` leaves it unset. Attachments
    /// follow their document. Stored fields that `Old` lacks are dropped.
    pub fn up<Old: Document, New: Document>(
        mut self,
        mut convert: impl FnMut(Old) -> MigrationResult<New> + 'a,
    ) -> Self {
        self.up.push(typed(move |old| convert(old).map(Some)));
        self
    }

    /// Adds a step that edits every document of a collection as JSON, so that no old struct is needed.
    ///
    /// The id must not change. The next `register` checks the edited documents against its type.
    pub fn up_raw(
        mut self,
        collection: &str,
        edit: impl FnMut(&mut Value) -> MigrationResult<()> + 'a,
    ) -> Self {
        self.up.push(MigrationStep::Raw { collection: collection.into(), edit: Box::new(edit) });
        self
    }

    /// Adds a step that permanently removes the documents for which `keep` returns false. Nothing
    /// cascades: a reference to a removed document fails the migration, unless another step removes the
    /// reference.
    pub fn retain<T: Document>(mut self, mut keep: impl FnMut(&T) -> bool + 'a) -> Self {
        self.up.push(typed(move |document: T| Ok(keep(&document).then_some(document))));
        self
    }

    /// Like [`up`](Self::up), for [`Db::migrate_back`](crate::Db::migrate_back).
    pub fn down<New: Document, Old: Document>(
        mut self,
        mut convert: impl FnMut(New) -> MigrationResult<Old> + 'a,
    ) -> Self {
        self.down.push(typed(move |new| convert(new).map(Some)));
        self
    }

    /// Like [`up_raw`](Self::up_raw), for [`Db::migrate_back`](crate::Db::migrate_back).
    pub fn down_raw(
        mut self,
        collection: &str,
        edit: impl FnMut(&mut Value) -> MigrationResult<()> + 'a,
    ) -> Self {
        self.down.push(MigrationStep::Raw { collection: collection.into(), edit: Box::new(edit) });
        self
    }
}

fn typed<'a, From: Document, To: Document>(
    mut convert: impl FnMut(From) -> MigrationResult<Option<To>> + 'a,
) -> MigrationStep<'a> {
    MigrationStep::Typed {
        from: From::schema,
        to: || declared_schema::<To>().checked(),
        convert: Box::new(move |old, key, record, collection, out| {
            let Some(new) = convert(record::decode(old, key, record)?)? else { return Ok(None) };
            record::encode(&new, collection, (out, usize::MAX))?;
            let id = &id_of(&new);
            let candidate =
                Candidate { collection, given_id: id, id, record: out, filled: Filled::Nothing };
            record::read_back::<To>(&candidate)?;
            Ok(Some(id.clone().into_owned()))
        }),
    }
}

impl fmt::Debug for Migration<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Migration({:?})", self.name)
    }
}
