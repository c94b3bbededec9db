use super::*;
use crate::storage::key::KeyRange;
use crate::storage::{META, Settings};

/// It notes the keys that a new snapshot would have, whenever those change.
struct Witness {
    store: Store,
    published: Mutex<Vec<Vec<u8>>>,
}

impl Host for Witness {
    fn store(&self) -> &Store {
        &self.store
    }

    fn hold_snapshot(&self) -> Result<()> {
        Ok(())
    }

    fn publish(&self) {
        let (snapshot, mut keys) = (self.store.snapshot().unwrap(), Vec::new());
        let own = KeyRange::Span { start: vec![0], end: Some(b"a".to_vec()) };
        let mut rows = snapshot.table(META).unwrap().scan(vec![own], false);
        while let Some(row) = rows.next().unwrap() {
            keys.push(row.key[0]);
        }
        let mut published = lock(&self.published);
        if !keys.is_empty() && published.last() != Some(&keys) {
            published.push(keys);
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum End {
    Commit,
    Fail,
    Panic,
    /// A change fails half way.
    Spoil,
}

/// Each writer stores its position, and all queue up behind the first. Gives how each ended, and
/// what was published.
fn together(writers: &[(Size, End)]) -> (Vec<End>, Vec<Vec<u8>>) {
    let settings = Settings { cache_size: 1 << 20, verify: false, read_only: false };
    let host = Witness { store: Store::open(None, settings).unwrap(), published: Mutex::default() };
    let (queue, entered) = (Queue::new(Durability::Immediate), OnceLock::new());
    let write = |position: usize| {
        let (size, end) = writers[position];
        queue.write(&host, size, &mut |mut transaction, _| {
            transaction.insert(META, &[position as u8], &[])?;
            if position == 0 {
                entered.set(()).unwrap();
                while queue.waiting.load(Ordering::SeqCst) < writers.len() - 1 {
                    thread::yield_now();
                }
            }
            match end {
                End::Commit => transaction.finish(),
                End::Fail => Err(Error::Closed {}),
                End::Panic => panic!("the writer gave up"),
                // The key that it has just stored is no block.
                End::Spoil => {
                    let keys = [&[position as u8][..]];
                    transaction.edit_packed(META, keys.into_iter(), [].into_iter()).map(|()| true)
                }
            }
        })
    };
    let ends = thread::scope(|scope| {
        let threads = Vec::from_iter((0..writers.len()).map(|position| {
            let thread = scope.spawn(move || write(position));
            entered.wait();
            thread
        }));
        Vec::from_iter(threads.into_iter().map(|thread| match thread.join() {
            Ok(Ok(())) => End::Commit,
            Ok(Err(Error::Closed {})) => End::Fail,
            Ok(Err(_)) => End::Spoil,
            Err(_) => End::Panic,
        }))
    });
    (ends, host.published.into_inner().unwrap())
}

#[test]
fn waiting_writers_are_published_at_once_and_each_keeps_its_own_result() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..40 {
        let mut writers = Vec::from_iter((0..random.usize(2..7)).map(|_| {
            let end = random.choice([End::Commit, End::Commit, End::Fail, End::Panic]);
            (if random.bool() { Size::Small } else { Size::Any }, end.unwrap())
        }));
        writers[0].1 = End::Commit;
        let kept = (0..).zip(&writers).filter(|(_, writer)| writer.1 == End::Commit);
        let kept = Vec::from_iter(kept.map(|(position, _)| position));
        let ends = Vec::from_iter(writers.iter().map(|writer| writer.1));
        assert_eq!(together(&writers), (ends, vec![kept]));
    }
}

#[test]
fn a_change_that_fails_half_way_fails_those_that_share_its_transaction_and_no_others() {
    let (first, spoiler) = ((Size::Small, End::Commit), |size| (size, End::Spoil));
    assert_eq!(together(&[first, spoiler(Size::Small)]), (vec![End::Spoil; 2], vec![]));
    assert_eq!(
        together(&[first, spoiler(Size::Any)]),
        (vec![End::Commit, End::Spoil], vec![vec![0]])
    );
}

#[test]
fn in_any_order_a_writer_is_told_of_success_exactly_if_its_write_is_published() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..100 {
        let mut writers = vec![(Size::Small, End::Commit); 2];
        writers.extend([(Size::Any, End::Commit), (Size::Small, End::Spoil)]);
        random.shuffle(&mut writers[1..]);
        let (ends, published) = together(&writers);
        let told = (0..).zip(&ends).filter(|(_, end)| **end == End::Commit);
        let told = Vec::from_iter(told.map(|(position, _)| position));
        assert_eq!(published.last().cloned().unwrap_or_default(), told);
    }
}
