//! Which Rust type stands for each collection in one `Db`.

use std::any::{TypeId, type_name};
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError, RwLock};

use super::declare::Declared;
use super::document::Document;
use crate::engine::{Engine, is_registered};
use crate::error::{Error, Result};

#[derive(Clone, Copy)]
pub(super) struct Claim {
    collection: &'static str,
    type_id: TypeId,
    type_name: &'static str,
}

impl Claim {
    pub(super) fn of<T: Document>() -> Self {
        Self { collection: T::COLLECTION, type_id: TypeId::of::<T>(), type_name: type_name::<T>() }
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
        declare: fn() -> Declared,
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
        let Declared { schema, problems } = declare();
        if !problems.is_empty() {
            return Err(refuse(problems.join(". Also, ")));
        }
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

    fn owner(&self, collection: &str) -> Option<Claim> {
        self.claims.read().unwrap_or_else(PoisonError::into_inner).get(collection).copied()
    }
}
