//! Three to five replicas edit at random, and sync over a network that splits, drops, repeats and
//! reorders. A model knows every revision that any of them has made.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::read_to_string;

use docstore::schema::Feed;
use docstore::{Durability, Error, RawCollection, path};
use fastrand::Rng;
use serde_json::json;

use super::*;

const IDS: [&str; 4] = ["a", "b", "c", "d"];

struct Node {
    db: Db,
    notes: RawCollection,
    /// Nodes reach each other only on the same side.
    side: bool,
    /// Requests that have changed it or were lost, and that may yet arrive.
    late: RefCell<Vec<Request>>,
    _file: Option<TempFile>,
}

/// A revision as its replica showed it right after making it.
#[derive(Debug, PartialEq)]
struct Made {
    /// `None` for a tombstone.
    text: Option<Value>,
    has_child: bool,
}

struct World {
    random: RefCell<Rng>,
    nodes: Vec<Node>,
    made: BTreeMap<(&'static str, Revision), Made>,
    /// The names and hashes of each revision's attachments.
    attached: BTreeMap<Revision, Vec<docstore::Attachment>>,
    interruptions: usize,
}

impl Node {
    fn new(db: Db, file: Option<TempFile>) -> Self {
        Self {
            notes: db.raw("notes").unwrap(),
            db,
            side: false,
            late: RefCell::default(),
            _file: file,
        }
    }

    /// Best first.
    fn leaves(&self, id: &str) -> Vec<Revision> {
        let history = self.notes.history(id).unwrap().into_iter();
        history.filter(|it| it.is_leaf).map(|it| it.revision).collect()
    }
}

impl World {
    fn new(seed: u64, history: u32) -> Self {
        let node = |_| {
            let node = Node::new(Db::in_memory().unwrap(), None);
            node.notes.set_feed(Some(Feed::replicated(history))).unwrap();
            node.notes.create_index(docstore::NewIndex::on(["text"])).unwrap();
            node
        };
        let (random, (made, attached, interruptions)) =
            (Rng::with_seed(seed).into(), Default::default());
        Self { random, nodes: (0..3).map(node).collect(), made, attached, interruptions }
    }

    fn pick(&self, count: usize) -> usize {
        self.random.borrow_mut().usize(..count)
    }

    fn edit(&mut self) {
        let (node, id) = (&self.nodes[self.pick(self.nodes.len())], IDS[self.pick(IDS.len())]);
        let (notes, before) = (&node.notes, node.leaves(id));
        // Few texts, so that replicas also make the same edit.
        let mut new = json!({"id": id, "text": self.pick(6)});
        let name = self.pick(2).to_string();
        match self.pick(10) {
            0 | 1 => _ = notes.delete(id).unwrap(),
            2 => _ = notes.resolve(id, |_, _| new).unwrap(),
            3 => _ = notes.detach(id, &name).unwrap(),
            4 if notes.exists(id).unwrap() => {
                notes.attach(id, &name, "text/plain", "x".repeat(self.pick(4)).as_bytes()).unwrap();
            }
            _ => notes.save(&mut new).unwrap(),
        }
        let after = node.leaves(id);
        for &leaf in after.iter().filter(|leaf| !before.contains(leaf)) {
            let text = notes.get_revision(id, leaf).unwrap().map(|note| note["text"].clone());
            if text.is_some() {
                self.attached.insert(leaf, notes.attachments(id).unwrap());
            }
            self.made.entry((id, leaf)).or_insert(Made { text, has_child: false });
        }
        for parent in before.into_iter().filter(|leaf| !after.contains(leaf)) {
            self.made.get_mut(&(id, parent)).unwrap().has_child = true;
        }
    }

    fn deliver(&self, node: &Node, request: Request) -> ExchangeResult {
        let (json, late) = (Json::to(&node.db), &mut node.late.borrow_mut());
        while !late.is_empty() && self.pick(6) == 0 {
            let place = self.pick(late.len());
            json.exchange(late.swap_remove(place)).unwrap();
        }
        if request.is_write() && self.pick(3) == 0 {
            late.push(request.clone());
        }
        match self.pick(30) {
            0 => Err("the request is lost".into()),
            1 => json.exchange(request).and(Err("the response is lost".into())),
            2 | 3 => json.exchange(request.clone()).and(json.exchange(request)),
            _ => json.exchange(request),
        }
    }

    fn sync_some(&mut self) {
        let [a, b] = [(); 2].map(|()| &self.nodes[self.pick(self.nodes.len())]);
        if a.side != b.side {
            return;
        }
        let ends = (Through(|it| self.deliver(a, it)), Through(|it| self.deliver(b, it)));
        let mut replication = Replication::new(ends.0, ends.1).batch_size(1 + self.pick(3));
        match self.pick(4) {
            0 => replication = replication.both_ways(),
            1 => replication = replication.filter_raw("notes", path("text").lt(3)),
            _ => {}
        }
        match replication.run() {
            Ok(report) => assert!(report.is_complete(), "{report}"),
            Err(Error::Transport { .. }) => self.interruptions += 1,
            Err(error) => panic!("{error}"),
        }
    }

    /// A new replica starts as a copy of another's file.
    fn fork(&mut self) {
        let file = TempFile::new();
        self.nodes[self.pick(self.nodes.len())].db.backup(&file.path).unwrap();
        let db = Db::options().durability(Durability::Deferred).open(&file.path).unwrap();
        self.nodes.push(Node::new(db, Some(file)));
    }

    fn run(&mut self) {
        for _ in 0..150 {
            match self.pick(100) {
                0 if self.nodes.len() < 5 => self.fork(),
                ..8 => {
                    let node = self.pick(self.nodes.len());
                    self.nodes[node].side ^= true;
                }
                8..65 => self.edit(),
                _ => self.sync_some(),
            }
        }
        let is_quiet = |_| {
            let pairs = self.nodes.windows(2).map(|pair| sync(&pair[0].db, &pair[1].db));
            pairs.map(|report| report.sent + report.received).sum::<u64>() == 0
        };
        assert!((0..10).any(is_quiet), "the replicas do not come to rest");
    }

    /// With a pruned history, an old revision may come back as a conflict. Gives their number.
    fn verify(&self, id: &str, is_pruned: bool) -> usize {
        let leaves = self.nodes[0].leaves(id);
        let made = self.made.iter().filter(|((of, _), _)| *of == id);
        let mut expected = Vec::from_iter(made.filter(|((_, revision), made)| {
            !made.has_child || is_pruned && leaves.contains(revision)
        }));
        expected
            .sort_by_key(|((_, it), made)| (made.text.is_some(), it.generation(), it.to_string()));
        expected.reverse();
        assert_eq!(leaves, Vec::from_iter(expected.iter().map(|((_, revision), _)| *revision)));
        let live = expected.iter().filter_map(|((_, it), made)| {
            Some((*it, json!({"id": id, "text": made.text.as_ref()?})))
        });
        let live = Vec::from_iter(live);

        for node @ Node { notes, .. } in &self.nodes {
            assert_eq!(node.leaves(id), leaves);
            assert_eq!(notes.get(id).unwrap().as_ref(), live.first().map(|winner| &winner.1));
            assert_eq!(notes.conflicts(id).unwrap(), live.get(1..).unwrap_or_default());
        }
        // Deleting each winner in turn shows the attachments of every leaf.
        let notes = &self.nodes[self.pick(self.nodes.len())].notes;
        for (revision, _) in &live {
            assert_eq!(notes.attachments(id).unwrap(), self.attached[revision]);
            for attachment in &self.attached[revision] {
                let content =
                    read_to_string(notes.attachment(id, &attachment.name).unwrap().unwrap());
                assert_eq!(content.unwrap(), "x".repeat(attachment.size as usize));
            }
            notes.delete(id).unwrap();
        }
        live.len().saturating_sub(1)
    }
}

fn simulate(history: u32) {
    let seeds = std::env::var("DOCSTORE_SEEDS").map_or(6, |seeds| seeds.parse().unwrap());
    let (mut conflicts, mut interruptions, mut copies) = (0, 0, 0);
    for seed in 0..seeds {
        println!("seed {seed}");
        let mut world = World::new(seed, history);
        world.run();
        world.nodes.iter().for_each(|node| assert_sound(&node.db));
        conflicts += IDS.iter().map(|id| world.verify(id, history < 150)).sum::<usize>();
        world.nodes.iter().for_each(|node| assert_sound(&node.db));
        (interruptions, copies) =
            (interruptions + world.interruptions, copies + world.nodes.len() - 3);
    }
    println!("{conflicts} conflicts, {interruptions} interruptions, {copies} copies");
    assert!(conflicts > 0 && interruptions > 0 && copies > 0);
}

#[test]
fn all_replicas_converge_and_no_edit_is_lost() {
    simulate(1_000);
}

#[test]
fn they_do_so_with_a_history_of_three_too() {
    simulate(3);
}
