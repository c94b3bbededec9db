use docstore::Safety;

use super::*;

item!(Before {
    #[doc(index)]
    name: String,
    #[doc(index)]
    size: u32,
    #[doc(index)]
    old: u8
});
item!(After { #[doc(unique)] name: String, size: u8, #[doc(fts)] note: Option<String> });

fn three() -> TempFile {
    let one = |(name, size)| json!({ "name": name, "size": size, "old": 0 });
    file_of::<Before>([("a", 1), ("a", 300), ("b", 2)].map(one).into())
}

#[test]
fn a_plan_lists_all_that_register_would_do_and_writes_nothing() {
    let file = three();
    let (db, items) = file.start::<Before>();
    let (before, plan) = (file.bytes(), db.plan::<After>().unwrap());
    assert!(before == file.bytes());
    let expected = r#"items (3 documents) would be refused
  checked   items.size changes from u32 to u8
  safe      items.note is added
  safe      items.old is removed
  safe      items loses the index idx_items_name on name
  safe      items loses the index idx_items_size on size, which is left stale
  safe      items loses the index idx_items_old on old, which is left stale
  checked   items gains the unique index idx_items_name on name
  safe      items.note gains `fts`
  build     fts_items
  rebuild   idx_items_name
  rebuild   idx_items_old
  stale     idx_items_size
  stale     idx_items_old
  refused   `size` does not fit u8 in 1 document ("2"); keep u32, or change those documents with a migration
  refused   `name` is not unique in 2 documents ("1" and "2"); change or delete some with the old type or in a migration, or do not make idx_items_name unique"#;
    assert_eq!(plan.to_string(), expected);
    assert_eq!(Vec::from_iter(plan.checks().map(|one| one.field.as_deref())), [Some("size"), None]);
    assert_eq!(
        (json!(plan)["changes"][0]["safety"].as_str(), plan.is_ok()),
        (Some("checked"), false)
    );

    items.delete(2).unwrap();
    assert!(db.plan::<After>().unwrap().is_ok());
    drop((db, items));
    let (db, _) = file.start::<After>();
    assert_eq!(
        Vec::from_iter(db.stale_indexes().unwrap().into_iter().map(|one| one.name)),
        plan.stale
    );
    let plan = db.plan::<After>().unwrap();
    assert!(
        plan.changes.is_empty()
            && plan.to_string().starts_with("items (2 documents) is up to date")
    );
}

#[test]
fn a_new_collection_is_planned_without_being_made() {
    let db = Db::in_memory().unwrap();
    let plan = db.plan::<After>().unwrap();
    assert_eq!(
        (plan.changes[0].safety, &plan.built[..]),
        (Safety::Safe, &["idx_items_name", "fts_items"].map(String::from)[..])
    );
    assert!(db.schema_versions("items").unwrap().is_empty());
}

#[test]
fn a_wrong_declaration_is_a_refusal_in_the_plan() {
    foreign! { struct Point { x: u8 } }
    item!(Wrong [index(fields("at.y"))] { at: Point });
    let plan = Db::in_memory().unwrap().plan::<Wrong>().unwrap();
    assert!(plan.refusals[0].problem.contains("no field `y`"), "{plan}");
}
