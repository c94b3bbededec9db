//! Decimals and enums in the file of an app.

use docstore::{Db, Document, Embedded};
use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

#[derive(Debug, Serialize, Deserialize, Embedded)]
enum Size {
    Small,
    Large,
}

#[derive(Debug, Serialize, Deserialize, Embedded)]
#[serde(tag = "kind")]
enum Delivery {
    Pickup,
    Post {
        #[doc(length(min = 2))]
        zip: String,
    },
}

#[derive(Debug, Serialize, Deserialize, Document)]
struct Order {
    id: u32,
    #[doc(unique)]
    price: Decimal,
    size: Size,
    delivery: Delivery,
}

fn with_orders() -> Folder {
    let folder = Folder::new();
    Db::open(folder.path("x.db")).unwrap().register::<Order>().unwrap();
    let csv = "price,size,delivery.kind,delivery.zip\n\
               100.00,Large,Pickup,\n20,Small,Post,10001\n0.1000000000000000000000001,Large,Pickup,\n";
    folder.feed("import x.db order - --nested", csv).succeeds();
    folder
}

#[test]
fn a_csv_file_keeps_the_digits_of_decimals_and_the_text_in_variants() {
    let folder = with_orders();
    assert_eq!(folder.run("get x.db order 1").json()[0]["price"], "100.00");
    assert_eq!(folder.run("get x.db order 3").json()[0]["price"], "0.1000000000000000000000001");
    let delivery = json!({"kind": "Post", "zip": "10001"});
    assert_eq!(folder.run("get x.db order 2").json()[0]["delivery"], delivery);
}

#[test]
fn filters_sorts_and_rules_go_by_meaning() {
    let folder = with_orders();
    let ids = |arguments: &str| {
        let found = folder.run(&format!("query x.db order {arguments}")).json();
        Vec::from_iter(found.as_array().unwrap().iter().map(|it| it["id"].as_u64().unwrap()))
    };
    assert_eq!(ids(r#"{"price":{"$lt":21}} --sort price"#), [3, 2]);
    assert_eq!(ids(r#"{"price":"100"}"#), [1]);
    assert_eq!(ids("--sort size"), [2, 1, 3]);
    let put = |price: &str, delivery| {
        let order = json!({"price": price, "size": "Small", "delivery": delivery});
        folder.run(&format!("put x.db order {order}"))
    };
    put("20.0", json!({"kind": "Pickup"})).fails(&["idx_order_price"]);
    put("21", json!({"kind": "Post", "zip": "1"})).fails(&["delivery.zip", "at least 2"]);
}

#[test]
fn info_names_the_types() {
    let shown = with_orders().run("info x.db").succeeds().out;
    for part in ["Decimal", "Small", "Post", "zip"] {
        assert!(shown.contains(part), "{shown}");
    }
}
