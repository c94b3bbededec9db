use super::*;
use crate::backend::{META, StoreSettings};
use crate::model::key::KeyRange;

/// Records the keys that a new snapshot would have, whenever they change.
struct RecordingHost {
    store: Store,
    published: Mutex<Vec<Vec<u8>>>,
}

impl QueueHost for RecordingHost {
    fn store(&self) -> &Store {
        &self.store
    }

    fn invalidate_snapshot(&self) {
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
    /// A change fails halfway, which poisons the transaction.
    Poison,
    /// The writer fails after more changes than the log takes.
    FailLarge,
}

/// Runs writers that each store their position, all queued behind the first. Returns how each ended, and
/// the sets of keys that readers could see.
fn run_together(writers: &[End]) -> (Vec<End>, Vec<Vec<u8>>) {
    let store = Store::open(None, StoreSettings::exclusive(1 << 20)).unwrap();
    let host = RecordingHost { store, published: Mutex::default() };
    let (queue, entered) = (WriteQueue::new(Durability::Immediate), OnceLock::new());
    let write = |position: usize| {
        queue.write(&host, &mut |mut transaction, _| {
            transaction.insert(META, &[position as u8], &[])?;
            if position == 0 {
                entered.set(()).unwrap();
                while queue.waiting.load(Ordering::SeqCst) < writers.len() - 1 {
                    thread::yield_now();
                }
            }
            match writers[position] {
                End::Commit => transaction.finish(),
                End::Fail => Err(Error::Closed {}),
                End::FailLarge => {
                    transaction.insert(META, &[99], &vec![0; 2 << 20])?;
                    Err(Error::Busy { path: "".into() })
                }
                End::Panic => panic!("the writer gave up"),
                End::Poison => transaction.fail_change().map(|()| true),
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
            Ok(Err(Error::Busy { .. })) => End::FailLarge,
            Ok(Err(_)) => End::Poison,
            Err(_) => End::Panic,
        }))
    });
    (ends, host.published.into_inner().unwrap())
}

#[test]
fn waiting_writers_are_published_at_once_and_each_keeps_its_own_result() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let ends = [End::Commit, End::Commit, End::Fail, End::Panic, End::Poison, End::FailLarge];
        let mut writers = vec![End::Commit];
        writers.extend((0..random.usize(1..7)).filter_map(|_| random.choice(ends)));
        let kept = (0..).zip(&writers).filter(|(_, end)| **end == End::Commit);
        let kept = Vec::from_iter(kept.map(|(position, _)| position));
        assert_eq!(run_together(&writers), (writers, vec![kept]));
    }
}
