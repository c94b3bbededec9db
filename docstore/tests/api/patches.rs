use std::collections::{BTreeMap, BTreeSet, HashSet};

use docstore::{Db, Document, Error, Id, Patch};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::fixtures::*;

#[test]
fn edits_are_made_in_order_and_the_patched_document_is_returned() {
    let before = Order {
        discount: Some(5),
        scores: vec![1, 2, 1, 3],
        labels: [("a".into(), "1".into()), ("b".into(), "2".into())].into(),
        maker: maker("SE"),
        ..order("al", 10.0, &[("saw", 1), ("bit", 4), ("oil", 2)])
    };
    let (f, (db, orders)) = (Order::fields(), holding([before]));
    let patch = Patch::new()
        .set(f.customer(), "bo")
        .set(f.maker().country(), "DE")
        .decrement(f.total(), 0.5)
        .unset(f.discount())
        .increment(f.discount(), 7)
        .append(f.scores(), 1)
        .remove(f.scores(), 1)
        .append(f.scores(), 9)
        .set(f.scores().nth(0), -2)
        .unset(f.lines().nth(0))
        .unset(f.lines().nth(7))
        .set(f.lines().nth(1).sku(), "wax")
        .increment(f.lines().elements().quantity(), 10)
        .merge(f.labels(), [("b", "3"), ("c.d", "4")])
        .unset(f.labels().key("a"))
        .unset(f.labels().key("z"));
    let expected = Order {
        id: 1,
        discount: Some(7),
        scores: vec![-2, 3, 9],
        labels: [("b".into(), "3".into()), ("c.d".into(), "4".into())].into(),
        maker: maker("DE"),
        ..order("bo", 9.5, &[("bit", 14), ("wax", 12)])
    };
    assert_eq!(orders.patch(1, &patch).unwrap(), expected);
    assert_eq!(orders.get(1).unwrap().unwrap(), expected);
    assert_eq!(matching(&orders, f.lines().sku().eq("wax").and(f.maker().country().eq("DE"))), [1]);
    assert!(matches!(orders.patch(2, &patch), Err(Error::NotFound { .. })));
    assert_sound(&db);
}

#[test]
fn fields_that_it_does_not_name_stay_even_if_the_struct_lacks_them() {
    type Results = BTreeMap<(i8, bool), Result<(), char>>;
    #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
    #[doc(collection = "note")]
    struct Newer {
        id: u32,
        text: String,
        folder: u32,
        odd: (Option<Option<u8>>, i128, f32, Id, serde_bytes::ByteBuf, Results),
    }
    let odd = (
        Some(None),
        i128::MIN,
        0.1,
        Id::generate(),
        vec![0, 255].into(),
        [((-1, true), Err('x'))].into(),
    );
    let (file, newer) = (TempFile::new(), Newer { id: 1, text: "a".into(), folder: 1, odd });
    file.add([newer.clone()]);
    let patch = Patch::new().increment(Note::fields().folder(), 1);
    file.open().register::<Note>().unwrap().patch(1, &patch).unwrap();
    let found = file.open().register::<Newer>().unwrap().get(1).unwrap();
    assert_eq!(found, Some(Newer { folder: 2, ..newer }));
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, Document)]
struct Mixed {
    id: u32,
    #[doc(unique)]
    rank: Option<u8>,
    ratio: f32,
    sorted: BTreeSet<Size>,
    hashed: Option<HashSet<String>>,
    counts: Option<BTreeMap<u32, i64>>,
    #[serde(default = "five", skip_serializing_if = "is_five")]
    tries: Option<u8>,
    extra: Value,
    maker: Option<Maker>,
    lines: Vec<Line>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Size {
    Small,
    Large,
}

fn five() -> Option<u8> {
    Some(5)
}

fn is_five(tries: &Option<u8>) -> bool {
    *tries == five()
}

#[test]
fn sets_maps_and_skipped_values_end_up_as_an_update_would_store_them() {
    let (f, (_, all)) = (Mixed::fields(), holding([Mixed { tries: five(), ..Mixed::default() }]));
    let patch = Patch::new()
        .append(f.sorted(), Size::Large)
        .append(f.sorted(), Size::Small)
        .append(f.sorted(), Size::Large)
        .append(f.hashed(), "b")
        .append(f.hashed(), "a")
        .decrement(f.counts().key(7), 2)
        .increment(f.tries(), 1)
        .set(f.extra().key("a").key("b"), json!(1));
    let patched = all.patch(1, &patch).unwrap();
    assert_eq!((patched.counts, patched.tries), (Some([(7, -2)].into()), Some(6)));
    assert_eq!(patched.extra, json!({"a": {"b": 1}}));
    assert_eq!(matching(&all, f.sorted().eq(BTreeSet::from([Size::Small, Size::Large]))), [1]);
    assert_eq!(matching(&all, f.hashed().eq(HashSet::from(["a".into(), "b".into()]))), [1]);
    assert_eq!(all.patch(1, &Patch::new().unset(f.tries())).unwrap().tries, None);
}

#[test]
fn a_patch_that_does_not_fit_names_the_cause_and_changes_nothing() {
    let lines = vec![Line { sku: "saw".into(), quantity: 1 }];
    let mixed = |rank, extra| Mixed {
        id: u32::from(rank),
        rank: Some(rank),
        ratio: f32::MAX,
        extra,
        lines: lines.clone(),
        ..Mixed::default()
    };
    let before = [mixed(1, json!({"a": null})), mixed(250, json!({"a": "text"}))];
    let (f, (db, all)) = (Mixed::fields(), holding(before.clone()));
    let (a, first) = (f.extra().key("a"), Patch::new().increment(f.tries(), 1));
    let start = || first.clone();
    let cases: [(_, &[&str]); 15] = [
        (
            start().increment(f.rank(), 6),
            &["overflow in document \"250\"", "`rank`, 250 + 6 does not fit u8"],
        ),
        (start().decrement(f.rank(), 2), &["overflow in document \"1\"", "1 - 2"]),
        (start().increment(f.ratio(), f32::MAX), &["overflow", "f32"]),
        (start().increment(f.rank().stored_as::<f64>(), 0.5), &["not an integer"]),
        (start().set(f.rank(), 9), &["unique index", "rank 9"]),
        (start().set(f.id(), 9), &["cannot patch collection mixed", "is the id"]),
        (start().set(a.key("b"), json!(1)), &["\"250\"", "`extra.a.b` goes through \"text\""]),
        (start().increment(a.stored_as::<u8>(), 1), &["`extra.a` holds \"text\"", "not a number"]),
        (start().append(a.stored_as::<Vec<u8>>(), 1), &["holds \"text\"", "not a list"]),
        (start().merge(a.clone(), [("k", json!(1))]), &["holds \"text\"", "not a map"]),
        (start().set(f.lines().nth(1).quantity(), 2), &["`lines[1].quantity`", "length 1"]),
        (start().set(f.lines().quantity(), 2), &["`nth` or `elements`"]),
        (start().set(f.maker().country(), "SE"), &["would not fit", "missing field `name`"]),
        (start().set(f.rank().stored_as::<u32>(), 300), &["would not fit", "`rank`"]),
        (start().set(f.maker().path_to::<u8>("size"), 1), &["no field `size`"]),
    ];
    db.write(|tx| {
        for (patch, parts) in &cases {
            refused(tx.collection::<Mixed>()?.query().patch(patch), parts);
        }
        tx.collection::<Mixed>()?.insert(&mut Mixed::default())
    })
    .unwrap();
    assert_eq!(all.query().limit(2).all().unwrap(), before);
    assert_sound(&db);
}

#[test]
fn a_patch_obeys_the_limits_of_size_and_depth() {
    let db = Db::options().max_document_size(2_000).in_memory().unwrap();
    let (f, all) = (Mixed::fields(), db.register::<Mixed>().unwrap());
    all.insert(&mut Mixed::default()).unwrap();
    let error = refused(
        all.patch(1, &Patch::new().set(f.extra(), json!("x".repeat(2_000)))),
        &["limit of 2000"],
    );
    assert!(matches!(error, Error::Limit { .. }));
    let deep = |steps: usize| f.extra().path_to::<Value>(&vec!["a"; steps].join("."));
    refused(all.patch(1, &Patch::new().set(deep(126), json!([[1]]))), &["128 deep"]);
    refused(all.patch(1, &Patch::new().set(deep(100_000), json!(1))), &["127 steps"]);
}

#[test]
fn unique_values_are_judged_after_all_documents_are_patched() {
    let (db, all) = holding([1, 2, 3].map(|rank| Mixed { rank: Some(rank), ..Mixed::default() }));
    let f = Mixed::fields();
    let later = all.query().filter(f.rank().gte(2));
    assert_eq!(later.patch(&Patch::new().increment(f.rank(), 1)).unwrap(), 2);
    assert_eq!(all.query().select(f.rank()).all().unwrap(), [Some(1), Some(3), Some(4)]);
    assert_sound(&db);
}

#[test]
fn concurrent_increments_are_all_counted() {
    let (_, notes) = holding([Note::default()]);
    let patch = Patch::new().increment(Note::fields().folder(), 1);
    std::thread::scope(|threads| {
        for _ in 0..4 {
            threads.spawn(|| (0..25).for_each(|_| _ = notes.patch(1, &patch).unwrap()));
        }
    });
    assert_eq!(notes.get(1).unwrap().unwrap().folder, 100);
}
