//! Lets a query select, or group by, one field or a tuple or `Vec` of fields.

use self::sealed::CellReader;
use super::field::{Field, Reads};
use crate::engine::query::{Cells, Column};
use crate::model::codec::{CodecError, Literal};

/// What a query can select or group by: a [`Field`] of documents of type `D`, or a tuple (of up to
/// twelve) or a `Vec` of such fields.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a field of `{D}` or a tuple of them",
    note = "to read a smaller struct, write `select_as::<Struct>()`"
)]
pub trait Select<D>: CellReader<D, Column, Value = <Self as Select<D>>::Output> {
    /// The field's type, or the tuple of the fields' types.
    type Output: 'static;
}

pub(super) mod sealed {
    use super::{Cells, CodecError};

    /// Lists the values to request from the engine, one `Part` each, and decodes the resulting cells.
    pub trait CellReader<D, Part>: Send + Sync + 'static {
        type Value;

        fn describe(&self, parts: &mut Vec<Part>);

        fn read(&self, cells: &mut Cells<'_>) -> Result<Self::Value, CodecError>;

        fn parts(&self) -> Vec<Part> {
            let mut parts = Vec::new();
            self.describe(&mut parts);
            parts
        }
    }
}

impl<D: 'static, T: 'static, Form: Reads<T> + 'static> Select<D> for Field<D, T, Form> {
    type Output = T;
}

impl<D: 'static, T: 'static, Form: Reads<T> + 'static> CellReader<D, Column> for Field<D, T, Form> {
    type Value = T;

    fn describe(&self, columns: &mut Vec<Column>) {
        let takes_null = self.read(&mut Cells::of_values(&[Literal::null()])).is_ok();
        columns.push(Column { path: self.path.clone(), takes_null });
    }

    fn read(&self, cells: &mut Cells<'_>) -> Result<T, CodecError> {
        cells.next(&self.path, Form::decoder(self.decode))
    }
}

#[diagnostic::do_not_recommend]
impl<D, F: Select<D>> Select<D> for Vec<F> {
    type Output = Vec<F::Output>;
}

impl<D, F: Select<D>> CellReader<D, Column> for Vec<F> {
    type Value = Vec<F::Output>;

    fn describe(&self, columns: &mut Vec<Column>) {
        self.iter().for_each(|field| field.describe(columns));
    }

    fn read(&self, cells: &mut Cells<'_>) -> Result<Self::Value, CodecError> {
        self.iter().map(|field| field.read(cells)).collect()
    }
}

/// Implements a public trait like `Select` for tuples of its implementors.
macro_rules! tuples {
    ($name:ident, $part:ty) => {
        tuples!($name, $part: A B C E F G H I J K L M);
    };
    ($name:ident, $part:ty:) => {};
    ($name:ident, $part:ty: $first:ident $($rest:ident)*) => {
        tuples!($name, $part: $($rest)*);
        tuples!(@one $name, $part: $first $($rest)*);
    };
    (@one $name:ident, $part:ty: $($each:ident)*) => {
        #[diagnostic::do_not_recommend]
        impl<D, $($each: $name<D>),*> $name<D> for ($($each,)*) {
            type Output = ($($each::Output,)*);
        }

        #[expect(non_snake_case, reason = "each value is named after its type")]
        impl<D, $($each: $name<D>),*> CellReader<D, $part> for ($($each,)*) {
            type Value = ($($each::Output,)*);

            fn describe(&self, parts: &mut Vec<$part>) {
                let ($($each,)*) = self;
                $($each.describe(parts);)*
            }

            fn read(&self, cells: &mut Cells<'_>) -> Result<Self::Value, CodecError> {
                let ($($each,)*) = self;
                Ok(($($each.read(cells)?,)*))
            }
        }
    };
}

pub(super) use tuples;

tuples!(Select, Column);
