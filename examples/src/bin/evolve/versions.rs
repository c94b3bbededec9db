//! An address book's contact, as three releases declare it.

use docstore::{Document, Migration};
use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize, Document)]
#[docstore(collection = "contacts")]
pub struct ContactV1 {
    pub id: u32,
    pub name: String,
    #[docstore(unique)]
    pub mail: String,
    pub calls: u16,
    pub fax: Option<String>,
}

/// docstore applies every change from `ContactV1` automatically, when the type is registered.
#[derive(Debug, Serialize, Deserialize, Document)]
#[docstore(collection = "contacts")]
pub struct ContactV2 {
    pub id: u32,
    pub name: String,
    #[docstore(unique, renamed_from = "mail")]
    pub email: String,
    pub calls: u64,
    #[docstore(index, default = "friends")]
    pub group: String,
}

/// Splitting the name into two fields needs a migration, which is `split_name`.
#[derive(Debug, Serialize, Deserialize, Document)]
#[docstore(collection = "contacts")]
pub struct ContactV3 {
    pub id: u32,
    pub given: String,
    #[docstore(index)]
    pub family: String,
    #[docstore(unique)]
    pub email: String,
    pub calls: u64,
    #[docstore(index, default = "friends")]
    pub group: String,
}

pub fn split_name() -> Migration<'static> {
    Migration::new("split the name")
        .up(|ContactV2 { id, name, email, calls, group }| {
            let (given, family) = name.rsplit_once(' ').ok_or("the name has only one word")?;
            Ok(ContactV3 { id, given: given.into(), family: family.into(), email, calls, group })
        })
        .down(|ContactV3 { id, given, family, email, calls, group }| {
            Ok(ContactV2 { id, name: format!("{given} {family}"), email, calls, group })
        })
}
