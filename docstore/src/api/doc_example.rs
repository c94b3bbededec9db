//! The hidden setup that the examples in the rustdoc share.

/// Opens a code block that defines `db`, `products` and `f`. Write `#[doc = product_example!()]`, then
/// the example's lines, a hidden `Ok(())` with its error type, and the closing fence.
macro_rules! product_example {
    () => {
        r#"
```
# use docstore::{Db, Document, Error, Patch, Search, Upserted};
# #[derive(Debug, Default, PartialEq, serde::Serialize, serde::Deserialize, Document)]
# #[docstore(collection = "products")]
# struct Product { id: u64, #[docstore(unique, fts)] name: String, price: f64, in_stock: bool }
# let db = Db::in_memory()?;
# let (products, f) = (db.register::<Product>()?, Product::fields());
# for (name, price) in [("Cordless saw", 18.5), ("Cordless drill", 99.0), ("Hammer", 9.0)] {
#     products.insert(&mut Product { id: 0, name: name.into(), price, in_stock: price < 50.0 })?;
# }
// `products` holds a saw (id 1), a drill (2) and a hammer (3). `f` is `Product::fields()`."#
    };
}
