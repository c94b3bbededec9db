use docstore::aggregate::{avg, count, max, min, sum};
use docstore::{Document, Field, Filter};
use fastrand::Rng;
use rusqlite::Connection;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

#[derive(Clone, Serialize, Deserialize, Document)]
struct Sale {
    id: u32,
    #[doc(index_together = "shelf")]
    city: Option<String>,
    #[doc(index, index_together = "shelf")]
    units: Option<i64>,
    price: Option<f64>,
    #[doc(index)]
    tags: Vec<String>,
}

const COLUMNS: [&str; 3] = ["city", "units", "price"];

fn value(column: &str, random: &mut Rng) -> Value {
    match column {
        "units" => json!(random.i64(-3..9)),
        // Eighths add up without rounding, whatever SQLite's method.
        "price" => json!(f64::from(random.i32(-8..40)) / 8.0),
        _ => json!(random.choice(["", "Oslo", "OSLO", "Osaka", "Lima", "Åre", "lima"]).unwrap()),
    }
}

fn field(column: &str) -> Field<Sale, Value> {
    let f = Sale::fields();
    match column {
        "city" => f.city().stored_as(),
        "units" => f.units().stored_as(),
        _ => f.price().stored_as(),
    }
}

/// A filter and the same in SQL, where `coalesce` keeps null out of the logic.
fn condition(random: &mut Rng) -> (Filter<Sale>, String) {
    let (f, column) = (Sale::fields(), random.choice(COLUMNS).unwrap());
    let sql = |value: &Value| value.to_string().replace('"', "'");
    let (a, b, text) = (value(column, random), value(column, random), value("city", random));
    let (word, field) = (text.as_str().unwrap(), field(column));
    let (filter, test) = match random.u8(..15) {
        0 => (field.eq(&a), format!("{column} = {}", sql(&a))),
        1 => (field.ne(&a), format!("{column} IS NOT {}", sql(&a))),
        2 => (field.lt(&a), format!("{column} < {}", sql(&a))),
        3 => (field.gte(&a), format!("{column} >= {}", sql(&a))),
        4 => (field.between(&a, &b), format!("{column} BETWEEN {} AND {}", sql(&a), sql(&b))),
        5 => (field.one_of([&a, &b]), format!("{column} IN ({}, {})", sql(&a), sql(&b))),
        6 => (field.is_null(), format!("{column} IS NULL")),
        7 => (f.city().ignore_case().eq(word), format!("city = '{word}' COLLATE NOCASE")),
        8 => (f.city().starts_with("Os"), "city GLOB 'Os*'".to_owned()),
        9 => (f.tags().contains(word), format!("'{word}' IN (SELECT value FROM json_each(tags))")),
        10 => {
            let (inner, test) = condition(random);
            (!inner, format!("NOT {test}"))
        }
        choice => match (condition(random), condition(random)) {
            ((a, a_test), (b, b_test)) if choice < 13 => {
                (a.and(b), format!("{a_test} AND {b_test}"))
            }
            ((a, a_test), (b, b_test)) => (a.or(b), format!("{a_test} OR {b_test}")),
        },
    };
    (filter, format!("coalesce({test}, 0)"))
}

fn rows<T>(sqlite: &Connection, sql: &str) -> Vec<T>
where
    T: for<'r> TryFrom<&'r rusqlite::Row<'r>, Error = rusqlite::Error>,
{
    let mut statement = sqlite.prepare(sql).unwrap();
    statement.query_map([], |row| T::try_from(row)).unwrap().map(Result::unwrap).collect()
}

#[test]
fn filters_sorts_and_aggregates_agree() {
    let (f, random) = (Sale::fields(), &mut Rng::with_seed(8));
    let sqlite = Connection::open_in_memory().unwrap();
    sqlite.execute("CREATE TABLE sales (id, city, units, price, tags)", []).unwrap();
    let (_, sales) = holding((1..=300).map(|id| {
        let mut sale = json!({"id": id, "tags": Vec::from_iter((0..random.u8(..3)).map(|_| value("city", random)))});
        for column in COLUMNS {
            sale[column] = if random.u8(..6) == 0 { Value::Null } else { value(column, random) };
        }
        let insert = "INSERT INTO sales SELECT ?1 ->> 'id', ?1 ->> 'city', ?1 ->> 'units', ?1 ->> 'price', ?1 -> 'tags'";
        sqlite.execute(insert, [sale.to_string()]).unwrap();
        serde_json::from_value::<Sale>(sale).unwrap()
    }));

    for _ in 0..300 {
        let (filter, test) = condition(random);
        let (mut query, mut order) = (sales.query().filter(filter), String::new());
        for _ in 0..random.u8(..3) {
            let (column, descending) = (random.choice(COLUMNS).unwrap(), random.bool());
            query = query.sort(if descending { field(column).desc() } else { field(column).asc() });
            order += &format!("{column} {}, ", if descending { "DESC" } else { "ASC" });
        }
        let mut from = format!("SELECT * FROM sales WHERE {test} ORDER BY {order}id");
        if random.bool() {
            let (skip, limit) = (random.usize(..20), random.usize(..60));
            (query, from) =
                (query.skip(skip).limit(limit), format!("{from} LIMIT {limit} OFFSET {skip}"));
        }
        let select = |columns: &str, rest: &str| format!("SELECT {columns} FROM ({from}) {rest}");

        let listed = query.clone().select((f.id(), f.city())).all().unwrap();
        assert_eq!(listed, rows(&sqlite, &select("id, city", "")), "{from}");
        let distinct = query.distinct((f.city(), f.units())).unwrap();
        assert_eq!(
            distinct,
            rows(&sqlite, &select("DISTINCT city, units", "ORDER BY 1, 2")),
            "{from}"
        );

        let ends = (query.min(f.units()).unwrap(), query.max(f.city()).unwrap());
        assert_eq!([ends], rows(&sqlite, &select("min(units), max(city)", ""))[..], "{from}");

        let measures = (
            count(),
            sum(f.units()),
            sum(f.price()),
            avg(f.price()),
            min(f.price()),
            max(f.units()),
        );
        let groups = query.group_by(f.city()).aggregate(measures).unwrap().into_iter();
        let groups =
            groups.map(|(city, (count, a, b, c, d, e))| (city, count as i64, a, b, c, d, e));
        let columns = "city, count(*), coalesce(sum(units), 0), total(price), avg(price), min(price), max(units)";
        assert_eq!(
            Vec::from_iter(groups),
            rows(&sqlite, &select(columns, "GROUP BY 1 ORDER BY 1")),
            "{from}"
        );
    }
}
