//! Records which Rust type is registered for each collection of one `Db`. A collection has at most one.

use std::any::{TypeId, type_name};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, RwLock};

use crate::engine::catalog::Collection;
use crate::engine::evolve::{
    RegisterPlan, Registration, Reread, is_registered, keep_stored_comparisons, plan,
};
use crate::engine::write::{Removal, Validator};
use crate::engine::{Engine, WriteAccess, ddl};
use crate::error::{Error, Result};
use crate::model::schema::Schema;

/// Runs a type's hook for a delete or a restore. It is looked up by collection, because a cascade
/// reaches types that the caller does not name.
pub(crate) type RemovalHook = fn(&Registry, &dyn WriteAccess, RemovalEvent<'_>) -> Result<()>;

pub(crate) struct RemovalEvent<'a> {
    pub(crate) removal: &'a Removal,
    /// False for the hook that runs before the removal, and true for the one after.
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
        let (type_id, type_name) = (TypeId::of::<T>(), type_name::<T>());
        Self { collection, type_id, type_name, on_removal: None, validator: None }
    }
}

#[derive(Default)]
pub(crate) struct Registry {
    types: RwLock<BTreeMap<&'static str, RegisteredType>>,
    /// Held for a whole registration. The lock on `types` cannot serve, because a registration waits for
    /// the running transaction, which reads `types`.
    registering: Mutex<()>,
    /// Whether `migrate` has accepted the app's list of migrations.
    knows_migrations: AtomicBool,
}

/// What the engine needs to know about a type. The schema is built only on demand.
#[derive(Clone, Copy)]
pub(crate) struct Declaration {
    pub(crate) schema: fn() -> Result<Schema>,
    pub(crate) reread: Reread,
}

impl Registry {
    /// Brings the stored schema in line with the type's, and records the type.
    pub(crate) fn register(
        &self,
        engine: &Engine,
        ty: RegisteredType,
        declaration: Declaration,
    ) -> Result<()> {
        if self.require(ty).is_ok() {
            return engine.snapshot().map(drop);
        }
        let _registering = self.lock(engine)?;
        if let Some(owner) = self.owner(ty.collection).filter(|owner| owner.type_id != ty.type_id) {
            let reason = format!(
                "{} and {} both claim it; give one of them another name with \
                 #[doc(collection = \"…\")]",
                owner.type_name, ty.type_name
            );
            return Err(Error::schema(ty.collection, reason));
        }
        engine.rebuild_outdated_indexes()?;
        self.with_registration(engine, declaration, &mut |new| {
            engine.refine_schema(new.schema);
            let snapshot = engine.snapshot()?;
            if is_registered(&snapshot, new.schema) {
                engine.guard_schema(&snapshot.catalog, ty.collection);
                return Ok(());
            }
            drop(snapshot);
            let mut registered = None;
            let outcome = engine.access(&mut |writer| {
                ddl::register(writer, new).map(|()| registered = Some(Arc::clone(&writer.catalog)))
            });
            if let (Ok(()), Some(catalog)) = (&outcome, registered) {
                engine.guard_schema(&catalog, ty.collection);
            }
            outcome.map_err(|error| {
                let Error::ReadOnly { .. } = error else { return error };
                let reason = format!(
                    "the file does not have this struct's schema, and {error}; register it in the \
                     process that writes first"
                );
                Error::schema(ty.collection, reason)
            })
        })?;
        self.types.write().unwrap_or_else(PoisonError::into_inner).insert(ty.collection, ty);
        Ok(())
    }

    pub(crate) fn plan(&self, engine: &Engine, declaration: Declaration) -> Result<RegisterPlan> {
        self.with_registration(engine, declaration, &mut |new| plan(&*engine.snapshot()?, new))
            .or_else(RegisterPlan::refusing)
    }

    /// Builds the type's `Registration`, and passes it to `work`.
    fn with_registration<O>(
        &self,
        engine: &Engine,
        Declaration { schema, reread }: Declaration,
        work: &mut dyn FnMut(&Registration<'_>) -> Result<O>,
    ) -> Result<O> {
        let knows_migrations = self.knows_migrations.load(Ordering::Relaxed);
        let mut schema = schema()?;
        keep_stored_comparisons(&*engine.snapshot()?, &mut schema);
        let registered = &self.collections();
        work(&Registration { schema: &schema, reread, registered, knows_migrations })
    }

    /// Keeps other threads from registering and migrating.
    pub(crate) fn lock(&self, engine: &Engine) -> Result<MutexGuard<'_, ()>> {
        engine.refuse_nested_write()?;
        Ok(self.registering.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub(crate) fn set_knows_migrations(&self) {
        self.knows_migrations.store(true, Ordering::Relaxed);
    }

    /// Fails unless this very type is registered for its collection.
    pub(crate) fn require(&self, ty: RegisteredType) -> Result<()> {
        match self.owner(ty.collection) {
            Some(owner) if owner.type_id == ty.type_id => Ok(()),
            _ => Err(Error::NotRegistered {
                collection: ty.collection.to_owned(),
                type_name: ty.type_name.to_owned(),
            }),
        }
    }

    pub(crate) fn collections(&self) -> Vec<&'static str> {
        self.types.read().unwrap_or_else(PoisonError::into_inner).keys().copied().collect()
    }

    pub(crate) fn removal_hook(&self, collection: &str) -> Option<RemovalHook> {
        self.owner(collection)?.on_removal
    }

    pub(crate) fn validator(&self, collection: &str) -> Option<Validator> {
        self.owner(collection)?.validator
    }

    fn owner(&self, collection: &str) -> Option<RegisteredType> {
        self.types.read().unwrap_or_else(PoisonError::into_inner).get(collection).copied()
    }
}
