//! Which Rust type stands for each collection in one `Db`.

use std::any::{TypeId, type_name};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};

use crate::engine::catalog::Collection;
use crate::engine::evolve::{
    RegisterPlan, Registration, Reread, is_registered, keep_stored_comparisons, plan,
};
use crate::engine::write::{Removal, Validator};
use crate::engine::{Engine, WriteAccess, ddl};
use crate::error::{Error, Result};
use crate::model::schema::Schema;

/// Runs a type's hook for a delete or a restore. A cascade reaches types that its caller does
/// not name.
pub(crate) type RemovalHook = fn(&Registry, &dyn WriteAccess, Removed<'_>) -> Result<()>;

pub(crate) struct Removed<'a> {
    pub(crate) removal: &'a Removal,
    pub(crate) is_done: bool,
    pub(crate) collection: &'a Collection,
    pub(crate) key: &'a [u8],
    pub(crate) record: &'a [u8],
}

#[derive(Clone, Copy)]
pub(crate) struct RegisteredType {
    collection: &'static str,
    type_id: TypeId,
    type_name: &'static str,
    pub(crate) on_removal: Option<RemovalHook>,
    pub(crate) validator: Option<Validator>,
}

impl RegisteredType {
    pub(crate) fn new<T: 'static>(collection: &'static str) -> Self {
        Self {
            collection,
            type_id: TypeId::of::<T>(),
            type_name: type_name::<T>(),
            on_removal: None,
            validator: None,
        }
    }
}

#[derive(Default)]
pub(crate) struct Registry {
    claims: RwLock<BTreeMap<&'static str, RegisteredType>>,
    /// Held for a whole registration. `claims` cannot be, since the transaction that a
    /// registration waits for reads it.
    registering: Mutex<()>,
    /// `migrate` has accepted the app's list of migrations.
    knows_migrations: AtomicBool,
}

/// What the engine needs of a type. The schema is made only if it is asked for.
#[derive(Clone, Copy)]
pub(crate) struct Declaration {
    pub(crate) schema: fn() -> Result<Schema>,
    pub(crate) reread: Reread,
}

impl Registry {
    pub(crate) fn register(
        &self,
        engine: &Engine,
        claim: RegisteredType,
        of: Declaration,
    ) -> Result<()> {
        if self.require(claim).is_ok() {
            return engine.snapshot().map(drop);
        }
        let _registering = self.lock(engine)?;
        if let Some(owner) = self.owner(claim.collection).filter(|o| o.type_id != claim.type_id) {
            let reason = format!(
                "{} and {} both claim it; give one of them another name with \
                 #[doc(collection = \"…\")]",
                owner.type_name, claim.type_name
            );
            return Err(Error::schema(claim.collection, reason));
        }
        engine.renew_all_indexes()?;
        self.describe(engine, of, &mut |new| {
            engine.refine(new.schema);
            let snapshot = engine.snapshot()?;
            if is_registered(&snapshot, new.schema) {
                engine.rely_on(&snapshot, claim.collection);
                return Ok(());
            }
            drop(snapshot);
            engine.access(&mut |writer| ddl::register(writer, new)).map_err(|error| match error {
                Error::ReadOnly { .. } => Error::schema(
                    claim.collection,
                    format!(
                        "the file does not have this struct's schema, and {error}; register it \
                             in the process that writes first"
                    ),
                ),
                error => error,
            })
        })?;
        self.claims.write().unwrap_or_else(PoisonError::into_inner).insert(claim.collection, claim);
        Ok(())
    }

    pub(crate) fn plan(&self, engine: &Engine, of: Declaration) -> Result<RegisterPlan> {
        self.describe(engine, of, &mut |new| plan(&*engine.snapshot()?, new))
            .or_else(RegisterPlan::refusing)
    }

    fn describe<O>(
        &self,
        engine: &Engine,
        Declaration { schema, reread }: Declaration,
        work: &mut dyn FnMut(&Registration<'_>) -> Result<O>,
    ) -> Result<O> {
        let knows_migrations = self.knows_migrations.load(Ordering::Relaxed);
        let mut schema = schema()?;
        keep_stored_comparisons(&*engine.snapshot()?, &mut schema);
        work(&Registration {
            schema: &schema,
            reread,
            registered: &self.collections(),
            knows_migrations,
        })
    }

    /// Keeps other threads from registering and migrating.
    pub(crate) fn lock(&self, engine: &Engine) -> Result<MutexGuard<'_, ()>> {
        engine.refuse_nested_write()?;
        Ok(self.registering.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn note_migrations(&self) {
        self.knows_migrations.store(true, Ordering::Relaxed);
    }

    pub(crate) fn require(&self, claim: RegisteredType) -> Result<()> {
        match self.owner(claim.collection) {
            Some(owner) if owner.type_id == claim.type_id => Ok(()),
            _ => Err(Error::NotRegistered {
                collection: claim.collection.to_owned(),
                type_name: claim.type_name.to_owned(),
            }),
        }
    }

    pub(crate) fn collections(&self) -> Vec<&'static str> {
        self.claims.read().unwrap_or_else(PoisonError::into_inner).keys().copied().collect()
    }

    pub(crate) fn removal_hook(&self, collection: &str) -> Option<RemovalHook> {
        self.owner(collection)?.on_removal
    }

    pub(crate) fn validator(&self, collection: &str) -> Option<Validator> {
        self.owner(collection)?.validator
    }

    fn owner(&self, collection: &str) -> Option<RegisteredType> {
        self.claims.read().unwrap_or_else(PoisonError::into_inner).get(collection).copied()
    }
}
