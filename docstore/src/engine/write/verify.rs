//! Holds the stored documents to rules and references that are new.

use super::writer::Writer;
use crate::engine::references::Follower;
use crate::engine::view::Visible;
use crate::error::{Error, Result};
use crate::storage::key::KeyRange;
use crate::violation::Violations;

impl Writer<'_> {
    /// Fails with the error of the first document that breaks one.
    pub(super) fn verify_documents(&mut self, collection: &str) -> Result<()> {
        let view = self.view(collection)?;
        let collection = &*view.collection;
        let (rules, references) = (collection.rules()?, Follower::all(&view)?);
        let mut rows = view.table(collection.table)?.scan(vec![KeyRange::ALL], false);
        while let Some(row) = rows.next()? {
            let (mut violations, id) =
                (Violations::default(), || Some(collection.id_text(&row.key)));
            collection.read(&row.key, &row.value, |doc| rules.check(doc, &mut violations))?;
            if !violations.0.is_empty() {
                let (collection, violations) = (collection.name().to_owned(), violations.0);
                return Err(Error::Validation { collection, id: id(), position: None, violations });
            }
            for field in &references {
                if let Some(found) =
                    field.dangling(&row.key, &row.value, Visible::All, &|_| false)?
                {
                    return Err(found.into_error(collection, id()));
                }
            }
        }
        Ok(())
    }
}
