use docstore::{Document, Id, Query};
use serde::{Deserialize, Serialize};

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

#[test]
fn an_or_is_served_if_each_branch_is() {
    let f = Product::fields();
    let either = f.sku().eq("A").or(f.tags().contains("a")).or(f.id().eq(Id::default()));
    let plan = query().filter(either.clone()).explain().unwrap();
    assert_eq!(Vec::from_iter(plan.indexes()), ["idx_products_sku", "idx_products_tags"]);
    assert!(plan.to_string().contains("and products by id") && !plan.filters_documents(), "{plan}");
    assert_eq!(query().filter(either.clone()).count().unwrap(), 1);
    assert_eq!(query().filter(either.or(f.price().eq(1.0))).explain().unwrap().index(), None);
}

#[test]
fn the_branches_of_an_or_share_the_conditions_around_it() {
    let f = Product::fields();
    let outer = f.price().lt(1.0).or(f.price().gt(998.0));
    let (_, products) = holding((0..1_000).map(|n| product(&n.to_string(), "tools", n.into())));
    let query = products.query().filter(f.category().eq("tools").and(outer));
    let plan = query.explain().unwrap().to_string();
    assert!(plan.starts_with("scan index idx_products_shelf where (price < 1.0 or"), "{plan}");
    assert_eq!(skus(query), ["0", "999"]);
}

#[test]
fn equalities_on_one_field_are_read_in_the_order_of_its_index() {
    let f = Product::fields();
    for filter in [f.sku().eq("B").or(f.sku().eq("A")), f.sku().one_of(["B", "A"])] {
        let plan = query().filter(filter).sort(f.sku().desc()).explain().unwrap();
        assert!(plan.index().is_some() && !plan.sorts() && !plan.filters_documents(), "{plan}");
    }
}

#[test]
fn of_two_usable_indexes_the_far_more_selective_one_is_read() {
    let (_, products) = holding((0..2_000).map(|n| Product {
        maker: maker(if n % 200 == 0 { "IS" } else { "US" }),
        ..product(&format!("{n:04}"), if n % 199 == 0 { "rare" } else { "common" }, 1.0)
    }));
    let f = Product::fields();
    let (country, category) = (f.maker().country(), f.category());
    for (filter, index) in [
        (category.eq("common").and(country.eq("IS")), "idx_products_maker_country"),
        (category.eq("rare").and(country.eq("US")), "idx_products_shelf"),
        (category.eq("common").and(f.price().eq(1.0)).and(f.sku().gt("1990")), "idx_products_sku"),
        (category.eq("common").and(f.sku().gt("0500")), "idx_products_shelf"),
        (
            category.eq("common").and(country.eq("IS").or(f.sku().eq("0001"))),
            "idx_products_maker_country",
        ),
    ] {
        for query in [products.query(), products.query().sort(f.price().asc()).limit(5)] {
            let plan = query.filter(filter.clone()).explain().unwrap();
            assert_eq!(plan.index(), Some(index), "{plan}");
        }
    }
}

#[test]
fn of_two_elements_that_a_list_must_contain_the_rarer_is_looked_up() {
    let tags = |n| if n == 7 { vec!["all".into(), "one".into()] } else { vec!["all".into()] };
    let (_, products) =
        holding((0..200).map(|n| Product { tags: tags(n), ..product(&n.to_string(), "", 1.0) }));
    let query = products.query().filter(Product::fields().tags().contains_all(["all", "one"]));
    let plan = query.explain().unwrap().to_string();
    assert!(plan.starts_with("scan index idx_products_tags where tags[] = \"one\""), "{plan}");
}

#[test]
fn one_value_of_a_unique_field_gives_what_a_scan_gives() {
    #[derive(Serialize, Deserialize, Document)]
    struct Badge {
        id: u32,
        #[doc(unique)]
        code: Option<String>,
        #[doc(soft_delete)]
        deleted: Option<docstore::Deletion>,
    }

    let long = |last| Some("x".repeat(300) + last);
    let codes = [Some("a".to_owned()), Some("b".to_owned()), None, None, long("1"), long("2")];
    let (_db, badges) = holding(codes.clone().map(|code| Badge { id: 0, code, deleted: None }));
    badges.delete(2).unwrap();
    let f = Badge::fields();
    let variants: [fn(Query<Badge>) -> Query<Badge>; 5] =
        [|it| it, Query::with_deleted, Query::only_deleted, |it| it.skip(1), |it| it.limit(0)];
    for code in codes.into_iter().chain([Some("c".to_owned()), long("3")]) {
        for variant in variants {
            let found = |filter| ids(variant(badges.query().filter(filter)));
            assert_eq!(found(f.code().eq(code.clone())), found(!f.code().ne(code.clone())));
        }
    }
    assert_eq!(matching(&badges, f.code().eq(long("2"))), [6]);
}

#[test]
fn bounds_on_whole_numbers_hold_at_their_edges() {
    #[derive(Serialize, Deserialize, Document)]
    struct Count {
        id: u32,
        value: i128,
    }

    let values = [-1, 0, 1, u64::MAX.into(), i128::from(u64::MAX) + 1];
    let (_db, counts) = holding(values.map(|value| Count { id: 0, value }));
    let f = Count::fields().value();
    for edge in values {
        let filters = [f.lt(edge), f.lte(edge), f.eq(edge), f.gte(edge), f.gt(edge)];
        let tests = [i128::lt, i128::le, i128::eq, i128::ge, i128::gt];
        for (filter, test) in filters.into_iter().zip(tests) {
            let expected = (1..).zip(values).filter(|(_, value)| test(value, &edge));
            assert_eq!(matching(&counts, filter), Vec::from_iter(expected.map(|(id, _)| id)));
        }
    }
}
