use docstore::Document;
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[test]
fn a_field_or_a_tuple_is_read_in_every_way_that_documents_are() {
    let (_, orders) = holding([
        Order { maker: maker("SE"), ..order("bo", 9.0, &[("saw", 1)]) },
        order("al", 1.0, &[]),
    ]);
    let f = Order::fields();
    let names = orders.query().select(f.customer()).sort(f.total().asc());
    assert_eq!(names.all().unwrap(), ["al", "bo"]);
    assert_eq!(names.first().unwrap().unwrap(), "al");
    assert_eq!(names.page(1, None).unwrap().items, ["al"]);
    assert_eq!(Vec::from_iter(names.iter().unwrap().map(Result::unwrap)), ["al", "bo"]);

    let parts =
        (f.id(), f.maker(), f.maker().country().or_none(), f.lines().nth(0).quantity().or_none());
    assert_eq!(
        orders.query().select(parts).all().unwrap(),
        [(1, maker("SE"), Some("SE".into()), Some(1)), (2, None, None, None)]
    );
}

#[test]
fn a_field_that_may_lack_its_one_value_is_refused_before_any_document_does() {
    let (f, all) = (Order::fields(), fresh::<Order>().1.query());
    refused(all.clone().select(f.maker().country()).all(), &["`maker.country`", "or_none()"]);
    refused(all.select(f.lines().sku()).all(), &["`lines.sku`", "each element"]);
}

#[derive(Debug, PartialEq, Deserialize)]
struct Summary {
    id: u32,
    total: f64,
}

#[test]
fn the_other_fields_are_not_decoded() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    #[doc(collection = "order")]
    struct Sale<C: 'static> {
        id: u32,
        customer: C,
        total: f64,
    }
    let file = TempFile::new();
    file.add([Sale { id: 0, customer: Loose::Number(7), total: 2.0 }]);
    let (f, all) = (Sale::fields(), file.open().register::<Sale<Strict>>().unwrap().query());
    refused(all.all(), &["`customer`"]);
    refused(all.clone().select(f.customer()).all(), &["document \"1\"", "`customer`"]);
    assert_eq!(all.clone().select(f.total()).all().unwrap(), [2.0]);
    assert_eq!(all.select_as::<Summary>().all().unwrap(), [Summary { id: 1, total: 2.0 }]);
}

#[test]
fn a_smaller_struct_may_not_name_a_field_that_is_not_stored() {
    #[derive(Debug, Deserialize)]
    struct Misspelt {
        #[serde(rename = "discont")]
        _discount: Option<u8>,
    }
    let query = fresh::<Order>().1.query().select_as::<Misspelt>();
    refused(query.all(), &["no field `discont`", "discount"]);
}

#[test]
fn a_skipped_value_is_read_as_its_default() {
    #[derive(Serialize, Deserialize, Document)]
    struct Sparse {
        id: u32,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        tags: Vec<String>,
    }
    let (_, all) = holding([Sparse { id: 0, tags: Vec::new() }]);
    assert_eq!(all.query().select(Sparse::fields().tags()).all().unwrap(), [[""; 0]]);
}

#[test]
fn a_field_with_only_a_deserialising_function_is_selected_through_it() {
    fn shouted<'de, D: serde::Deserializer<'de>>(input: D) -> Result<String, D::Error> {
        <String as serde::Deserialize>::deserialize(input).map(|text| text.to_uppercase())
    }
    #[derive(serde::Serialize, serde::Deserialize, Document)]
    struct Call {
        id: u32,
        #[serde(deserialize_with = "shouted")]
        text: String,
    }
    let (_, calls) = holding([Call { id: 1, text: "hey".into() }]);
    assert_eq!(calls.query().select(Call::fields().text()).all().unwrap(), ["HEY"]);
}
