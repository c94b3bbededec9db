//! Projections, aggregates and groups of a query's results, worked out in plain Rust.

use docstore::aggregate::{avg, count, max, sum};
use docstore::{Error, Query, Scope};

use super::data::{Data, Stored};
use super::paths::{Path, Scalar, Value, compare};

#[track_caller]
fn assert_same(path: Path, found: &[Value], expected: &[Value]) {
    let is_same = |(a, b): (&Value, _)| compare(&path.folded(a), b).is_eq();
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_same),
        "{found:?} {expected:?}"
    );
}

fn integers(values: impl IntoIterator<Item = Value>) -> Vec<i128> {
    let integer =
        |value| if let Some(Scalar::Integer(number)) = value { Some(number.into()) } else { None };
    values.into_iter().filter_map(integer).collect()
}

/// `rows` are the query's results.
pub fn compare_totals<T: Stored>(query: &Query<T, impl Scope>, rows: &[(u32, &Data)], path: Path) {
    let values = |path: Path| rows.iter().flat_map(move |(id, data)| path.values(*id, data));
    if !path.is_under_a_list() {
        assert_same(
            path,
            &query.clone().select(path.field()).all().unwrap(),
            &Vec::from_iter(values(path)),
        );
    }
    let mut distinct = Vec::from_iter(values(path));
    distinct.sort_by(compare);
    distinct.dedup_by(|a, b| compare(a, b).is_eq());
    assert_same(path, &query.distinct(path.field()).unwrap(), &distinct);
    let ends = [distinct.iter().flatten().next().cloned(), distinct.last().cloned().flatten()];
    assert_same(path, &[query.min(path.field()).unwrap(), query.max(path.field()).unwrap()], &ends);

    let data = T::paths().1;
    let total = i64::try_from(integers(values(Path::Group)).iter().sum::<i128>());
    match query.sum(data.group()) {
        Err(Error::Overflow { .. }) => assert!(total.is_err()),
        found => assert_eq!(found.ok(), Some(total.unwrap())),
    }

    let measures =
        (count(), sum(data.parts().size().stored_as::<i128>()), avg(data.code()), max(data.code()));
    let groups = query.group_by(path.field()).aggregate(measures).unwrap();
    assert_same(path, &Vec::from_iter(groups.iter().map(|group| group.0.clone())), &distinct);
    for (key, (_, found)) in distinct.iter().zip(groups) {
        let (mut members, mut sizes, mut codes) = (0, Vec::new(), Vec::new());
        for (id, data) in rows {
            let is_key = Vec::from_iter(
                path.values(*id, data).iter().map(|value| compare(value, key).is_eq()),
            );
            if is_key.contains(&true) {
                members += 1;
                codes.extend(data.code);
                let all = Path::PartSize.values(*id, data).into_iter().enumerate();
                sizes.extend(
                    all.filter(|(part, _)| !path.is_under_a_list() || is_key[*part])
                        .map(|(_, size)| size),
                );
            }
        }
        let mean =
            (!codes.is_empty()).then(|| codes.iter().sum::<i64>() as f64 / codes.len() as f64);
        assert_eq!(found, (members, integers(sizes).iter().sum(), mean, codes.into_iter().max()));
    }
}
