//! `one_of` on a leading field of an index, with a sort that the later fields provide.

use docstore::{Collection, Deletion, Document, Query};
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use crate::fixtures::*;

#[derive(Clone, Debug, Default, Serialize, Deserialize, Document)]
#[doc(index(fields("author", "time")), index(fields("tags", "time")))]
#[doc(index(fields("room", "kind", "time")), index(fields("kind", "title")))]
#[doc(unique(fields("desk", "seat")))]
struct Post {
    id: u32,
    author: u8,
    time: Option<u8>,
    tags: Vec<u16>,
    room: u8,
    kind: u8,
    title: String,
    desk: Option<u8>,
    seat: Option<u32>,
    #[doc(index)]
    folder: u8,
    #[doc(soft_delete)]
    deleted: Option<Deletion>,
}

/// Has long runs of ties, titles that are too long for an index, and some soft-deleted posts.
fn posts(random: &mut Rng) -> Collection<Post> {
    let (_, posts) = holding((0..240).map(|number| Post {
        author: random.u8(..4),
        time: [None, Some(0), Some(0), Some(random.u8(..9))][random.usize(..4)],
        tags: (0..random.u8(..4)).map(|_| random.u16(..4)).collect(),
        room: random.u8(..3),
        kind: random.u8(..3),
        title: format!("{}{}", "x".repeat(200 * random.usize(..2)), random.u8(..5)),
        desk: [None, Some(number as u8 % 3)][usize::from(number % 5 > 0)],
        seat: (number % 7 > 0).then_some(number / 3),
        folder: random.u8(..5),
        ..Post::default()
    }));
    posts.query().filter(Post::fields().id().one_of((1..240).step_by(9))).delete().unwrap();
    posts
}

fn paged(query: &Query<Post>, size: usize) -> Vec<u32> {
    let (mut found, mut cursor) = (Vec::new(), None);
    loop {
        let page = query.page(size, cursor.as_deref()).unwrap();
        found.extend(page.items.iter().map(|post| post.id));
        cursor = page.next;
        if cursor.is_none() {
            return found;
        }
    }
}

#[test]
fn merged_ranges_give_the_order_of_a_sort_without_the_index() {
    let (random, f) = (&mut Rng::with_seed(3), Post::fields());
    let posts = posts(random);
    let by_time = [f.time().asc(), f.time().desc()];
    let cases = [
        (f.author().one_of([3, 0, 1, 9]), by_time.clone()),
        (f.author().eq(1).or(f.author().eq(2)).or(f.author().eq(0)), by_time.clone()),
        (f.author().one_of([1, 2]).and(f.time().lt(6)), by_time.clone()),
        (f.author().one_of([1, 2]).and(f.time().one_of([0, 3, 4])), by_time.clone()),
        (f.author().one_of([1, 2]).and(f.seat().ne(4)), by_time.clone()),
        (f.tags().contains_any([0, 1, 3]), by_time.clone()),
        (f.room().eq(1).and(f.kind().one_of([0, 2])), by_time.clone()),
        (f.room().one_of([0, 1]).and(f.kind().eq(2)), by_time.clone()),
        (f.room().one_of([0, 1]).and(f.kind().one_of([0, 2])), by_time),
        (f.kind().one_of([0, 2]), [f.title().asc(), f.title().desc()]),
        (f.desk().one_of([None, Some(0), Some(2)]), [f.seat().asc(), f.seat().desc()]),
        (f.folder().one_of([0, 2, 4]), [f.id().asc(), f.id().desc()]),
    ];
    for (filter, sorts) in cases {
        for first in sorts {
            for second in [f.id().asc(), f.id().desc(), f.author().desc()] {
                let sorted = |filter| posts.query().filter(filter).sort(first.clone());
                let query = sorted(filter.clone()).sort(second.clone());
                let plan = query.explain().unwrap().to_string();
                assert!(plan.contains("\nmerge ") && !plan.contains("in memory"), "{plan}");
                // No index serves a negation.
                let expected = ids(sorted(!!filter.clone()).sort(second));
                assert!(expected.len() > 20, "{plan}");
                assert_eq!(ids(query.clone()), expected, "{plan}");
                assert_eq!(ids(query.clone().skip(5).limit(9)), expected[5..14], "{plan}");
                assert_eq!(paged(&query, random.usize(5..20)), expected, "{plan}");
                let streamed = query.iter().unwrap().map(|post| post.unwrap().id);
                assert_eq!(Vec::from_iter(streamed), expected, "{plan}");
            }
        }
    }
}

#[test]
fn a_feed_is_explained_as_a_merge_that_sorts_nothing() {
    let (posts, f) = (fresh::<Post>().1, Post::fields());
    let feed = posts.query().filter(f.author().one_of([1, 2, 3])).sort(f.time().desc()).limit(20);
    let plan = feed.explain().unwrap();
    assert!(
        plan.to_string().contains("\nmerge 3 ranges of the index\n") && !plan.sorts(),
        "{plan}"
    );

    let by_author = posts.query().filter(f.author().one_of([1, 2])).sort(f.author().asc());
    let plan = by_author.sort(f.time().asc()).explain().unwrap();
    assert!(!plan.to_string().contains("merge") && !plan.sorts(), "{plan}");
}
