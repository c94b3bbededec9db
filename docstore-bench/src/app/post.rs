//! An app's document in the form that suits each system, and a seeded generator of such documents.

use std::borrow::Cow;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use docstore::{Deletion, Document, Revision, Timestamp};
use fastrand::Rng;
use serde::{Deserialize, Serialize};

use crate::Result;
use crate::document::{category, words};
use crate::harness::mix;

pub const TOPICS: u32 = 20;
/// How many authors a reader follows.
pub const FOLLOWED: usize = 50;
const POSTS_PER_AUTHOR: usize = 100;
/// One of the loaded posts in this many is soft-deleted.
const DELETED_ONE_IN: u64 = 32;

#[derive(Clone, Default, Serialize, Deserialize, Document)]
#[docstore(index(fields("author", "created")))]
pub struct Post {
    pub id: u64,
    #[docstore(unique)]
    pub slug: String,
    pub author: u32,
    #[docstore(index)]
    pub topic: String,
    pub title: String,
    pub text: String,
    pub tags: Vec<String>,
    pub likes: u32,
    #[docstore(created_at)]
    pub created: Timestamp,
    #[docstore(updated_at)]
    pub updated: Timestamp,
    #[docstore(revision)]
    pub revision: Revision,
    #[docstore(soft_delete)]
    pub deleted: Option<Deletion>,
}

/// A post as an app on SQLite would keep it. The times are integers, which sort correctly and parse
/// quickly, and the revision is a counter. The id and the time of deletion are columns beside it.
#[derive(Serialize, Deserialize)]
pub struct Body<'p> {
    slug: Cow<'p, str>,
    author: u32,
    topic: Cow<'p, str>,
    title: Cow<'p, str>,
    text: Cow<'p, str>,
    tags: Cow<'p, [String]>,
    pub likes: u32,
    created: i64,
    updated: i64,
    pub revision: u32,
}

impl Post {
    /// Borrows the post's content, and adds the managed fields. The times are in nanoseconds.
    pub fn body(&self, created: i64, updated: i64, revision: u32) -> Body<'_> {
        Body {
            slug: Cow::from(&self.slug),
            author: self.author,
            topic: Cow::from(&self.topic),
            title: Cow::from(&self.title),
            text: Cow::from(&self.text),
            tags: Cow::from(&self.tags),
            likes: self.likes,
            created,
            updated,
            revision,
        }
    }

    pub fn digest(&self) -> u64 {
        self.body(0, 0, self.revision.generation() as u32).digest(self.id)
    }
}

impl Body<'_> {
    /// Returns a digest of a post that was read. This runs while timing, so it reads only a text's length.
    pub fn digest(&self, id: u64) -> u64 {
        [self.likes, self.revision, self.text.len() as u32].map(u64::from).into_iter().fold(id, mix)
    }

    /// Returns a hash of all that the systems must agree on. That excludes the clock's readings, and the
    /// id, which depends on the order in which concurrent writers arrive.
    pub fn fingerprint(&self, is_deleted: bool) -> u64 {
        let Self { slug, author, topic, title, text, tags, likes, created, updated, revision } =
            self;
        let mut hasher = DefaultHasher::new();
        (slug, author, topic, title, text, tags, likes, revision).hash(&mut hasher);
        (*created > 0, updated.cmp(created), is_deleted).hash(&mut hasher);
        hasher.finish()
    }
}

/// Returns how many authors a collection of `docs` posts has.
pub fn authors(docs: usize) -> u32 {
    (docs / POSTS_PER_AUTHOR).max(FOLLOWED) as u32
}

/// Returns whether the loaded post with this id is soft-deleted.
pub fn is_deleted(id: u64) -> bool {
    id.is_multiple_of(DELETED_ONE_IN)
}

/// Returns the id of a random loaded post that is not soft-deleted.
pub fn live_id(docs: usize, random: &mut Rng) -> u64 {
    let id = random.u64(1..=docs as u64);
    id - u64::from(is_deleted(id))
}

/// Generates posts without ids, for a collection of `docs` posts. Each number gives a different slug.
pub fn generate(docs: usize, numbers: Range<usize>) -> Vec<Post> {
    let random = &mut Rng::with_seed(numbers.start as u64);
    let post = |number: usize| Post {
        // An odd factor shuffles the numbers without repeating any.
        slug: format!("post-{:08x}", (number as u32).wrapping_mul(0x9E37_79B1)),
        author: random.u32(..authors(docs)),
        topic: category(random.u32(..TOPICS)),
        title: words(random, 4).join(" "),
        text: words(random, 25).join(" "),
        tags: words(random, 3),
        likes: random.u32(..1_000),
        ..Post::default()
    };
    numbers.map(post).collect()
}

/// Generates the posts that a database starts with. They bring their own times of creation, about a minute
/// apart, because one call would give them all the same time.
pub fn archive(docs: usize) -> Result<Vec<Post>> {
    const START: i128 = 1_000_000_000_000_000_000;
    const INTERVAL: i128 = 60_123_456_789;
    let mut posts = generate(docs, 0..docs);
    for (number, post) in (0..).zip(&mut posts) {
        post.created = Timestamp::from_nanosecond(START + number * INTERVAL)?;
    }
    Ok(posts)
}

/// Returns the mean size of a post as JSON, from a sample.
pub fn json_size(docs: usize) -> Result<usize> {
    let (sample, now) = (generate(docs, 0..100), Timestamp::now().as_nanosecond() as i64);
    let sizes = sample.iter().map(|post| Ok(serde_json::to_vec(&post.body(now, now, 1))?.len()));
    Ok(sizes.sum::<Result<usize>>()? / sample.len())
}
