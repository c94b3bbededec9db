//! The schema of the collection being imported into. Readers use it to choose the types of values.

use docstore::schema::{FieldSchema, IdKind, Schema, Shape, TypeSchema};

/// Looks up the declared types of the collection's schema. A schemaless collection declares none.
#[derive(Default)]
pub struct TargetSchema {
    schema: Option<Schema>,
    /// The field that `--id` names.
    id_source: Option<String>,
}

/// The type of a whole document.
pub const DOCUMENT: &Shape = &Shape::Type(0);

/// Strips any `Option` wrappers from a type.
pub fn required(shape: &Shape) -> &Shape {
    if let Shape::Option(inner) = shape { required(inner) } else { shape }
}

/// Returns the fields of a struct, or the variants of an enum, that are stored under their own names.
pub fn keyed_fields(owner: &TypeSchema) -> impl Iterator<Item = &FieldSchema> {
    owner.fields.iter().filter(|field| !owner.inlined().any(|it| std::ptr::eq(it, &field.shape)))
}

impl TargetSchema {
    pub fn new(schema: Schema, id_source: Option<String>) -> Self {
        Self { schema: Some(schema), id_source }
    }

    pub fn id_field(&self) -> &str {
        self.schema.as_ref().map_or("id", |schema| &schema.id.field)
    }

    /// Returns the declared type of the input's value at this path of keys.
    pub fn shape(&self, path: &[impl AsRef<str>]) -> Option<Shape> {
        let id_source = self.id_source.as_deref().unwrap_or(self.id_field());
        let is_id = matches!(path, [name] if name.as_ref() == id_source);
        match self.schema.as_ref()?.id.kind {
            IdKind::Text | IdKind::Ulid if is_id => Some(Shape::Option(Shape::Text.into())),
            _ => path
                .iter()
                .try_fold(DOCUMENT, |outer, key| self.child(outer, key.as_ref()))
                .cloned(),
        }
    }

    /// Returns the type of the value under `key` in a struct, an enum or a map.
    pub fn child<'a>(&'a self, outer: &'a Shape, key: &str) -> Option<&'a Shape> {
        match required(outer) {
            Shape::Map(_, value) => Some(value),
            _ => self.keys(outer).into_iter().find(|entry| entry.0 == key).map(|entry| entry.1),
        }
    }

    /// Returns each key that a struct or an enum may have, with its type. This includes the keys of
    /// variants whose fields are stored inline.
    fn keys<'a>(&'a self, shape: &'a Shape) -> Vec<(&'a str, &'a Shape)> {
        let (mut keys, mut shapes) = (Vec::new(), vec![shape]);
        for position in 0.. {
            let Some(&shape) = shapes.get(position) else { break };
            let Some(owner) = self.definition(shape) else { continue };
            keys.extend(owner.tag().map(|tag| (tag, &Shape::Text)));
            keys.extend(keyed_fields(owner).map(|field| (&*field.name, &field.shape)));
            let inlined = Vec::from_iter(owner.inlined().filter(|it| !shapes.contains(it)));
            shapes.extend(inlined);
        }
        keys
    }

    pub fn is_struct(&self, shape: &Shape) -> bool {
        self.definition(shape).is_some_and(|definition| !definition.is_enum)
    }

    fn definition(&self, shape: &Shape) -> Option<&TypeSchema> {
        let Shape::Type(position) = required(shape) else { return None };
        self.schema.as_ref()?.types.get(*position)
    }
}
