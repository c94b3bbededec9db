//! Indexes and filters must find a field wherever serde stores it.

use docstore::{Document, Embedded, Error};
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[test]
fn every_rename_rule_gives_the_names_that_serde_writes() {
    macro_rules! check {
        ($($rule:literal)*) => {$({
            #[derive(Default, Serialize, Deserialize, Document)]
            #[serde(rename_all = $rule)]
            #[allow(non_snake_case)]
            struct Renamed {
                id: u32,
                two_words: u8,
                _lead__and_2_trail_: u8,
                r#type: u8,
                mixedCase_ö: u8,
                #[serde(rename = "a.b c")]
                odd: u8,
                #[serde(skip)]
                _gone: u8,
            }
            let json = serde_json::to_value(Renamed::default()).unwrap();
            let mut written = Vec::from_iter(json.as_object().unwrap().keys().cloned());
            let mut names: Vec<_> = Renamed::schema().fields().iter().map(|f| f.name.clone()).collect();
            written.sort();
            names.sort();
            assert_eq!(names, written, $rule);
            let (_, renamed) = holding([Renamed { odd: 1, two_words: 2, ..Renamed::default() }]);
            let f = Renamed::fields();
            assert_eq!(matching(&renamed, f.odd().eq(1).and(f.two_words().eq(2))), [1]);
        })*};
    }
    check!("lowercase" "UPPERCASE" "PascalCase" "camelCase" "snake_case" "SCREAMING_SNAKE_CASE" "kebab-case" "SCREAMING-KEBAB-CASE");
}

#[test]
fn flattened_and_transparent_structs_add_no_name_to_the_path() {
    #[derive(Serialize, Deserialize, Embedded)]
    #[serde(transparent)]
    struct Email {
        #[doc(unique)]
        text: String,
    }
    #[derive(Serialize, Deserialize, Embedded)]
    #[serde(rename_all = "camelCase")]
    struct Contact {
        work_email: Email,
    }
    #[derive(Serialize, Deserialize, Document)]
    #[doc(index(fields("name")))]
    struct Person {
        #[serde(flatten)]
        contact: Contact,
        id: u32,
        #[serde(flatten)]
        maker: Option<Maker>,
    }
    assert_eq!(
        indexes_of::<Person>(),
        [
            "unique idx_person_workEmail: workEmail",
            "idx_person_country: country",
            "idx_person_name: name"
        ]
    );
    let person = |email: &str, maker| Person {
        contact: Contact { work_email: Email { text: email.into() } },
        id: 0,
        maker,
    };
    let maker = Maker { country: "SE".into(), name: "n".into() };
    let (db, people) = holding([person("a", None), person("b", Some(maker))]);
    let f = Person::fields();
    assert_eq!(matching(&people, f.contact().work_email().text().eq("b")), [2]);
    assert_eq!(matching(&people, f.maker().country().is_null()), [1]);
    refused(people.insert(&mut person("a", None)), &["workEmail \"a\""]);
    assert_sound(&db);
}

#[test]
fn a_condition_on_a_with_field_goes_through_the_same_function() {
    mod hex {
        use serde::{Deserialize, Deserializer, Serializer, de::Error};

        pub fn serialize<S: Serializer>(value: &u32, to: S) -> Result<S::Ok, S::Error> {
            to.serialize_str(&format!("{value:08x}"))
        }

        pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<u32, D::Error> {
            u32::from_str_radix(&String::deserialize(from)?, 16).map_err(D::Error::custom)
        }
    }
    #[derive(Serialize, Deserialize, Document)]
    struct Colour {
        id: u32,
        #[doc(index)]
        #[serde(with = "hex")]
        rgb: u32,
    }
    let (_, colours) = holding([0xFF0000, 0xFF].map(|rgb| Colour { id: 0, rgb }));
    let rgb = Colour::fields().rgb();
    assert_eq!(matching(&colours, rgb.eq(0xFF)), [2]);
    assert_eq!(matching(&colours, rgb.gt(0xFF)), [1]);
    assert_eq!(matching(&colours, rgb.stored_as::<String>().eq("00ff0000")), [1]);
}

#[test]
fn a_field_left_out_by_skip_serializing_if_is_seen_as_its_default() {
    fn three() -> u32 {
        3
    }
    fn is_three(value: &u32) -> bool {
        *value == 3
    }
    #[derive(Debug, Default, PartialEq, Serialize, Deserialize, Embedded)]
    #[serde(default)]
    struct Flags {
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        done: bool,
    }
    #[derive(Debug, PartialEq, Serialize, Deserialize, Document)]
    struct Job {
        id: u32,
        #[doc(unique)]
        #[serde(default, skip_serializing_if = "String::is_empty")]
        name: String,
        #[doc(index)]
        #[serde(default = "three", skip_serializing_if = "is_three")]
        tries: u32,
        #[serde(skip_serializing_if = "Option::is_none")]
        flags: Option<Flags>,
    }
    let job = |id, name: &str, tries, flags| Job { id, name: name.into(), tries, flags };
    let (db, jobs) = holding([job(1, "", 3, Some(Flags::default())), job(2, "b", 1, None)]);
    assert_eq!(jobs.get(1).unwrap(), Some(job(1, "", 3, Some(Flags::default()))));
    let f = Job::fields();
    for filter in
        [f.name().eq(""), f.tries().gt(2), f.flags().done().eq(false), f.flags().is_some()]
    {
        assert_eq!(matching(&jobs, filter), [1]);
    }
    assert_eq!(ids(jobs.query().sort(f.tries().asc())), [2, 1]);
    assert!(matches!(jobs.insert(&mut job(3, "", 0, None)), Err(Error::UniqueViolation { .. })));
    assert_sound(&db);
}
