//! Types that are stored as text or as variants, against the order that Rust gives them.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::net::IpAddr;

use bigdecimal::BigDecimal;
use chrono::{DateTime, NaiveDate, Utc};
use docstore::{Collection, Db, Document, Embedded, Error, Filter};
use fastrand::Rng;
use jiff::SignedDuration;
use rust_decimal::Decimal;
use semver::Version;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

trait Drawn: Clone + Debug + Ord + Serialize + DeserializeOwned + Send + Sync + 'static {
    /// Equal values are frequent, in several spellings where the type has them.
    fn draw(random: &mut Rng) -> Self;

    fn compare(&self, other: &Self) -> Ordering {
        self.cmp(other)
    }
}

fn one_of<T, const N: usize>(random: &mut Rng, all: [T; N]) -> T {
    random.choice(all).unwrap()
}

impl Drawn for Decimal {
    fn draw(random: &mut Rng) -> Self {
        let small = Self::new(random.i64(-12..12) * 10_i64.pow(random.u32(..3)), random.u32(..3));
        one_of(random, [small, small, small, small, Self::MAX, Self::MIN, Self::new(1, 28)])
    }
}

impl Drawn for BigDecimal {
    fn draw(random: &mut Rng) -> Self {
        let digits = one_of(random, ["0", "1", "10", "15", "150", &"9".repeat(60)]).to_owned();
        let exponent = one_of(random, [-400, -2, -1, 0, 1, 30, 400]);
        format!("{}{digits}e{exponent}", one_of(random, ["", "-"])).parse().unwrap()
    }
}

impl Drawn for NaiveDate {
    fn draw(random: &mut Rng) -> Self {
        let year = one_of(random, [-10_000, -9999, -2, -1, 0, 1970, 9999, 10_000, 100_000]);
        let date = Self::from_ymd_opt(year, random.u32(1..3), random.u32(9..11)).unwrap();
        one_of(random, [date, date, date, date, Self::MIN, Self::MAX])
    }
}

impl Drawn for DateTime<Utc> {
    fn draw(random: &mut Rng) -> Self {
        let nanos = one_of(random, [0, 1, 500_000_000]);
        let time = NaiveDate::draw(random).and_hms_nano_opt(23, 59, 59, nanos).unwrap().and_utc();
        one_of(random, [time, time, time, time, Self::MIN_UTC, Self::MAX_UTC])
    }
}

impl Drawn for SignedDuration {
    fn draw(random: &mut Rng) -> Self {
        let unit = one_of(random, [1, 1000, 60_000, 3_600_000]);
        let length = Self::from_millis(random.i64(-11..11) * unit);
        one_of(random, [length, length, length, length, Self::MIN, Self::MAX])
    }
}

impl Drawn for IpAddr {
    fn draw(random: &mut Rng) -> Self {
        let [a, b] = [(); 2].map(|()| one_of(random, [0, 9, 10, 100, 255]));
        one_of(random, [[a, 0, 0, b].into(), [a.into(), 0, 0, 0, 0, 0, 0, u16::from(b)].into()])
    }
}

impl Drawn for Version {
    fn draw(random: &mut Rng) -> Self {
        let [major, minor] = [(); 2].map(|()| one_of(random, [1, 9, 10]));
        let pre = one_of(random, ["", "", "-1", "-rc", "-rc.2", "-rc.10", "-rc.a", "-rc-a"]);
        format!("{major}.{minor}.0{pre}{}", one_of(random, ["", "", "+7"])).parse().unwrap()
    }

    fn compare(&self, other: &Self) -> Ordering {
        self.cmp_precedence(other)
    }
}

macro_rules! drawn_enum {
    ($name:ident, $($serde:tt)*) => {
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, Embedded)]
        #[serde($($serde)*)]
        enum $name {
            Sold { price: Decimal, on: Option<NaiveDate> },
            Held { by: IpAddr },
            Gone,
        }

        impl Drawn for $name {
            fn draw(random: &mut Rng) -> Self {
                match random.u8(..5) {
                    // Untagged, it is stored as null, and so is neither less nor greater.
                    0 if !json!(Self::Gone).is_null() => Self::Gone,
                    1 => Self::Held { by: Drawn::draw(random) },
                    _ => {
                        let on = random.bool().then(|| Drawn::draw(random));
                        Self::Sold { price: Drawn::draw(random), on }
                    }
                }
            }
        }
    };
}

drawn_enum!(External,);
drawn_enum!(Internal, tag = "kind");
drawn_enum!(Adjacent, tag = "kind", content = "data");
drawn_enum!(Untagged, untagged);

impl Drawn for (Internal, Decimal) {
    fn draw(random: &mut Rng) -> Self {
        (Drawn::draw(random), Drawn::draw(random))
    }
}

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "plain")]
struct Plain<T: 'static> {
    id: u32,
    group: u8,
    value: T,
}

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "indexed")]
struct Indexed<T: 'static> {
    id: u32,
    #[doc(index_together = "grouped")]
    group: u8,
    #[doc(index, index_together = "grouped")]
    value: T,
}

#[derive(Debug, Serialize, Deserialize, Document)]
#[doc(collection = "unique")]
struct Unique<T: 'static> {
    id: u32,
    #[doc(unique)]
    value: T,
}

type Model<T> = BTreeMap<u32, (u8, T)>;

/// Asks `$collection` a random question, in Rust and in JSON.
macro_rules! ask {
    ($type:ty, $collection:expr, $model:expr, $random:expr) => {{
        let (all, f, random): (&Collection<$type>, _, &mut Rng) =
            (&$collection, <$type>::fields(), $random);
        let (bound, group) = (Drawn::draw(random), random.bool().then(|| random.u8(..2)));
        let (operator, filter, holds): (_, _, fn(Ordering) -> bool) = match random.u8(..5) {
            0 => ("$eq", f.value().eq(&bound), Ordering::is_eq),
            1 => ("$lt", f.value().lt(&bound), Ordering::is_lt),
            2 => ("$lte", f.value().lte(&bound), Ordering::is_le),
            3 => ("$gt", f.value().gt(&bound), Ordering::is_gt),
            _ => ("$ne", f.value().ne(&bound), Ordering::is_ne),
        };
        let expected = answer(&$model, group, |value| holds(value.compare(&bound)));
        for filter in [filter, Filter::from_json(&json!({"value": {operator: &bound}}))] {
            let mut query = all.query().filter(filter).sort(f.value().asc()).sort(f.id().asc());
            if let Some(group) = group {
                query = query.filter(f.group().eq(group));
            }
            let (mut paged, mut cursor) = (Vec::new(), None);
            loop {
                let page = query.page(random.usize(1..9), cursor.as_deref()).unwrap();
                paged.extend(page.items.into_iter().map(|row| (row.id, json!(row.value))));
                cursor = page.next;
                if cursor.is_none() || paged.len() > expected.len() {
                    break;
                }
            }
            // As JSON, since each value must come back in the spelling that it was written in.
            let written = expected.iter().map(|(id, value)| (*id, json!(value)));
            assert_eq!(paged, Vec::from_iter(written), "{operator} {bound:?}");
            let value = f.value().or_none();
            let ends = [query.min(value.clone()).unwrap(), query.max(value).unwrap()];
            for (found, wanted) in ends.iter().zip([expected.first(), expected.last()]) {
                let order = found.as_ref().zip(wanted).map(|(a, (_, b))| b.compare(a));
                assert_eq!(order, wanted.map(|_| Ordering::Equal), "{found:?} for {wanted:?}");
            }
        }
    }};
}

fn answer<T: Drawn>(model: &Model<T>, group: Option<u8>, is: impl Fn(&T) -> bool) -> Vec<(u32, T)> {
    let rows = model.iter().filter(|(_, row)| group.is_none_or(|it| it == row.0) && is(&row.1));
    let mut rows = Vec::from_iter(rows.map(|(id, row)| (*id, row.1.clone())));
    rows.sort_by(|a, b| a.1.compare(&b.1));
    rows
}

macro_rules! agrees {
    ($($test:ident: $type:ty,)*) => {$(
        #[test]
        fn $test() {
            for seed in 0..super::seeds() {
                let (random, db) = (&mut Rng::with_seed(seed), Db::in_memory().unwrap());
                let (plain, indexed) = (db.register().unwrap(), db.register().unwrap());
                let unique = db.register().unwrap();
                let (mut model, mut claimed) = (Model::<$type>::new(), BTreeMap::<u32, $type>::new());
                for _ in 0..60 {
                    let (id, group, value) = (random.u32(1..40), random.u8(..2), <$type>::draw(random));
                    plain.save(&mut Plain { id, group, value: value.clone() }).unwrap();
                    indexed.save(&mut Indexed { id, group, value: value.clone() }).unwrap();
                    model.insert(id, (group, value.clone()));
                    ask!(Plain<$type>, plain, model, random);
                    ask!(Indexed<$type>, indexed, model, random);

                    let is_taken = claimed.iter().any(|(by, it)| *by != id && it.compare(&value).is_eq());
                    match unique.save(&mut Unique { id, value: value.clone() }) {
                        Ok(()) if !is_taken => _ = claimed.insert(id, value),
                        Err(Error::UniqueViolation { .. }) if is_taken => {}
                        other => panic!("{other:?} for {value:?}, seed {seed}"),
                    }
                }
                assert_sound(&db);
            }
        }
    )*};
}

agrees! {
    decimals_agree_with_the_model: Decimal,
    big_decimals_agree_with_the_model: BigDecimal,
    dates_agree_with_the_model: NaiveDate,
    times_agree_with_the_model: DateTime<Utc>,
    durations_agree_with_the_model: SignedDuration,
    addresses_agree_with_the_model: IpAddr,
    versions_agree_with_the_model: Version,
    externally_tagged_enums_agree_with_the_model: External,
    internally_tagged_enums_agree_with_the_model: Internal,
    adjacently_tagged_enums_agree_with_the_model: Adjacent,
    untagged_enums_agree_with_the_model: Untagged,
    tuples_agree_with_the_model: (Internal, Decimal),
}
