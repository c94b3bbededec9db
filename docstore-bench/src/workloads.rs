//! One run of all the work on one system.

use std::time::Instant;

use fastrand::Rng;

use crate::Result;
use crate::document::{self, CATEGORIES, COUNTRIES, Product};
use crate::systems::Contender;

pub struct Measurement {
    /// The work, and the unit of its cost.
    pub name: &'static str,
    pub cost: f64,
    /// A digest of the answers, which must be the same for every system.
    pub answer: u64,
}

pub fn run(contender: &Contender, products: &mut [Product]) -> Result<Vec<Measurement>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("bench.db");
    let mut system = (contender.create)(&path)?;

    let start = Instant::now();
    system.insert_all(products)?;
    let cost = start.elapsed().as_secs_f64() * 1e6 / products.len() as f64;
    let mut results = vec![Measurement { name: "bulk insert, µs per document", cost, answer: 0 }];

    let any = |random: &mut Rng| &products[random.usize(..products.len())];
    results.extend([
        time("get by id, µs", 100_000, |random| Ok(digest(system.get(any(random).id)?)))?,
        time("unique lookup, µs", 100_000, |random| Ok(digest(system.by_sku(&any(random).sku)?)))?,
        time("top 20 of a range, µs", 5_000, |random| {
            let category = document::category(random.u32(..CATEGORIES));
            let top = system.top(&category, document::price(random))?;
            // By price alone, since the systems break ties differently.
            Ok(top.iter().fold(0, |sum, product| mix(sum, product.price.to_bits())))
        })?,
        time("unindexed filter, µs", 5, |_| Ok(digest(system.low_stock(10)?)))?,
        time("count by index, µs", 40, |random| {
            Ok(system.count_country(COUNTRIES[random.usize(..COUNTRIES.len())])? as u64)
        })?,
    ]);

    system.compact(&path)?;
    let cost = path.metadata()?.len() as f64 / products.len() as f64;
    results.push(Measurement { name: "compacted file, bytes per document", cost, answer: 0 });
    Ok(results)
}

/// Runs the same calls twice, and times the second pass, when the cache is warm.
fn time(
    name: &'static str,
    calls: u32,
    mut call: impl FnMut(&mut Rng) -> Result<u64>,
) -> Result<Measurement> {
    let mut pass = || -> Result<Measurement> {
        let (mut random, mut answer, start) = (Rng::with_seed(2), 0, Instant::now());
        for _ in 0..calls {
            answer = mix(answer, call(&mut random)?);
        }
        Ok(Measurement {
            name,
            cost: start.elapsed().as_secs_f64() * 1e6 / f64::from(calls),
            answer,
        })
    };
    pass()?;
    pass()
}

fn digest(products: impl IntoIterator<Item = Product>) -> u64 {
    let parts = |p: Product| [p.id, p.price.to_bits(), p.stock.into(), p.description.len() as u64];
    products.into_iter().flat_map(parts).fold(0, mix)
}

fn mix(sum: u64, value: u64) -> u64 {
    sum.wrapping_mul(1_000_003).wrapping_add(value)
}
