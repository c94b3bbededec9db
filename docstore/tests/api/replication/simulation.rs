//! Three to five replicas edit and purge at random, and sync over a network that splits, drops,
//! repeats and reorders. One may lie idle for most of the run. A model knows every revision that any
//! of them has made.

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
    /// How many purges of the document its replica had had.
    purges: u64,
}

#[derive(Clone, Copy, Default)]
struct Scenario {
    history: u32,
    /// The second replica neither writes nor syncs in the middle of the run.
    has_idle: bool,
    has_purges: bool,
    has_evictions: bool,
}

struct World {
    scenario: Scenario,
    idle: Option<usize>,
    /// It never gets a write.
    empty: Db,
    evictions: u64,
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
    fn new(seed: u64, scenario: Scenario) -> Self {
        let node = |_: usize| {
            let node = Node::new(Db::in_memory().unwrap(), None);
            node.notes.set_feed(Some(Feed::replicated(scenario.history))).unwrap();
            node.notes.create_index(docstore::NewIndex::on(["text"])).unwrap();
            node
        };
        let (random, (made, attached, interruptions, idle, evictions)) =
            (Rng::with_seed(seed).into(), Default::default());
        let (nodes, empty) = ((0..3).map(node).collect(), node(3).db);
        Self { scenario, idle, empty, evictions, random, nodes, made, attached, interruptions }
    }

    fn pick(&self, count: usize) -> usize {
        self.random.borrow_mut().usize(..count)
    }

    fn pick_awake(&self) -> usize {
        let place = self.pick(self.nodes.len());
        if self.idle == Some(place) { 0 } else { place }
    }

    /// Reads the count from what the node would offer to another replica.
    fn purges(&self, node: &Node, id: &str) -> u64 {
        if !self.scenario.has_purges {
            return 0;
        }
        let source = Json::to(&node.db);
        assert!(Replication::new(&source, cut_at(&self.empty, "revision_diff", 0)).run().is_err());
        let [_, response] = source.take().pop().unwrap();
        let entries = response["content"]["at"]["answer"]["changes"]["entries"].as_array().unwrap();
        let entry = entries.iter().find(|entry| entry["leaves"]["id"]["text"] == id).unwrap();
        entry["leaves"]["purges"].as_u64().unwrap()
    }

    fn edit(&mut self) {
        let (node, id) = (&self.nodes[self.pick_awake()], IDS[self.pick(IDS.len())]);
        let (notes, before) = (&node.notes, node.leaves(id));
        // Few texts, so that replicas also make the same edit.
        let mut new = json!({"id": id, "text": self.pick(6)});
        let name = self.pick(2).to_string();
        match self.pick(10) {
            0 if self.scenario.has_purges && self.pick(2) == 0 => _ = notes.purge(id).unwrap(),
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
            let purges = self.purges(node, id);
            self.made.entry((id, leaf)).or_insert(Made { text, has_child: false, purges });
        }
        for parent in before.into_iter().filter(|leaf| !after.contains(leaf)) {
            // A replica that is told of a purge makes tombstones which the model has not seen.
            self.made.entry((id, parent)).and_modify(|made| made.has_child = true);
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
        let [a, b] = [(); 2].map(|()| &self.nodes[self.pick_awake()]);
        if a.side != b.side {
            return;
        }
        let ends = (Through(|it| self.deliver(a, it)), Through(|it| self.deliver(b, it)));
        let mut replication = Replication::new(ends.0, ends.1).batch_size(1 + self.pick(3));
        match self.pick(4) {
            0 => replication = replication.both_ways(),
            1 => replication = replication.filter_raw("notes", path("text").lt(3)),
            2 if self.scenario.has_evictions => {
                replication =
                    replication.filter_raw("notes", path("text").lt(2 + self.pick(2))).evict();
                if self.pick(2) == 0 {
                    replication = replication.both_ways();
                }
            }
            _ => {}
        }
        let outcome = replication.run();
        drop(replication);
        match outcome {
            Ok(report) => {
                assert!(report.is_complete(), "{report}");
                self.evictions += report.evicted;
            }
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
        for turn in 0..150 {
            self.idle = (self.scenario.has_idle && (30..140).contains(&turn)).then_some(1);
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
            pairs.map(|report| report.sent + report.received + report.purged).sum::<u64>() == 0
        };
        assert!((0..10).any(is_quiet), "the replicas do not come to rest");
    }

    fn last_purge(&self, id: &str) -> u64 {
        let made = self.made.iter().filter(|((of, _), _)| *of == id);
        made.map(|(_, made)| made.purges).max().unwrap_or(0)
    }

    /// The leaves must be the revisions without a child that were made since the last purge, and the
    /// tombstones of older ones. Returns the number of conflicts.
    fn verify(&self, id: &str) -> usize {
        let (leaves, purges) = (self.nodes[0].leaves(id), self.last_purge(id));
        let made = self.made.iter().filter(|((of, _), _)| *of == id);
        let (mut expected, erased): (Vec<_>, Vec<_>) =
            made.partition(|(_, it)| it.purges == purges);
        expected.retain(|(_, made)| !made.has_child);
        expected
            .sort_by_key(|((_, it), made)| (made.text.is_some(), it.generation(), it.to_string()));
        expected.reverse();
        let revisions = Vec::from_iter(expected.iter().map(|((_, revision), _)| *revision));
        let modelled = leaves.iter().copied().filter(|it| purges == 0 || revisions.contains(it));
        assert_eq!(Vec::from_iter(modelled), revisions);
        let live = expected.iter().filter_map(|((_, it), made)| {
            Some((*it, json!({"id": id, "text": made.text.as_ref()?})))
        });
        let live = Vec::from_iter(live);

        for node @ Node { notes, .. } in &self.nodes {
            assert_eq!(node.leaves(id), leaves);
            assert_eq!(notes.get(id).unwrap().as_ref(), live.first().map(|winner| &winner.1));
            assert_eq!(notes.conflicts(id).unwrap(), live.get(1..).unwrap_or_default());
            for ((_, revision), _) in &erased {
                assert_eq!(notes.get_revision(id, *revision).unwrap(), None);
            }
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

fn simulate(scenario: Scenario) {
    let seeds = std::env::var("DOCSTORE_SEEDS").map_or(6, |seeds| seeds.parse().unwrap());
    let (mut conflicts, mut interruptions, mut copies) = (0, 0, 0);
    let (mut purges, mut evictions) = (0, 0);
    for seed in 0..seeds {
        println!("seed {seed}");
        let mut world = World::new(seed, scenario);
        world.run();
        world.nodes.iter().for_each(|node| assert_sound(&node.db));
        conflicts += IDS.iter().map(|id| world.verify(id)).sum::<usize>();
        purges += IDS.iter().map(|id| world.last_purge(id)).sum::<u64>();
        evictions += world.evictions;
        world.nodes.iter().for_each(|node| assert_sound(&node.db));
        (interruptions, copies) =
            (interruptions + world.interruptions, copies + world.nodes.len() - 3);
    }
    println!("{conflicts} conflicts, {interruptions} interruptions, {copies} copies");
    assert!(conflicts > 0 && interruptions > 0 && copies > 0);
    assert_eq!((purges > 0, evictions > 0), (scenario.has_purges, scenario.has_evictions));
}

#[test]
fn all_replicas_converge_and_no_edit_is_lost() {
    simulate(Scenario { history: 1_000, ..Scenario::default() });
}

#[test]
fn they_do_so_with_a_history_of_three_too() {
    simulate(Scenario { history: 3, ..Scenario::default() });
}

#[test]
fn an_idle_replica_brings_back_nothing_old() {
    simulate(Scenario { history: 2, has_idle: true, ..Scenario::default() });
}

#[test]
fn a_purge_erases_all_older_content_and_nothing_newer() {
    simulate(Scenario { history: 2, has_idle: true, has_purges: true, has_evictions: false });
}

#[test]
fn evictions_lose_no_edit() {
    simulate(Scenario { history: 2, has_idle: false, has_purges: true, has_evictions: true });
}
