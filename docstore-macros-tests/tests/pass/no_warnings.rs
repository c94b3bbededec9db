//! The `docstore` spelling needs no `allow`, and rustdoc's own keys pass through.
#![deny(warnings, missing_docs, missing_debug_implementations, unused_qualifications)]
#![forbid(unsafe_code)]

/// Types of any visibility.
pub mod model {
    use docstore::{Document, Embedded, Id};
    use serde::{Deserialize, Serialize};

    /// A user.
    #[derive(Debug, Serialize, Deserialize, Document)]
    #[doc(alias = "person")]
    #[docstore(collection = "users", index(fields("home.city", "name")))]
    pub struct User {
        /// The id.
        pub id: Id,
        #[doc(hidden)]
        #[docstore(index, unique, unique_together = "g", fts)]
        pub name: String,
        home: Address,
    }

    #[derive(Debug, Serialize, Deserialize, Embedded)]
    struct Address {
        #[docstore(unique_together = "g")]
        city: String,
    }
}

fn main() {
    use docstore::Document;
    let users = docstore::Db::in_memory().unwrap().register::<model::User>().unwrap();
    let f = model::User::fields();
    let copy = f;
    assert!(!users.query().filter(f.name().eq("a")).sort(copy.id().asc()).exists().unwrap());
    assert_eq!(model::User::schema().indexes.len(), 3);
}
