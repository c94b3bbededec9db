use docstore::{Document, Id, Query};

use crate::fixtures::*;

fn query() -> Query<Product> {
    holding([Product { tags: vec!["a".into()], ..product("A", "tools", 1.0) }]).1.query()
}

#[track_caller]
fn assert_plan(query: Query<Product>, lines: &[&str]) {
    assert_eq!(query.explain().unwrap().to_string().lines().collect::<Vec<_>>(), lines);
}

#[test]
fn an_equality_prefix_and_a_range_share_one_index_and_give_the_order() {
    let f = Product::fields();
    let cheap = query().filter(f.category().eq("tools").and(f.price().lt(20.0)));
    assert_plan(
        cheap.filter(f.maker().name().eq("Borr")).sort(f.price().desc()).skip(20).limit(20),
        &[
            "scan index idx_products_shelf backward where category = \"tools\" and price < 20.0",
            "filter documents by maker.name = \"Borr\"",
            "order from the index",
            "skip 20",
            "limit 20",
        ],
    );
}

#[test]
fn an_id_beats_a_unique_value_which_beats_a_longer_prefix() {
    let f = Product::fields();
    let shelf = query().filter(f.category().eq("tools")).filter(f.price().eq(1.0));
    assert_eq!(shelf.explain().unwrap().index(), Some("idx_products_shelf"));
    let sku = shelf.filter(f.sku().eq("A"));
    assert_eq!(sku.explain().unwrap().index(), Some("idx_products_sku"));
    let id = sku.filter(f.id().eq(Id::generate())).explain().unwrap();
    assert!(id.to_string().starts_with("scan products by id where id = "), "{id}");
}

#[test]
fn an_index_gives_order_without_a_filter_in_either_direction() {
    let f = Product::fields();
    for sorted in [
        query().sort(f.sku().asc()),
        query().sort(f.maker().country().desc()),
        query().sort(f.category().desc()).sort(f.price().desc()),
    ] {
        let plan = sorted.explain().unwrap();
        assert!(plan.index().is_some() && !plan.sorts(), "{plan}");
    }
    assert_plan(query().sort(f.id().desc()), &["scan all of products backward"]);
}

#[test]
fn a_sort_that_no_index_gives_keeps_only_the_limit() {
    let f = Product::fields();
    assert_plan(
        query().sort(f.price().desc()).limit(3),
        &["scan all of products", "sort in memory by price desc, keeping the first 3", "limit 3"],
    );
    assert_plan(
        query().sort(f.category().asc()).sort(f.price().desc()),
        &[
            "scan index idx_products_shelf",
            "order from the index, and sort ties by category, price desc",
        ],
    );
}

#[test]
fn conditions_on_later_fields_and_negations_scan_the_collection() {
    let f = Product::fields();
    for filter in [f.price().eq(1.0), f.sku().ne("A"), f.sku().matches("A")] {
        let plan = query().filter(filter).explain().unwrap();
        assert!(plan.index().is_none() && plan.filters_documents(), "{plan}");
    }
}

#[test]
fn a_count_by_index_reads_no_document() {
    let file = TempFile::new();
    let tagged = |sku| Product { tags: vec!["a".into(), "b".into()], ..product(sku, "tools", 1.0) };
    file.add(["A", "B"].map(tagged));
    file.tamper("docstore.1", |documents| documents.retain(|_, _| false).unwrap());

    let products = file.open().register::<Product>().unwrap();
    let f = Product::fields();
    for filter in
        [f.category().eq("tools"), f.tags().contains("b"), f.sku().one_of(["A", "B", "C"])]
    {
        let query = products.query().filter(filter);
        assert_eq!(query.count().unwrap(), 2);
        refused(query.all(), &["damaged", "missing document"]);
    }
}
