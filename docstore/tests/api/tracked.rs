use std::collections::HashMap;

use docstore::{Collection, Document, Error, Revision, Tracked};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::fixtures::*;

#[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
struct Sheet {
    id: u32,
    #[serde(rename = "t")]
    title: String,
    ratio: f32,
    lines: Vec<Line>,
    cells: HashMap<(u8, u8), Option<u128>>,
    #[doc(revision)]
    revision: Revision,
    #[serde(skip)]
    scratch: u8,
}

fn loaded() -> (Collection<Sheet>, Tracked<Sheet>) {
    let (lines, cells) = (
        order("", 0.0, &[("a", 1), ("b", 2)]).lines,
        (0..20).map(|row| ((row, 0), None)).collect(),
    );
    let (_, sheets) = holding([Sheet { ratio: f32::NAN, lines, cells, ..Sheet::default() }]);
    let sheet = sheets.get_tracked(1).unwrap().unwrap();
    (sheets, sheet)
}

fn changes(sheet: &Tracked<Sheet>) -> Vec<String> {
    let mut changes = Vec::from_iter(sheet.changes().unwrap().iter().map(ToString::to_string));
    changes.sort();
    assert_eq!(sheet.is_changed(), !changes.is_empty());
    changes
}

#[test]
fn only_what_would_be_stored_differently_is_a_change() {
    let (sheets, mut sheet) = loaded();
    sheet.scratch = 1;
    sheet.cells = sheet.cells.clone().into_iter().collect();
    assert!(changes(&sheet).is_empty());
    assert!(!sheets.update_if_changed(&mut sheet).unwrap());
    assert_eq!(sheets.get(1).unwrap().unwrap().revision.generation(), 1);
}

#[test]
fn changes_are_the_innermost_paths_with_their_old_and_new_values() {
    let (_, mut sheet) = loaded();
    sheet.title = "new".into();
    sheet.ratio = 0.1;
    sheet.lines[1].quantity = 3;
    sheet.cells.remove(&(0, 0));
    sheet.cells.insert((0, 1), Some(u128::MAX));
    assert_eq!(
        changes(&sheet),
        [
            "cells[[0, 0]]: null -> missing",
            "cells[[0, 1]]: missing -> \"340282366920938463463374607431768211455\"",
            "lines[1].quantity: 2 -> 3",
            "ratio: \"NaN\" -> 0.1",
            "t: \"\" -> \"new\"",
        ]
    );
}

#[test]
fn a_list_of_another_length_is_one_change() {
    let (_, mut sheet) = loaded();
    sheet.lines.remove(0);
    let [change] = sheet.changes().unwrap().try_into().unwrap();
    assert_eq!((&*change.path, change.new), ("lines", Some(json!([{"sku": "b", "quantity": 2}]))));
}

#[test]
fn revert_goes_back_to_the_last_save() {
    let (sheets, _) = loaded();
    let mut sheet = sheets.query().tracked().first().unwrap().unwrap();
    sheet.title = "saved".into();
    assert!(sheets.update_if_changed(&mut sheet).unwrap());
    assert!(changes(&sheet).is_empty());
    (sheet.id, sheet.title) = (2, "dropped".into());
    assert_eq!(changes(&sheet), ["id: 1 -> 2", "t: \"saved\" -> \"dropped\""]);
    assert!(matches!(sheets.update_if_changed(&mut sheet), Err(Error::InvalidId { .. })));
    sheet.revert().unwrap();
    let sheet = sheet.into_inner();
    assert_eq!((sheet.id, &*sheet.title, sheet.revision.generation()), (1, "saved", 2));
}

#[test]
fn a_refused_save_keeps_the_changes() {
    let (sheets, mut sheet) = loaded();
    sheets.update(&mut sheet.clone().into_inner()).unwrap();
    sheet.title = "late".into();
    assert!(matches!(sheets.update_if_changed(&mut sheet), Err(Error::Conflict { .. })));
    assert_eq!(changes(&sheet), ["t: \"\" -> \"late\""]);
}

#[test]
fn another_order_is_a_change_of_an_index_map_and_none_of_a_hash_map() {
    use indexmap::IndexMap;
    #[derive(Clone, Debug, Serialize, Deserialize, Document)]
    struct Menu {
        id: u32,
        sections: Vec<Option<IndexMap<String, u8>>>,
        counts: HashMap<String, u8>,
    }
    let entries = || (0..20).map(|number| (number.to_string(), number));
    let sections = vec![Some(entries().collect())];
    let (_, menus) = holding([Menu { id: 0, sections, counts: entries().collect() }]);
    let mut menu = menus.get_tracked(1).unwrap().unwrap();
    menu.counts = entries().rev().collect();
    assert!(!menu.is_changed());
    menu.sections[0].as_mut().unwrap().reverse();
    assert!(menu.is_changed());
    menus.update_if_changed(&mut menu).unwrap();
    let stored = menus.get(1).unwrap().unwrap().sections.remove(0).unwrap();
    assert!(stored.into_iter().eq(entries().rev()));
}
