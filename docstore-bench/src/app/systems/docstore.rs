//! The app on docstore, through its public API.

use std::path::Path;

use docstore::{Collection, Db, Document, Durability, Filter};

use super::{LATEST, Settings, System};
use crate::Result;
use crate::app::post::{FOLLOWED, Post};
use crate::harness::mix;

struct Docstore {
    db: Db,
    posts: Collection<Post>,
}

pub fn open(path: &Path, settings: Settings) -> Result<Box<dyn System>> {
    let durability =
        if settings.is_deferred { Durability::Deferred } else { Durability::Immediate };
    let db = Db::options().cache_size(settings.cache_bytes).durability(durability).open(path)?;
    Ok(Box::new(Docstore { posts: db.register()?, db }))
}

impl Docstore {
    fn load(&self, id: u64) -> Result<Post> {
        Ok(self.posts.get(id)?.ok_or("a post is missing")?)
    }

    fn newest(&self, filter: Filter<Post>) -> Result<u64> {
        let sorted = self.posts.query().filter(filter).sort(Post::fields().created().desc());
        Ok(sorted.limit(LATEST).all()?.iter().map(Post::digest).fold(0, mix))
    }
}

impl System for Docstore {
    fn insert(&self, post: &mut Post) -> Result<()> {
        self.posts.insert(post)?;
        Ok(())
    }

    fn insert_in_loop(&self, posts: &mut [Post]) -> Result<()> {
        Ok(self.db.write(|tx| {
            let collection = tx.collection::<Post>()?;
            posts.iter_mut().try_for_each(|post| collection.insert(post).map(drop))
        })?)
    }

    fn insert_many(&self, posts: &mut [Post]) -> Result<()> {
        Ok(self.posts.insert_many(posts)?)
    }

    fn like(&self, id: u64) -> Result<()> {
        let mut post = self.load(id)?;
        post.likes += 1;
        Ok(self.posts.update(&mut post)?)
    }

    fn soft_delete(&self, ids: &[u64]) -> Result<()> {
        self.posts.query().filter(Post::fields().id().one_of(ids)).delete()?;
        Ok(())
    }

    fn get(&self, id: u64) -> Result<u64> {
        Ok(self.load(id)?.digest())
    }

    fn latest(&self, author: u32) -> Result<u64> {
        self.newest(Post::fields().author().eq(author))
    }

    fn feed(&self, authors: &[u32; FOLLOWED]) -> Result<u64> {
        self.newest(Post::fields().author().one_of(authors))
    }

    fn count_topic(&self, topic: &str) -> Result<u64> {
        Ok(self.posts.query().filter(Post::fields().topic().eq(topic)).count()? as u64)
    }

    fn hold_snapshot(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<usize> {
        self.db.read(|tx| {
            work()?;
            Ok(tx.collection::<Post>()?.query().with_deleted().count()?)
        })
    }

    fn fingerprint(&self) -> Result<u64> {
        self.posts.query().with_deleted().iter()?.try_fold(0_u64, |sum, post| {
            let post = post?;
            let [created, updated] =
                [post.created, post.updated].map(|at| at.as_nanosecond() as i64);
            let body = post.body(created, updated, post.revision.generation() as u32);
            Ok(sum.wrapping_add(body.fingerprint(post.deleted.is_some())))
        })
    }
}
