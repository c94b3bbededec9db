//! `ManagedValues`, which carries the values that a write has set to the app's struct, so that a batch
//! need not keep a whole copy of each document until it has succeeded.

use std::any::Any;
use std::mem::{replace, swap};

use jiff::Timestamp;

use super::definition::Managed;
use crate::revision::Revision;

#[derive(Default)]
pub struct ManagedValues {
    created_at: Option<Timestamp>,
    updated_at: Option<Timestamp>,
    revision: Revision,
}

impl ManagedValues {
    /// Exchanges a struct's field with the value of its kind. It takes a field of any type, because the
    /// derive reports a wrong type with a message of its own.
    #[inline]
    pub fn swap<V: Any>(&mut self, kind: Managed, field: &mut V) {
        let field: &mut dyn Any = field;
        let time = match kind {
            Managed::CreatedAt => &mut self.created_at,
            Managed::UpdatedAt => &mut self.updated_at,
            Managed::Revision => {
                return field.downcast_mut().map_or((), |field| swap(field, &mut self.revision));
            }
            // Only a delete or a restore changes this field.
            Managed::SoftDelete => return,
        };
        if let Some(field) = field.downcast_mut::<Timestamp>() {
            *time = Some(replace(field, time.unwrap_or_default()));
        } else if let Some(field) = field.downcast_mut() {
            swap(field, time);
        }
    }
}
