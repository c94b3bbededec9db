//! The writes that change every document in one transaction.

use std::path::Path;
use std::time::Instant;

use docstore::{Collection, Db, Document, Link, Patch};
use serde::{Deserialize, Serialize};

use crate::document::{self, Product};
use crate::{Result, subprocess};

const OWNER: u64 = 1;

#[derive(Serialize, Deserialize, Document)]
pub struct Owner {
    id: u64,
}

#[derive(Serialize, Deserialize, Document)]
pub struct Part {
    id: u64,
    #[docstore(on_delete = "cascade")]
    owner: Link<Owner>,
    #[docstore(index)]
    price: f64,
    description: String,
}

type Workload = fn(&Collection<Owner>, &Collection<Part>) -> docstore::Result<()>;

/// Each workload must leave no part with a positive price.
pub const WORKLOADS: [(&str, Workload); 3] = [
    ("patch all by a query", |_, parts| {
        parts.query().patch(&Patch::new().decrement(Part::fields().price(), 1_000.0)).map(drop)
    }),
    ("delete all by a query", |_, parts| {
        parts.query().filter(Part::fields().description().ne("")).delete().map(drop)
    }),
    ("delete all by a cascade", |owners, _| owners.delete(OWNER).map(drop)),
];

/// Adds a part for each product. All parts have the same owner.
pub fn fill(database: &Path, products: impl Iterator<Item = Product>) -> Result<()> {
    if !database.exists() {
        document::fill(database, [Owner { id: OWNER }].into_iter())?;
    }
    let part = |Product { id, price, description, .. }| Part {
        id,
        owner: Link::new(OWNER),
        price,
        description,
    };
    document::fill(database, products.map(part))
}

pub fn measure(db: &Db, work: Workload) -> Result<()> {
    let (owners, parts) = (db.register()?, db.register()?);
    let start = Instant::now();
    work(&owners, &parts)?;
    subprocess::report(start)?;
    if parts.query().filter(Part::fields().price().gt(0.0)).exists()? {
        return Err("the write left out a document".into());
    }
    Ok(())
}
