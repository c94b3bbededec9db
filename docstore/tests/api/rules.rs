use std::collections::BTreeMap;
use std::time::SystemTime;

use docstore::{Document, Embedded, Error, Id, Patch, Timestamp, Validate, Violations};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
#[doc(validate)]
struct Cart {
    id: u32,
    #[doc(nonzero, length(max = 5))]
    name: String,
    #[doc(pattern = "^[a-z]+$", length(max = 2))]
    tags: Vec<String>,
    #[doc(range(min = 1, max = 5))]
    stars: Option<u8>,
    items: Vec<Item>,
    gift: Option<Item>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
struct Item {
    #[doc(range(min = 1))]
    #[serde(rename = "qty")]
    quantity: i32,
}

impl Validate for Cart {
    fn validate(&self, violations: &mut Violations) {
        assert_ne!(self.id, 0, "it sees the document as it would be stored");
        if self.gift.is_some() && self.items.is_empty() {
            violations.add(Self::fields().gift(), "needs an item to go with");
        }
    }
}

fn cart() -> Cart {
    Cart { id: 0, name: "ååååå".into(), tags: vec![], stars: None, items: vec![], gift: None }
}

/// The violations of each value in a document whose one field has these keys.
macro_rules! verdicts {
    (#[$($keys:tt)*] $ty:ty: $($value:expr),*) => {{
        #[derive(Debug, Serialize, Deserialize, Document)]
        struct Holder {
            id: u32,
            #[docstore($($keys)*)]
            x: $ty,
        }
        let (_, holders) = fresh::<Holder>();
        [$($value),*].map(|x| match holders.insert(&mut Holder { id: 0, x }) {
            Ok(()) => "ok".to_owned(),
            refusal => violations(refusal).join("; "),
        })
    }};
}

#[test]
fn one_error_lists_every_failing_path_and_nothing_changes() {
    let (_, carts) = holding([cart()]);
    let mut bad = Cart {
        name: String::new(),
        tags: ["ok", "No", "n0"].map(String::from).into(),
        stars: Some(0),
        gift: Some(Item { quantity: -1 }),
        ..cart()
    };
    let before = bad.clone();
    assert_eq!(
        violations(carts.insert(&mut bad)),
        [
            "name must not be empty",
            "tags must have at most 2 elements, and has 3",
            "tags[1] must match the pattern ^[a-z]+$",
            "tags[2] must match the pattern ^[a-z]+$",
            "stars must be from 1 to 5",
            "gift.qty must be at least 1",
            "gift needs an item to go with",
        ]
    );
    assert_eq!((bad, carts.query().count().unwrap()), (before, 1));
}

#[test]
fn the_message_names_the_document_of_a_batch_and_stays_short() {
    let (_, carts) = fresh::<Cart>();
    let mut batch = [cart(), Cart { items: vec![Item { quantity: 0 }; 60], ..cart() }];
    let parts =
        ["a new document (position 1) of collection cart", "`items[49].qty`", "and 10 more"];
    let error = refused(carts.insert_many(&mut batch), &parts);
    assert!(matches!(error, Error::Validation { violations, .. } if violations.len() == 60));
    assert_eq!((batch[0].id, carts.query().count().unwrap()), (0, 0));
}

#[test]
fn updates_and_patches_obey_the_rules_and_validate() {
    let ((_, carts), f) = (holding([cart()]), Cart::fields());
    let long = ["name must have at most 5 characters, and has 6"];
    assert_eq!(
        violations(carts.update(&mut Cart { id: 1, name: "123456".into(), ..cart() })),
        long
    );
    assert_eq!(violations(carts.query().patch(&Patch::new().set(f.name(), "123456"))), long);
    let gift = Patch::new().set(f.gift(), Item { quantity: 1 });
    assert_eq!(violations(carts.patch(1, &gift)), ["gift needs an item to go with"]);
    assert_eq!(carts.get(1).unwrap(), Some(Cart { id: 1, ..cart() }));
}

#[test]
fn nonzero_knows_the_zero_of_each_type() {
    let [set, zero, empty] = ["x must be set", "x must not be zero", "x must not be empty"];
    assert_eq!(verdicts!(#[nonzero] i64: 0, -1), [zero, "ok"]);
    assert_eq!(verdicts!(#[nonzero] f32: -0.0, 0.5), [zero, "ok"]);
    assert_eq!(verdicts!(#[nonzero] bool: false, true), ["x must be true", "ok"]);
    assert_eq!(verdicts!(#[nonzero] Option<u8>: None, Some(0), Some(1)), [set, zero, "ok"]);
    assert_eq!(verdicts!(#[nonzero] Option<Item>: None, Some(Item { quantity: 1 })), [set, "ok"]);
    assert_eq!(verdicts!(#[nonzero] Id: Id::default(), Id::generate()), [set, "ok"]);
    assert_eq!(verdicts!(#[nonzero] Timestamp: Timestamp::default(), Timestamp::MAX), [set, "ok"]);
    assert_eq!(
        verdicts!(#[nonzero] SystemTime: SystemTime::UNIX_EPOCH, SystemTime::now()),
        [set, "ok"]
    );
    assert_eq!(
        verdicts!(#[nonzero] Vec<Timestamp>: vec![], vec![Timestamp::default()]),
        [empty, "ok"]
    );
    assert_eq!(verdicts!(#[nonzero] BTreeMap<u8, u8>: [].into(), [(0, 0)].into()), [empty, "ok"]);
}

#[test]
fn a_range_is_exact_for_every_type_of_number_and_refuses_nan() {
    let fault = "x must be from -2.5 to 0.1";
    assert_eq!(
        verdicts!(#[range(min = -2.5, max = 0.1)] f32: -2.5, 0.1, 0.100_001, f32::NAN),
        ["ok", "ok", fault, fault]
    );
    assert_eq!(verdicts!(#[range(min = "-2.5", max = 0.1)] i8: -2, -3), ["ok", fault]);
    assert_eq!(verdicts!(#[range(min = 0)] f64: f64::NAN), ["x must be at least 0"]);
    assert_eq!(
        verdicts!(#[range(max = 18_446_744_073_709_551_614)] u64: u64::MAX - 1, u64::MAX),
        ["ok", "x must be at most 18446744073709551614"]
    );
    assert_eq!(
        verdicts!(#[range(max = 1)] Vec<[u8; 2]>: vec![[0, 2]]),
        ["x[0][1] must be at most 1"]
    );
}

#[test]
fn a_length_counts_what_the_field_is_made_of() {
    assert_eq!(
        verdicts!(#[length(min = 1, max = 1)] BTreeMap<u8, u8>: [(1, 1)].into(), [].into()),
        ["ok", "x must have exactly 1 entry, and has 0"]
    );
    assert_eq!(
        verdicts!(#[length(min = 2)] Option<serde_bytes::ByteBuf>: None, Some(vec![1].into())),
        ["ok", "x must have at least 2 bytes, and has 1"]
    );
    assert_eq!(
        verdicts!(#[length(min = 1)] serde_json::Value: 5.into()),
        ["x must be text, a list or a map"]
    );
}

#[test]
fn a_rule_sees_the_id_and_a_value_that_serde_left_out() {
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Slug {
        #[doc(noauto, pattern = "^[a-z]+$")]
        id: String,
        #[doc(length(min = 1))]
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        words: Vec<String>,
    }
    assert_eq!(
        violations(fresh::<Slug>().1.insert(&mut Slug { id: "../x".into(), words: vec![] })),
        ["id must match the pattern ^[a-z]+$", "words must have at least 1 element, and has 0"]
    );
}

#[test]
fn rules_hold_at_any_depth_of_a_type_that_contains_itself() {
    #[derive(Debug, Serialize, Deserialize, Embedded)]
    struct Reply {
        #[doc(nonzero)]
        text: String,
        replies: Vec<Reply>,
    }
    #[derive(Debug, Serialize, Deserialize, Document)]
    struct Thread {
        id: u32,
        #[doc(nonzero)]
        title: String,
        first: Reply,
    }
    let reply = |text: &str, replies| Reply { text: text.into(), replies };
    let first = reply("a", vec![reply("b", vec![]), reply("c", vec![reply("", vec![])])]);
    assert_eq!(
        violations(fresh::<Thread>().1.insert(&mut Thread { id: 0, title: "t".into(), first })),
        ["first.replies[1].replies[0].text must not be empty"]
    );
}

#[test]
fn a_transparent_or_flattened_struct_that_is_none_breaks_no_rule() {
    #[derive(Debug, Serialize, Deserialize, Embedded)]
    #[serde(transparent)]
    struct Email {
        #[doc(nonzero)]
        text: String,
    }
    #[derive(Debug, Serialize, Deserialize, Embedded)]
    struct Phone {
        #[doc(nonzero)]
        number: u32,
    }
    #[derive(Debug, Default, Serialize, Deserialize, Document)]
    struct Contact {
        id: u32,
        main: Option<Email>,
        others: Vec<Email>,
        #[serde(flatten)]
        phone: Option<Phone>,
        #[doc(opaque)]
        unchecked: Option<Phone>,
    }
    let (_, contacts) = holding([Contact::default()]);
    let (email, phone) = (|| Email { text: String::new() }, || Some(Phone { number: 0 }));
    let mut bad = Contact {
        id: 0,
        main: Some(email()),
        others: vec![email()],
        phone: phone(),
        unchecked: phone(),
    };
    assert_eq!(
        violations(contacts.insert(&mut bad)),
        ["main must not be empty", "others[0] must not be empty", "number must not be zero"]
    );
}

#[test]
fn a_rule_that_could_not_be_kept_is_refused_at_register() {
    macro_rules! assert_refused {
        ($(#[$keys:meta])? $ty:ty, $parts:expr) => {{
            #[derive(Serialize, Deserialize, Document)]
            struct Holder {
                id: u32,
                $(#[$keys])?
                x: $ty,
            }
            assert_unregistrable::<Holder>(&$parts);
        }};
    }
    #[derive(Serialize, Deserialize)]
    enum Colour {
        Red,
    }
    assert_refused!(
        #[doc(nonzero)]
        Colour,
        ["`nonzero` needs", "`x`"]
    );
    assert_refused!(
        #[doc(length(max = 1))]
        SystemTime,
        ["`length` needs"]
    );
    assert_refused!(
        #[doc(range(max = 1))]
        uuid::Uuid,
        ["`range` needs"]
    );
    assert_refused!(
        #[doc(pattern = "a")]
        SystemTime,
        ["`pattern` needs"]
    );
    assert_refused!(
        #[doc(pattern = r"\p{Nonsense}")]
        String,
        ["pattern of `x`", "property"]
    );
    assert_refused!(BTreeMap<String, Item>, ["Item declares", "opaque"]);
}

#[test]
fn a_new_rule_is_refused_while_a_stored_document_breaks_it() {
    #[derive(Serialize, Deserialize, Document)]
    #[doc(collection = "note")]
    struct Strict {
        id: u32,
        #[doc(nonzero)]
        text: String,
    }
    let file = TempFile::new();
    file.add([note("a"), note("")]);
    refused(file.open().register::<Strict>(), &["document \"2\"", "`text` must not be empty"]);
    file.open().register::<Note>().unwrap().delete(2).unwrap();
    assert_eq!(file.open().register::<Strict>().unwrap().query().count().unwrap(), 1);
}

#[test]
fn the_rules_in_the_file_are_checked_without_the_type() {
    let file = TempFile::new();
    file.add([cart()]);
    file.replace_in_catalog("cart", r#""max":5"#, r#""max":4"#);
    assert_eq!(
        file.open().check().unwrap().problems[0].to_string(),
        "collection cart, document \"1\": `name` must have at most 4 characters, and has 5"
    );
}
