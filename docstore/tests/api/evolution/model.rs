//! Four builds of an app take turns on one file, and each is compared with a model.

use std::collections::BTreeMap;

use docstore::{Field, Patch};
use fastrand::Rng;

use super::*;

const DEFAULT: u32 = 3;

fn default() -> u32 {
    DEFAULT
}

embedded!(Plain { x: u32 });
embedded!(Rich {
    #[doc(renamed_from = "x", index)]
    y: u32,
    #[serde(default = "default")]
    #[doc(index)]
    z: u32
});
item!(First { #[doc(index)] a: u32, parts: Vec<Plain> });
item!(Second { a: u32, #[serde(default = "default")] #[doc(index)] b: u32, parts: Vec<Plain> });
item!(Third [index(fields("c", "b"))] { parts: Vec<Rich>, #[doc(renamed_from = "a")] c: u32, #[serde(default = "default")] b: u32 });
item!(Fourth { #[doc(renamed_from = "a", index)] c: u32, parts: Vec<Rich> });

/// What every build together knows of a document.
#[derive(Clone)]
struct Known {
    a: u32,
    b: u32,
    parts: Vec<[u32; 2]>,
}

/// A build's name for `a`, and its other fields.
struct Build<T> {
    a: Field<T, u32>,
    b: Option<Field<T, u32>>,
    is_rich: bool,
}

impl<T: Document<Id = u32>> Build<T> {
    fn view(&self, id: u32, known: &Known) -> Value {
        let part = |[x, z]: &[u32; 2]| {
            if self.is_rich { json!({ "y": x, "z": z }) } else { json!({ "x": x }) }
        };
        let mut view = json!({ "id": id, "parts": Vec::from_iter(known.parts.iter().map(part)) });
        view[self.a.to_string()] = known.a.into();
        self.b.iter().for_each(|_| view["b"] = known.b.into());
        view
    }

    fn run(&self, file: &TempFile, model: &mut BTreeMap<u32, Known>, random: &mut Rng) {
        let (db, items) = file.start::<T>();
        for _ in 0..random.usize(0..6) {
            let (id, mut number) = (random.u32(1..10), || random.u32(0..5));
            match (number(), model.get_mut(&id)) {
                (0, _) => assert_eq!(items.delete(id).unwrap(), model.remove(&id).is_some()),
                (1 | 2, Some(known)) => {
                    known.a += 1;
                    items.patch(id, &Patch::new().increment(self.a.clone(), 1)).unwrap();
                }
                (_, old) => {
                    let old = old.cloned();
                    let kept = old.as_ref().map_or(DEFAULT, |old| old.b);
                    let b = if self.b.is_some() { number() } else { kept };
                    let (a, len) = (number(), number());
                    let part = |_| [number(), if self.is_rich { number() } else { DEFAULT }];
                    let mut known = Known { a, b, parts: (0..len).map(part).collect() };
                    // A build without `z` keeps it in the parts that were there, wherever they move.
                    if let Some(old) = old.filter(|_| !self.is_rich) {
                        let unused = old.parts.iter().map(|[x, _]| x + 1).max().unwrap_or(0);
                        known.parts = [vec![[unused, DEFAULT]], old.parts].concat();
                    }
                    items
                        .save(&mut serde_json::from_value(self.view(id, &known)).unwrap())
                        .unwrap();
                    model.insert(id, known);
                }
            }
        }
        let expected = Vec::from_iter(model.iter().map(|(id, known)| self.view(*id, known)));
        assert_eq!(json!(items.query().all().unwrap()), json!(expected));
        let having = |wanted: &dyn Fn(&Known) -> bool| {
            Vec::from_iter(model.iter().filter(|(_, known)| wanted(known)).map(|(id, _)| *id))
        };
        assert_eq!(matching(&items, self.a.clone().gte(2)), having(&|known| known.a >= 2));
        if let Some(b) = &self.b {
            assert_eq!(
                matching(&items, b.clone().eq(DEFAULT)),
                having(&|known| known.b == DEFAULT)
            );
        }
        if random.u8(0..6) == 0 {
            db.drop_stale_indexes().unwrap();
        }
        assert_sound(&db);
    }
}

#[test]
fn builds_in_any_order_see_the_same_documents() {
    for seed in 0..4 {
        let (file, mut model, mut random) =
            (TempFile::new(), BTreeMap::new(), Rng::with_seed(seed));
        let (file, model) = (&file, &mut model);
        for _ in 0..25 {
            let (one, two, three) = (First::fields(), Second::fields(), Third::fields());
            match (random.u8(0..4), &mut random) {
                (0, random) => {
                    Build { a: one.a(), b: None, is_rich: false }.run(file, model, random)
                }
                (1, random) => {
                    Build { a: two.a(), b: Some(two.b()), is_rich: false }.run(file, model, random)
                }
                (2, random) => Build { a: three.c(), b: Some(three.b()), is_rich: true }
                    .run(file, model, random),
                (_, random) => Build { a: Fourth::fields().c(), b: None, is_rich: true }
                    .run(file, model, random),
            }
        }
    }
}
