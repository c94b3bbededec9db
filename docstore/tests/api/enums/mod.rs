//! Enums with our derives, in each of serde's representations, and what is refused without them.

mod documents;
mod embedded;
mod forms;
mod underived;

use docstore::{Document, Embedded, Filter, Link, Patch};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
struct Shop {
    id: u32,
    name: String,
}

fn shop(name: &str) -> Shop {
    Shop { id: 0, name: name.into() }
}
