//! A generic struct needs no more bounds than serde asks for.
#![allow(invalid_doc_attributes)]

use std::collections::BTreeMap;
use std::marker::PhantomData;

use docstore::{Db, Document, DocumentId, Embedded};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[derive(Default)]
struct NotSerde;

trait Unit {
    type Amount: Serialize + DeserializeOwned;
}

impl Unit for NotSerde {
    type Amount = u32;
}

#[derive(Serialize, Deserialize, Embedded)]
struct Tree<T = String> {
    #[doc(index)]
    value: T,
    children: Vec<Tree<T>>,
}

#[derive(Serialize, Deserialize, Document)]
struct Everything<K: DocumentId, T, U: Unit, M>
where
    T: Ord + Default + PartialEq,
{
    id: K,
    tree: Tree<T>,
    map: BTreeMap<T, u8>,
    #[serde(default, skip_serializing_if = "is_default")]
    sparse: T,
    #[doc(index)]
    amount: U::Amount,
    marker: PhantomData<M>,
    #[serde(skip)]
    _state: Option<Box<M>>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn main() {
    type Concrete = Everything<String, i8, NotSerde, NotSerde>;
    let all = Db::in_memory().unwrap().register::<Concrete>().unwrap();
    let f = Concrete::fields();
    let plan = all.query().filter(f.tree().value().eq(1).and(f.amount().gt(2))).explain().unwrap();
    assert_eq!(plan.index(), Some("idx_everything_tree_value"));
}
