//! The benchmark's document type, and a seeded generator of such documents.

use std::path::Path;

use docstore::{Db, Document, Embedded};
use fastrand::Rng;
use native_db::{ToKey, native_db};
use native_model::{Model, native_model};
use serde::{Deserialize, Serialize};

pub const CATEGORIES: u32 = 100;
pub const COUNTRIES: [&str; 20] = [
    "AR", "AU", "BR", "CA", "CN", "DE", "DK", "ES", "FI", "FR", "GB", "IN", "IT", "JP", "KR", "MX",
    "NL", "NO", "SE", "US",
];
const WORDS: [&str; 16] = [
    "steel",
    "compact",
    "cordless",
    "heavy",
    "folding",
    "oak",
    "outdoor",
    "quiet",
    "with",
    "for",
    "handle",
    "workshop",
    "garden",
    "spare",
    "set",
    "adjustable",
];

/// Every system keeps a unique index on `sku`, a plain one on `maker.country`, and a composite one on
/// `category` and `price`, called the shelf. `stock` has no index, and comes late in the record.
#[derive(Clone, Serialize, Deserialize, Document)]
#[native_model(id = 1, version = 1)]
#[native_db(secondary_key(country -> String), secondary_key(shelf -> Vec<u8>))]
pub struct Product {
    #[primary_key]
    #[serde(default)]
    pub id: u64,
    #[secondary_key(unique)]
    #[docstore(unique)]
    pub sku: String,
    pub name: String,
    #[docstore(index_together = "shelf")]
    pub category: String,
    #[docstore(index_together = "shelf")]
    pub price: f64,
    pub tags: Vec<String>,
    pub description: String,
    pub maker: Maker,
    pub stock: u32,
    pub active: bool,
}

#[derive(Clone, Serialize, Deserialize, Embedded)]
pub struct Maker {
    #[docstore(index)]
    pub country: String,
    pub name: String,
}

impl Product {
    pub fn country(&self) -> String {
        self.maker.country.clone()
    }

    pub fn shelf(&self) -> Vec<u8> {
        shelf_key(&self.category, self.price)
    }

    /// Returns the JSON without the id, for the systems that keep the id in the key.
    pub fn json_body(&self) -> serde_json::Result<String> {
        let mut json = serde_json::to_string(self)?;
        json.drain(1..=json.find(',').unwrap_or_default());
        Ok(json)
    }

    pub fn from_json_body(id: u64, json: &[u8]) -> serde_json::Result<Self> {
        Ok(Self { id, ..serde_json::from_slice(json)? })
    }
}

/// Returns the key of the shelf index. Prices are positive, so their big-endian bytes sort in order.
pub fn shelf_key(category: &str, price: f64) -> Vec<u8> {
    [category.as_bytes(), &[0], &price.to_be_bytes()].concat()
}

pub fn category(number: u32) -> String {
    format!("category-{number:02}")
}

pub fn price(random: &mut Rng) -> f64 {
    f64::from(random.u32(100..100_000)) / 100.0
}

/// Replaces the content of `out` with the SKU of the product that has this id.
pub fn write_sku(id: u64, out: &mut String) {
    // An odd factor shuffles the ids without repeating any.
    let number = (id as u32).wrapping_mul(0x9E37_79B1);
    let digit = |place: u32| char::from(b"0123456789ABCDEF"[(number >> (4 * place) & 15) as usize]);
    out.clear();
    out.extend("SKU-".chars().chain((0..8).rev().map(digit)));
}

pub fn words(random: &mut Rng, count: usize) -> Vec<String> {
    (0..count).map(|_| WORDS[random.usize(..WORDS.len())].to_owned()).collect()
}

pub fn products() -> impl Iterator<Item = Product> {
    products_from(1)
}

pub fn products_from(first_id: u64) -> impl Iterator<Item = Product> {
    let mut random = Rng::with_seed(first_id);
    (first_id..).map(move |id| {
        let (random, mut sku) = (&mut random, String::new());
        write_sku(id, &mut sku);
        Product {
            id,
            sku,
            name: words(random, 3).join(" "),
            category: category(random.u32(..CATEGORIES)),
            price: price(random),
            tags: words(random, 3),
            description: words(random, 13).join(" "),
            maker: Maker {
                country: COUNTRIES[random.usize(..COUNTRIES.len())].to_owned(),
                name: format!("Maker {}", random.u32(..5_000)),
            },
            stock: random.u32(..1_000),
            active: random.bool(),
        }
    })
}

/// Inserts the documents in batches, to bound memory, and closes the file.
pub fn fill<T: Document>(database: &Path, documents: impl Iterator<Item = T>) -> crate::Result<()> {
    let (collection, mut documents) = (Db::open(database)?.register::<T>()?, documents.peekable());
    while documents.peek().is_some() {
        collection.insert_many(&mut Vec::from_iter(documents.by_ref().take(50_000)))?;
    }
    Ok(())
}
