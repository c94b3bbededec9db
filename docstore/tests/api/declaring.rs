//! What the derives put in the schema, and the mistakes that `register` finds across types.

use std::collections::HashMap;

use docstore::schema::{IdGenerator, IdKind, Shape};
use docstore::{Db, Document, Embedded, Error, Schema};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[track_caller]
fn assert_refused<T: Document>(parts: &[&str]) {
    assert!(matches!(
        refused(Db::in_memory().unwrap().register::<T>(), parts),
        Error::Schema { .. }
    ));
}

fn maker(country: &str) -> Maker {
    Maker { country: country.into(), name: "n".into() }
}

#[test]
fn the_schema_is_plain_data() {
    let schema = Product::schema();
    assert_eq!(schema.collection, "products");
    assert_eq!((schema.id.kind, schema.id.generator), (IdKind::Ulid, Some(IdGenerator::Ulid)));
    assert_eq!(schema.search[0].path.to_string(), "description");
    assert_eq!(schema.fields()[4].shape, Shape::List(Box::new(Shape::Text)));
    assert_eq!(
        indexes_of::<Product>(),
        [
            "unique idx_products_sku: sku",
            "idx_products_shelf: category price",
            "idx_products_tags: tags",
            "idx_products_maker_country: maker.country",
        ]
    );
    let json = serde_json::to_string(&schema).unwrap();
    assert_eq!(serde_json::from_str::<Schema>(&json).unwrap(), schema);
}

#[test]
fn nested_indexes_reach_any_depth_through_options_boxes_and_lists() {
    #[derive(Serialize, Deserialize, Embedded)]
    struct Line {
        makers: Option<Vec<Option<Box<Maker>>>>,
    }
    type Lines = Vec<Vec<Line>>;
    #[derive(Serialize, Deserialize, Document)]
    struct SalesOrder {
        id: u32,
        pages: Lines,
    }
    assert_eq!(
        indexes_of::<SalesOrder>(),
        ["idx_salesorder_pages_makers_country: pages.makers.country"]
    );
    let order = |countries: &[&str]| {
        let makers = Some(countries.iter().map(|country| Some(Box::new(maker(country)))).collect());
        SalesOrder { id: 0, pages: vec![vec![Line { makers: None }], vec![Line { makers }]] }
    };
    let (db, orders) = holding([order(&["SE", "NO", "SE"]), order(&[]), order(&["DK"])]);
    let country = SalesOrder::fields().pages().makers().country();
    assert_eq!(matching(&orders, country.gte("E")), [1]);
    assert_eq!(matching(&orders, country.ne("SE")), [2, 3]);
    assert_eq!(ids(orders.query().sort(country.desc())), [1, 3, 2]);
    assert_sound(&db);
}

#[derive(Default, Serialize, Deserialize, Embedded)]
struct Address {
    #[doc(index, index_together = "place", index_together = "mixed")]
    city: String,
    #[doc(index_together = "place")]
    zip: String,
}

#[test]
fn groups_go_depth_first_and_mix_flat_and_nested_fields() {
    #[derive(Serialize, Deserialize, Document)]
    struct Shop {
        id: u32,
        #[docstore(index_together = "mixed", unique_together = "other")]
        kind: String,
        address: Address,
        #[doc(unique_together = "other")]
        #[docstore(index_together = "mixed")]
        size: u32,
    }
    assert_eq!(
        indexes_of::<Shop>(),
        [
            "idx_shop_mixed: kind address.city size",
            "unique idx_shop_other: kind size",
            "idx_shop_address_city: address.city",
            "idx_shop_place: address.city address.zip",
        ]
    );
}

#[test]
fn a_type_used_twice_has_its_indexes_and_its_own_groups_twice() {
    #[derive(Serialize, Deserialize, Document)]
    struct Order {
        id: u32,
        #[doc(index_together = "mixed")]
        day: u32,
        from: Address,
        to: Address,
        #[doc(opaque)]
        previous: Address,
    }
    assert_eq!(
        indexes_of::<Order>(),
        [
            "idx_order_mixed: day from.city to.city",
            "idx_order_from_city: from.city",
            "idx_order_from_place: from.city from.zip",
            "idx_order_to_place: to.city to.zip",
            "idx_order_to_city: to.city",
        ]
    );
}

#[test]
fn a_type_that_contains_itself_is_walked_once_and_queried_at_any_depth() {
    #[derive(Default, Serialize, Deserialize, Document, Embedded)]
    #[doc(collection = "tree")]
    struct Node {
        #[doc(id)]
        key: u32,
        #[doc(index)]
        label: String,
        children: Vec<Self>,
        named: HashMap<String, Node>,
    }
    assert_eq!(indexes_of::<Node>(), ["idx_tree_label: label"]);
    let wrap = |child| Node { children: vec![child], ..Node::default() };
    let leaf = || Node { key: 9, label: "leaf".into(), ..Node::default() };
    let (_, nodes) = holding([wrap(leaf()), wrap(wrap(leaf()))]);
    let children = Node::fields().children();
    assert_eq!(matching(&nodes, children.children().label().eq("leaf")), [2]);
    assert_eq!(matching(&nodes, children.key().eq(9)), [1]);
}

#[test]
fn generic_structs_index_their_parameters() {
    #[derive(Serialize, Deserialize, Embedded)]
    struct Tagged<T> {
        #[doc(index)]
        value: T,
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Envelope<K, B: Embedded, const N: usize> {
        id: u32,
        tag: Tagged<K>,
        body: Option<B>,
    }
    type Letter = Envelope<i8, Maker, 3>;
    assert_eq!(
        indexes_of::<Letter>(),
        ["idx_envelope_tag_value: tag.value", "idx_envelope_body_country: body.country"]
    );
    let (_, letters) =
        holding([Letter { id: 0, tag: Tagged { value: -1 }, body: Some(maker("SE")) }]);
    let f = Letter::fields();
    assert_eq!(matching(&letters, f.tag().value().lt(0).and(f.body().country().eq("SE"))), [1]);
}

#[test]
fn raw_identifiers_enums_and_newtypes_are_fields_like_any_other() {
    #[derive(Serialize, Deserialize)]
    enum Kind {
        Small,
        Custom(u32),
    }
    #[derive(Serialize, Deserialize)]
    struct Sku(String);
    #[derive(Serialize, Deserialize, Embedded)]
    struct Detail {
        desc: String,
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Item {
        id: u32,
        #[doc(index)]
        r#type: Kind,
        #[doc(unique, fts)]
        sku: Sku,
        detail: Detail,
    }
    assert_eq!(indexes_of::<Item>(), ["idx_item_type: type", "unique idx_item_sku: sku"]);
    let item = |r#type, sku: &str| Item {
        id: 0,
        r#type,
        sku: Sku(sku.into()),
        detail: Detail { desc: sku.into() },
    };
    let (_, items) =
        holding([item(Kind::Small, "ab"), item(Kind::Custom(1), "b"), item(Kind::Custom(2), "ac")]);
    let f = Item::fields();
    assert_eq!(matching(&items, f.r#type().eq(Kind::Small)), [1]);
    assert_eq!(matching(&items, f.r#type().eq(Kind::Custom(2))), [3]);
    assert_eq!(matching(&items, f.r#type().path_to::<u32>("Custom").lt(2)), [2]);
    assert_eq!(matching(&items, f.sku().gt(Sku("ac".into()))), [2]);
    assert_eq!(matching(&items, f.sku().stored_as::<String>().starts_with("a")), [1, 3]);
    assert_eq!(matching(&items, f.detail().nested_fields().desc().eq("b")), [2]);
}

/// Stands for a type from another crate.
#[derive(Debug, Serialize, Deserialize)]
struct Point {
    key: uuid::Uuid,
    #[serde(rename = "lat")]
    latitude: f64,
}

#[test]
fn indexes_on_the_struct_take_any_order_and_reach_into_foreign_types() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(index(name = "north", fields("at.lat", "name")), unique(fields("name", "id")))]
    struct Place {
        id: u32,
        name: String,
        at: Option<Point>,
    }
    assert_eq!(indexes_of::<Place>(), ["north: at.lat name", "unique idx_place_name_id: name id"]);
    let place = |latitude| Place {
        id: 0,
        name: String::new(),
        at: Some(Point { key: uuid::Uuid::nil(), latitude }),
    };
    let (db, places) = holding([59.3, -33.9].map(place));
    let south = places.query().filter(Place::fields().at().path_to::<f64>("lat").lt(0.0));
    assert_eq!(south.explain().unwrap().index(), Some("north"));
    assert_eq!(ids(south), [2]);
    assert_sound(&db);
}

macro_rules! refusals {
    ($($test:ident: $(#[$on_struct:meta])* { $($fields:tt)* } => $parts:expr;)*) => {$(
        #[test]
        fn $test() {
            #[derive(Serialize, Deserialize, Document)]
            $(#[$on_struct])*
            struct Wrong { id: u32, $($fields)* }
            assert_refused::<Wrong>(&$parts);
        }
    )*};
}

#[derive(Serialize, Deserialize)]
struct Count(u32);

#[derive(Serialize, Deserialize)]
struct NotDerived<T> {
    inner: T,
}

#[derive(Serialize, Deserialize)]
enum Source {
    Made(Maker),
}

refusals! {
    a_path_missing_from_a_foreign_type_is_refused:
        #[doc(index(fields("at.latitude")))] { at: Point } => ["at.latitude", "key, lat"];
    an_index_on_a_foreign_struct_is_refused:
        { #[doc(index)] at: Point } => ["`at`", "no order"];
    fts_on_a_newtype_that_is_not_text_is_refused:
        { #[doc(fts)] count: Count } => ["`count`", "fts"];
    one_index_name_from_two_types_is_refused:
        { #[doc(index)] maker_country: String, maker: Maker } => ["idx_wrong_maker_country"];
    a_flattened_field_that_shadows_another_is_refused:
        { name: String, #[serde(flatten)] maker: Maker } => ["`name`", "flatten"];
    indexes_inside_a_struct_without_the_derive_are_refused:
        { plain: NotDerived<Maker> } => ["Maker", "`plain`", "opaque"];
    indexes_inside_a_map_are_refused:
        { by_id: HashMap<u32, Maker> } => ["Maker", "`by_id`"];
    indexes_inside_an_enum_or_a_tuple_are_refused_together:
        { source: Source, pair: (u8, Maker) } => ["`source`", "`pair`"];
}

#[test]
fn indexes_behind_an_unbounded_parameter_are_refused_unless_it_is_opaque() {
    #[derive(Serialize, Deserialize, Document)]
    struct Open<T> {
        id: u32,
        body: T,
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Sealed<T> {
        id: u32,
        #[doc(opaque)]
        body: T,
    }
    assert_refused::<Open<Maker>>(&["Maker", "T: docstore::Embedded"]);
    fresh::<Open<Point>>();
    fresh::<Sealed<Maker>>();
}

#[test]
fn a_handwritten_deserialize_with_other_names_is_refused() {
    #[derive(Serialize, Document)]
    struct Person {
        id: u32,
        #[doc(index)]
        name: String,
    }
    impl<'de> Deserialize<'de> for Person {
        fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
            #[derive(Deserialize)]
            struct Stored {
                id: u32,
                n: String,
            }
            Stored::deserialize(from).map(|stored| Self { id: stored.id, name: stored.n })
        }
    }
    assert_refused::<Person>(&["Person", "`name`"]);
}
