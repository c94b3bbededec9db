//! The less usual forms of a derived enum.

use serde_repr::{Deserialize_repr, Serialize_repr};

use super::*;

#[derive(Debug, Serialize, Deserialize, Document)]
struct Holder<T: Embedded> {
    id: u32,
    #[doc(index)]
    value: T,
}

fn held<T: Embedded + Serialize + serde::de::DeserializeOwned>(
    values: impl IntoIterator<Item = T>,
) -> (docstore::Db, docstore::Collection<Holder<T>>) {
    holding(values.into_iter().map(|value| Holder { id: 0, value }))
}

#[test]
fn bare_variants_order_as_declared_under_any_names_and_by_name_without_the_derive() {
    #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, Embedded)]
    #[serde(rename_all = "kebab-case")]
    enum Priority {
        VeryLow,
        #[serde(rename = "usual")]
        Normal,
        High,
    }
    #[derive(Clone, Copy, Debug, Serialize, Deserialize)]
    enum Plain {
        Low,
        High,
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Task {
        id: u32,
        priority: Option<Priority>,
        plain: Plain,
    }
    let rows = [
        (Some(Priority::High), Plain::Low),
        (Some(Priority::VeryLow), Plain::High),
        (None, Plain::Low),
        (Some(Priority::Normal), Plain::Low),
    ];
    let (_, tasks) = holding(rows.map(|(priority, plain)| Task { id: 0, priority, plain }));
    let f = Task::fields();
    assert_eq!(ids(tasks.query().sort(f.priority().asc())), [3, 2, 4, 1]);
    assert_eq!(ids(tasks.query().sort(f.plain().asc())), [2, 1, 3, 4]);
    assert_eq!(matching(&tasks, f.priority().is_very_low().or(f.priority().is_normal())), [2, 4]);
    assert_eq!(
        matching(&tasks, Filter::from_json(&json!({"priority": {"$gt": "very-low"}}))),
        [1, 4]
    );
    assert_eq!(tasks.query().max(f.priority()).unwrap(), Some(Priority::High));
}

#[test]
fn an_enum_that_is_stored_as_a_number_has_the_same_conditions() {
    #[derive(Debug, Serialize_repr, Deserialize_repr, Embedded)]
    #[repr(i8)]
    enum Mood {
        Bad = -1,
        Good = 10,
    }
    let ((_, all), f) = (held([Mood::Good, Mood::Bad]), Holder::<Mood>::fields());
    assert_eq!(matching(&all, f.value().is_bad()), [2]);
    assert_eq!(ids(all.query().sort(f.value().asc())), [2, 1]);
}

#[test]
fn newtype_and_tuple_variants_take_attributes_and_links() {
    #[derive(Debug, Serialize, Deserialize, Embedded)]
    enum Contact {
        Nobody,
        Email(#[doc(unique, nonzero)] String),
        Desk(#[doc(range(max = 9))] u8, #[doc(on_delete = "set_null")] Option<Link<Shop>>),
    }
    let (db, shops) = fresh::<Shop>();
    let (all, f) = (db.register::<Holder<Contact>>().unwrap(), Holder::<Contact>::fields());
    let insert = |value| all.insert(&mut Holder { id: 0, value });
    for value in [
        Contact::Nobody,
        Contact::Email("a".into()),
        Contact::Desk(1, Some(Link::to_new(shop("s")))),
    ] {
        insert(value).unwrap();
    }
    refused(insert(Contact::Email("a".into())), &["idx_holder_value_Email"]);
    assert_eq!(
        violations(insert(Contact::Email(String::new()))),
        ["value.Email must not be empty"]
    );
    assert_eq!(violations(insert(Contact::Desk(10, None))), ["value.Desk[0] must be at most 9"]);
    assert_eq!(matching(&all, f.value().as_email().eq("a").or(f.value().is_nobody())), [1, 2]);
    let at_shop = all.query().filter(f.value().as_desk()._1().links_to(1));
    let found = at_shop.load(f.value().as_desk()._1()).all().unwrap();
    assert!(matches!(&found[0].value, Contact::Desk(1, Some(shop)) if shop.get().is_some()));
    shops.delete(1).unwrap();
    assert!(matches!(all.get(3).unwrap().unwrap().value, Contact::Desk(1, None)));
    assert_sound(&db);
}

#[test]
fn untagged_variants_are_told_apart_by_what_they_hold() {
    #[derive(Debug, Serialize, Deserialize, Embedded)]
    enum Limit {
        Auto,
        #[serde(untagged)]
        Unset,
        #[serde(untagged)]
        Count(u8),
        #[serde(untagged)]
        Pair(#[doc(index)] u8, u8),
        #[serde(untagged)]
        Host(std::net::IpAddr),
        #[serde(untagged)]
        Name(String),
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Quota {
        id: u32,
        limits: Vec<Limit>,
    }
    let host = Limit::Host([1, 1, 1, 1].into());
    let (db, all) = held([
        Limit::Name("x".into()),
        host,
        Limit::Pair(1, 2),
        Limit::Count(1),
        Limit::Unset,
        Limit::Auto,
    ]);
    let value = Holder::<Limit>::fields().value();
    let tests = [
        value.is_name(),
        value.is_host(),
        value.is_pair(),
        value.is_count(),
        value.is_unset(),
        value.is_auto(),
    ];
    assert_eq!(tests.map(|test| matching(&all, test)), [[1], [2], [3], [4], [5], [6]]);
    assert_eq!(ids(all.query().sort(value.asc())), [5, 6, 4, 3, 2, 1]);

    let quotas = db.register::<Quota>().unwrap();
    let lists = [vec![Limit::Count(1), Limit::Count(2)], vec![Limit::Pair(1, 2)]];
    quotas.insert_many(&mut lists.map(|limits| Quota { id: 0, limits })).unwrap();
    assert_eq!(matching(&quotas, Quota::fields().limits().as_pair()._0().eq(1)), [2]);
    assert_sound(&db);
}

#[test]
fn untagged_variants_that_are_stored_alike_are_refused() {
    #[derive(Serialize, Deserialize, Embedded)]
    #[serde(untagged)]
    enum Contact {
        Email(String),
        Phone(#[doc(unique)] String),
    }
    assert_unregistrable::<Holder<Contact>>(&["Email and Phone", "tag"]);
}

#[test]
fn a_flattened_enum_has_its_fields_among_those_of_the_struct() {
    #[derive(Debug, PartialEq, Serialize, Deserialize, Embedded)]
    #[serde(tag = "type", rename_all = "snake_case", rename_all_fields = "camelCase")]
    enum Kind {
        SignUp {
            #[doc(unique)]
            user_name: String,
        },
        Payment {
            amount: Decimal,
        },
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
    struct Event {
        id: u32,
        #[serde(flatten)]
        kind: Kind,
    }
    let sign_up = || Kind::SignUp { user_name: "a".into() };
    let kinds =
        [Kind::Payment { amount: 10.into() }, sign_up(), Kind::Payment { amount: 9.into() }];
    let ((db, events), f) = (holding(kinds.map(|kind| Event { id: 0, kind })), Event::fields());
    assert_eq!(matching(&events, f.kind().is_sign_up()), [2]);
    assert_eq!(matching(&events, f.kind().as_payment().amount().lt(Decimal::TEN)), [3]);
    assert_eq!(
        matching(&events, Filter::from_json(&json!({"type": "payment", "amount": {"$gt": 9.5}}))),
        [1]
    );
    let raw = db.raw("event").unwrap();
    refused(
        raw.insert(&mut json!({"type": "sign_up", "userName": "a"})),
        &["idx_event_sign_up_userName"],
    );
    assert_eq!(violations(raw.insert(&mut json!({"type": "payment"}))), ["amount is missing"]);
    assert_sound(&db);
}

#[test]
fn a_group_that_spans_variants_is_an_index_for_each() {
    #[derive(Serialize, Deserialize, Embedded)]
    #[serde(tag = "kind")]
    enum Login {
        Email {
            #[doc(unique_together = "login")]
            address: String,
        },
        Phone {
            #[doc(unique_together = "login")]
            number: String,
        },
    }
    #[derive(Serialize, Deserialize, Document)]
    struct User {
        id: u32,
        #[doc(unique_together = "login")]
        tenant: u8,
        login: Login,
    }
    assert_eq!(
        indexes_of::<User>(),
        [
            "unique idx_user_Email_login: tenant login(Email).address",
            "unique idx_user_Phone_login: tenant login(Phone).number"
        ]
    );
}

#[test]
fn the_rules_of_an_enum_that_contains_itself_hold_at_any_depth() {
    #[derive(Debug, Serialize, Deserialize, Embedded)]
    #[serde(tag = "op", content = "of")]
    enum Term<N> {
        Number(#[doc(range(min = 0))] N),
        Negated(Box<Term<N>>),
        Sum { terms: Vec<Term<N>> },
    }
    let nested = |number| Term::Sum { terms: vec![Term::Negated(Box::new(Term::Number(number)))] };
    let (db, all) = held([nested(1), Term::Number(2)]);
    assert_eq!(
        violations(all.insert(&mut Holder { id: 0, value: nested(-1) })),
        ["value.of.terms[0].of.of must be at least 0"]
    );
    let inner = Holder::<Term<i32>>::fields().value().as_sum().terms().as_negated().as_number();
    assert_eq!(matching(&all, inner.eq(1)), [1]);
    assert_sound(&db);
}
