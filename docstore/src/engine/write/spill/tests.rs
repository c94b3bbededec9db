use std::collections::BTreeSet;

use fastrand::Rng;

use super::{ListCursor, MEMORY_LIMIT, SpillList, SpillSet};

#[test]
fn a_list_returns_its_rows_while_more_are_appended() {
    let (random, mut model) = (&mut Rng::with_seed(1), Vec::new());
    let (mut list, mut cursor, mut read) = (SpillList::<2>::default(), ListCursor::default(), 0);
    for round in 0..4000 {
        // The cursor keeps up at first, and then falls behind.
        if random.u8(..10) < if round < 2000 { 4 } else { 7 } {
            let row = [(); 2].map(|()| {
                let longest = random.choice([0, 20, 20, 20, 300, MEMORY_LIMIT * 2]).unwrap();
                vec![random.u8(..); random.usize(..=longest)]
            });
            list.push([&row[0], &row[1]]).unwrap();
            model.push(row);
        } else {
            assert_eq!(cursor.next(&list).unwrap().as_ref(), model.get(read));
            read = model.len().min(read + 1);
        }
    }
    assert_eq!(Vec::from_iter(list.iter().map(Result::unwrap)), model);
}

#[test]
fn a_spilled_set_holds_what_a_set_in_memory_would() {
    let (random, mut model, mut set) =
        (&mut Rng::with_seed(2), BTreeSet::new(), SpillSet::default());
    let mut key = || Vec::from_iter((0..random.usize(..8)).map(|_| random.u8(..5)));
    for _ in 0..8000 {
        let (added, probe) = (key(), key());
        assert_eq!(set.insert(&added).unwrap(), model.insert(added));
        assert_eq!(set.contains(&probe).unwrap(), model.contains(&probe));
    }
    assert!(model.len() * 64 > 10 * MEMORY_LIMIT);
    assert!(set.to_list().unwrap().iter().map(|row| row.unwrap().concat()).eq(model));
}
