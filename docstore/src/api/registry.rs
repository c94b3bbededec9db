//! Which Rust type stands for each collection in one `Db`.

use std::any::{TypeId, type_name};
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError, RwLock};

use super::lend::LendWriter;
use crate::engine::schema::Schema;
use crate::engine::{Collection, Engine, Removal, is_registered};
use crate::error::{Error, Result};

/// Runs a type's hook for a delete or a restore. A cascade reaches types that its caller does
/// not name.
pub(super) type RemovalHook = fn(&Registry, &dyn LendWriter, Removed<'_>) -> Result<()>;

pub(super) struct Removed<'a> {
    pub(super) removal: &'a Removal,
    pub(super) is_done: bool,
    pub(super) collection: &'a Collection,
    pub(super) key: &'a [u8],
    pub(super) record: &'a [u8],
}

#[derive(Clone, Copy)]
pub(super) struct Claim {
    collection: &'static str,
    type_id: TypeId,
    type_name: &'static str,
    pub(super) on_removal: Option<RemovalHook>,
}

impl Claim {
    pub(super) fn new<T: 'static>(collection: &'static str) -> Self {
        Self {
            collection,
            type_id: TypeId::of::<T>(),
            type_name: type_name::<T>(),
            on_removal: None,
        }
    }
}

#[derive(Default)]
pub(super) struct Registry {
    claims: RwLock<BTreeMap<&'static str, Claim>>,
    /// Held for a whole registration. `claims` cannot be, since the transaction that a
    /// registration waits for reads it.
    registering: Mutex<()>,
}

impl Registry {
    pub(super) fn register(
        &self,
        engine: &Engine,
        claim: Claim,
        declare: fn() -> Result<Schema, String>,
    ) -> Result<()> {
        let refuse = |reason| Error::Schema { collection: claim.collection.to_owned(), reason };
        if self.require(claim).is_ok() {
            return engine.snapshot().map(drop);
        }
        engine.refuse_nested_write()?;
        let _registering = self.registering.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(owner) = self.owner(claim.collection).filter(|o| o.type_id != claim.type_id) {
            return Err(refuse(format!(
                "{} and {} both claim it; give one of them another name with \
                 #[doc(collection = \"…\")]",
                owner.type_name, claim.type_name
            )));
        }
        let schema = declare().map_err(refuse)?;
        if !is_registered(&*engine.snapshot()?, &schema) {
            engine.write_alone(&mut |writer| writer.register(&schema))?;
        }
        self.claims.write().unwrap_or_else(PoisonError::into_inner).insert(claim.collection, claim);
        Ok(())
    }

    pub(super) fn require(&self, claim: Claim) -> Result<()> {
        match self.owner(claim.collection) {
            Some(owner) if owner.type_id == claim.type_id => Ok(()),
            _ => Err(Error::NotRegistered {
                collection: claim.collection.to_owned(),
                type_name: claim.type_name.to_owned(),
            }),
        }
    }

    pub(super) fn collections(&self) -> Vec<&'static str> {
        self.claims.read().unwrap_or_else(PoisonError::into_inner).keys().copied().collect()
    }

    pub(super) fn removal_hook(&self, collection: &str) -> Option<RemovalHook> {
        self.owner(collection)?.on_removal
    }

    fn owner(&self, collection: &str) -> Option<Claim> {
        self.claims.read().unwrap_or_else(PoisonError::into_inner).get(collection).copied()
    }
}
