//! The same enum inside a document, in all four representations.

/// `$at` gives the JSON path of a field of a variant.
macro_rules! representation {
    ($module:ident, [$($serde:tt)*], $at:expr) => {
        mod $module {
            use docstore::Timestamp;

            use crate::enums::*;

            #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Embedded)]
            #[serde($($serde)*)]
            enum Delivery {
                Post {
                    #[doc(unique, length(min = 2))]
                    tracking: String,
                    #[doc(fts, default = "Lund")]
                    town: String,
                    #[doc(index)]
                    due: Timestamp,
                },
                Courier {
                    tracking: String,
                    #[doc(range(min = 0))]
                    fee: Decimal,
                },
                Collect {
                    #[doc(on_delete = "cascade")]
                    shop: Link<Shop>,
                },
                Abroad(Maker),
            }

            #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, Document)]
            struct Parcel {
                id: u32,
                #[doc(index)]
                delivery: Delivery,
                earlier: Vec<Delivery>,
            }

            const AT: fn(&str, &str) -> String = $at;

            fn post(tracking: &str, due: &str) -> Delivery {
                Delivery::Post { tracking: tracking.into(), town: "Old Town".into(), due: due.parse().unwrap() }
            }

            fn courier(tracking: &str, fee: i32) -> Delivery {
                Delivery::Courier { tracking: tracking.into(), fee: fee.into() }
            }

            fn parcel(delivery: Delivery) -> Parcel {
                Parcel { id: 0, delivery, earlier: Vec::new() }
            }

            fn parcels() -> (docstore::Db, docstore::Collection<Parcel>) {
                let (db, _) = fresh::<Shop>();
                let mut all = [
                    Delivery::Abroad(maker("SE").unwrap()),
                    courier("aa", 10),
                    post("bb", "2026-01-01T00:00:00Z"),
                    Delivery::Collect { shop: Link::to_new(shop("corner")) },
                    courier("aa", 9),
                    post("aa", "2026-01-01T00:00:00.5Z"),
                ]
                .map(parcel);
                let parcels = db.register().unwrap();
                parcels.insert_many(&mut all).unwrap();
                (db, parcels)
            }

            #[test]
            fn it_orders_as_declared_and_then_by_its_fields() {
                let ((db, all), f) = (parcels(), Parcel::fields());
                assert_eq!(ids(all.query().sort(f.delivery().asc())), [6, 3, 5, 2, 4, 1]);
                assert_eq!(matching(&all, f.delivery().gte(courier("aa", 10))), [1, 2, 4]);
                let couriers = all.query().filter(f.delivery().is_courier());
                assert_eq!(couriers.explain().unwrap().index(), Some("idx_parcel_delivery"));
                assert_eq!(ids(couriers), [2, 5]);
                assert_sound(&db);
            }

            #[test]
            fn a_field_is_that_of_its_variant_alone() {
                let ((_, all), f) = (parcels(), Parcel::fields());
                let tracked = all.query().filter(f.delivery().as_post().tracking().eq("aa"));
                assert!(tracked.explain().unwrap().index().unwrap().ends_with("tracking"));
                assert_eq!(ids(tracked), [6]);
                assert_eq!(matching(&all, f.delivery().as_courier().tracking().eq("aa")), [2, 5]);
                assert_eq!(matching(&all, f.delivery().as_abroad().country().eq("SE")), [1]);
                let sent = all.query().filter(f.delivery().is_post());
                assert_eq!(ids(sent.sort(f.delivery().as_post().due().asc())), [3, 6]);
                assert_eq!(all.query().sum(f.delivery().as_courier().fee()).unwrap(), 19.into());
                assert_eq!(ids(all.query().search("town")), [3, 6]);
            }

            #[test]
            fn json_reaches_a_field_by_its_stored_names_and_uses_its_index() {
                let (_, all) = parcels();
                let json = |variant, field, test| Filter::from_json(&json!({AT(variant, field): test}));
                assert_eq!(matching(&all, json("Courier", "fee", json!({"$lt": 10}))), [5]);
                let due = all.query().filter(json("Post", "due", json!("2026-01-01T01:00:00+01:00")));
                assert!(due.explain().unwrap().index().unwrap().ends_with("due"));
                assert_eq!(ids(due), [3]);
                refused(all.query().filter(json("Post", "twon", json!(1))).all(), &["`twon`"]);
            }

            #[test]
            fn its_rules_and_unique_fields_bind_typed_and_raw_writes() {
                let (db, all) = parcels();
                refused(all.insert(&mut parcel(post("aa", "2030-01-01T00:00:00Z"))), &["tracking", "\"6\""]);
                all.insert(&mut parcel(courier("b", 0))).unwrap();
                let raw = |delivery| db.raw("parcel").unwrap().insert(&mut json!(parcel(delivery)));
                let short = format!("{} must have at least 2 characters, and has 1", AT("Post", "tracking"));
                assert_eq!(violations(raw(post("b", "2030-01-01T00:00:00Z"))), [short]);
                assert_eq!(violations(raw(courier("x", -1))), [format!("{} must be at least 0", AT("Courier", "fee"))]);
                refused(db.raw("parcel").unwrap().insert(&mut json!({"delivery": {}, "earlier": []})), &["must be one of", "Courier"]);

                let mut unnamed = parcel(Delivery::Post { tracking: "cc".into(), town: String::new(), due: Timestamp::MAX });
                all.insert(&mut unnamed).unwrap();
                assert!(matches!(unnamed.delivery, Delivery::Post { town, .. } if town == "Lund"));
                assert_sound(&db);
            }

            #[test]
            fn its_links_load_and_cascade() {
                let ((db, all), f) = (parcels(), Parcel::fields());
                let link = f.delivery().as_collect().shop();
                let found = all.query().filter(link.links_to(1)).load(link).all().unwrap();
                let [Parcel { delivery: Delivery::Collect { shop }, .. }] = &found[..] else { panic!("{found:?}") };
                assert_eq!(shop.get().unwrap().name, "corner");
                refused(all.insert(&mut parcel(Delivery::Collect { shop: Link::new(9) })), &["does not exist"]);
                db.register::<Shop>().unwrap().delete(1).unwrap();
                assert_eq!(ids(all.query()), [1, 2, 3, 5, 6]);
                assert_sound(&db);
            }

            #[test]
            fn a_patch_changes_only_its_variant() {
                let ((db, all), f) = (parcels(), Parcel::fields());
                let patch = Patch::new().set(f.delivery().as_post().tracking(), "zz");
                assert_eq!(all.patch(3, &patch).unwrap().delivery, post("zz", "2026-01-01T00:00:00Z"));
                refused(all.patch(2, &patch), &["Post"]);
                assert_eq!(all.get(2).unwrap().unwrap().delivery, courier("aa", 10));
                assert_sound(&db);
            }

            #[test]
            fn in_a_list_each_element_has_its_own_variant() {
                let ((db, all), f) = (parcels(), Parcel::fields());
                let earlier = vec![courier("yy", 1), post("xx", "2020-01-01T00:00:00Z")];
                all.update(&mut Parcel { id: 1, delivery: courier("q", 1), earlier: earlier.clone() }).unwrap();
                let tracking = f.earlier().as_post().tracking();
                assert_eq!(matching(&all, tracking.eq("xx")), [1]);
                assert_eq!(matching(&all, tracking.eq("yy")), [0; 0]);
                assert_eq!(matching(&all, f.earlier().is_courier()), [1]);
                assert_eq!(matching(&all, f.earlier().any(|it| it.as_courier().fee().lt(Decimal::TWO))), [1]);
                assert_eq!(matching(&all, f.earlier().contains(courier("yy", 1))), [1]);
                refused(all.update(&mut Parcel { id: 2, delivery: courier("q", 1), earlier }), &["earlier", "xx"]);
                assert_sound(&db);
            }
        }
    };
}

representation!(external, [], |variant, field| format!("delivery.{variant}.{field}"));
representation!(internal, [tag = "kind"], |_, field| format!("delivery.{field}"));
representation!(adjacent, [tag = "kind", content = "data"], |_, field| format!(
    "delivery.data.{field}"
));
representation!(untagged, [untagged], |_, field| format!("delivery.{field}"));
