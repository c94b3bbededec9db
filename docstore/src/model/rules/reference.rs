//! Finds the ids that one reference field holds.

use super::constraint::is_zero;
use super::walk::{PathStack, RulePath};
use crate::model::codec::{Damaged, Names, Value};
use crate::model::document::{Doc, ResolvedPath, Selector};
use crate::model::path::{FieldPath, Step};
use crate::model::schema::{OnDelete, ReferenceSchema, Schema, Shape};

pub(crate) struct Reference {
    pub(crate) target: String,
    pub(crate) on_delete: OnDelete,
    /// The selector of the index on the field.
    pub(crate) selector: Selector,
    /// Whether an id can be replaced by null. If not, clearing it means removing it from its list.
    pub(crate) takes_null: bool,
    id_path: RulePath,
    /// The shape of one id.
    shape: Shape,
}

impl Reference {
    pub(super) fn compile(
        declared: &ReferenceSchema,
        schema: &Schema,
        names: &Names,
    ) -> Result<Self, String> {
        let ReferenceSchema { path, collection, on_delete, .. } = declared;
        let field = ResolvedPath::new(&path.names_only(), None, schema, names)?;
        let is_list = matches!(field.shape.required(), Shape::List(_));
        let to_ids = path.then(is_list.then_some(Step::Elements {}));
        let ids = ResolvedPath::new(&to_ids, None, schema, names)?;
        use Shape::{Id, Signed, Text, Unsigned};
        if !matches!(ids.shape.required(), Id | Text | Signed(_) | Unsigned(_)) {
            return Err(format!(
                "the reference `{path}` must be stored as one id, or as a list or set of ids, and \
                 not as an array or a list of lists"
            ));
        }
        let takes_null = matches!(ids.shape, Shape::Option(_));
        if *on_delete == OnDelete::SetNull && !takes_null && !is_list {
            return Err(format!("`{path}` is marked set_null; make it an Option or a list"));
        }
        Ok(Self {
            target: collection.clone(),
            on_delete: *on_delete,
            selector: field.selector,
            takes_null,
            id_path: RulePath::new(&to_ids, &ids),
            shape: ids.shape.clone(),
        })
    }

    /// Calls `visit` with each id that is set, and with a function that returns that id's exact path.
    pub(crate) fn each_id(
        &self,
        doc: &Doc<'_>,
        visit: &mut dyn FnMut(Value<'_>, &dyn Fn() -> FieldPath),
    ) -> Result<(), Damaged> {
        let mut stack = PathStack::default();
        self.id_path.walk(0, doc, Value::Map(doc.fields), &mut stack, &mut |id, stack| {
            if !is_zero(id, &self.shape, doc.names) {
                visit(id, &|| stack.path());
            }
            Ok(())
        })
    }
}
