//! Streams attachments in and out.

use std::fmt;
use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::sync::Arc;

use super::collection::{Collection, key};
use super::document::Document;
use super::field::ValueFor;
use super::handle::{Db, WriteTx};
use super::scope::{KeyFn, Name, Origin, ReadSource, Scope, WriteScope};
use crate::engine::attachments::{self, Attachment, Upload};
use crate::engine::{Snapshot, write};
use crate::error::{Error, Result};

impl<T: Document, S: Scope> Collection<T, S> {
    /// Lists the attachments of a document, in order of name. A missing or soft-deleted document has
    /// none.
    pub fn attachments(&self, id: impl ValueFor<T::Id>) -> Result<Vec<Attachment>> {
        let key = key::<T>(id);
        self.read(&mut |reader| attachments::list(reader, &key))
    }

    /// Opens an attachment for reading, or returns `None` if there is no such attachment.
    pub fn attachment(
        &self,
        id: impl ValueFor<T::Id>,
        name: &str,
    ) -> Result<Option<AttachmentReader<S>>> {
        let key = key::<T>(id);
        open(self.scope.clone(), Name::Typed(T::COLLECTION), &|_| Ok(key.clone()), name)
    }
}

pub(super) fn open<S: Scope>(
    scope: S,
    collection: Name,
    key: &KeyFn<'_>,
    name: &str,
) -> Result<Option<AttachmentReader<S>>> {
    let pinned = PinnedScope { snapshot: scope.source().snapshot()?, scope, collection };
    let found = pinned.source().read_named(&pinned.collection, &mut |reader| {
        attachments::find(reader, &key(reader)?, name)
    })?;
    let Some((info, number)) = found else { return Ok(None) };
    let (position, chunk, chunk_start) = Default::default();
    Ok(Some(AttachmentReader { pinned, info, number, position, chunk, chunk_start }))
}

impl<T: Document, S: WriteScope> Collection<T, S> {
    /// Stores `content` as an attachment of a document, replacing any attachment of that name. Other
    /// writers wait while `content` is read to its end. The document itself does not change.
    ///
    /// Fails with [`Error::NotFound`] if there is no such document, with [`Error::Attachment`] if the
    /// name or media type is invalid, and with [`Error::Io`] if reading `content` fails.
    #[doc = product_example!()]
    /// let attachment = products.attach(1, "manual.txt", "text/plain", "Keep dry.".as_bytes())?;
    /// assert_eq!(attachment.size, 9);
    /// let reader = products.attachment(1, "manual.txt")?.unwrap();
    /// assert_eq!(std::io::read_to_string(reader)?, "Keep dry.");
    /// # Ok::<_, Box<dyn std::error::Error>>(())
    /// ```
    pub fn attach(
        &self,
        id: impl ValueFor<T::Id>,
        name: &str,
        media_type: &str,
        mut content: impl Read,
    ) -> Result<Attachment> {
        let (key, sink) = (key::<T>(id), self.scope.sink());
        sink.transact(|tx| attach(tx, T::COLLECTION, &key, name, media_type, &mut content))
    }

    /// Removes an attachment, and returns whether it existed.
    pub fn detach(&self, id: impl ValueFor<T::Id>, name: &str) -> Result<bool> {
        let key = key::<T>(id);
        self.scope.sink().writer.with(|writer| write::detach(writer, T::COLLECTION, &key, name))
    }
}

pub(super) fn attach(
    tx: &WriteTx<'_>,
    collection: &str,
    key: &[u8],
    name: &str,
    media_type: &str,
    content: &mut dyn Read,
) -> Result<Attachment> {
    tx.writer.atomically(collection, || {
        let upload =
            tx.writer.with(|writer| Upload::start(writer, collection, key, name, media_type))?;
        stream(tx, upload, name, content)
    })
}

/// Uploads `content` in chunks. The writer is not borrowed while `content` is read, since `content` may
/// be another attachment that reads through the same transaction.
fn stream(
    tx: &WriteTx<'_>,
    mut upload: Upload<'_>,
    name: &str,
    content: &mut dyn Read,
) -> Result<Attachment> {
    let mut chunk = Vec::new();
    loop {
        chunk.clear();
        content.take(Upload::CHUNK_LEN as u64).read_to_end(&mut chunk).map_err(|cause| {
            Error::Io { action: format!("cannot read the content for attachment {name:?}"), cause }
        })?;
        if !chunk.is_empty() {
            tx.writer.with(|writer| upload.append(writer, &chunk))?;
        }
        if chunk.len() < Upload::CHUNK_LEN {
            return tx.writer.with(|writer| write::finish_upload(writer, &upload));
        }
    }
}

/// Reads an attachment's content as it was when the reader was opened, whatever is written meanwhile.
///
/// The reader buffers 256 KiB at a time. While it lives, the file cannot reuse the space of changed data.
pub struct AttachmentReader<S = Db> {
    pinned: PinnedScope<S>,
    info: Attachment,
    /// The number under which the content's chunks are stored.
    number: u64,
    position: u64,
    chunk: Vec<u8>,
    chunk_start: u64,
}

/// A scope that keeps reading from the snapshot that it started with.
struct PinnedScope<S> {
    /// `None` inside a write transaction. Declared first, to be dropped before the database.
    snapshot: Option<Arc<Snapshot>>,
    scope: S,
    collection: Name,
}

impl<S: Scope> PinnedScope<S> {
    fn source(&self) -> ReadSource<'_> {
        let Some(snapshot) = &self.snapshot else { return self.scope.source() };
        ReadSource(Origin::Snapshot(snapshot))
    }
}

impl<S> AttachmentReader<S> {
    /// Returns the attachment's name, media type, size and hash.
    pub fn info(&self) -> &Attachment {
        &self.info
    }
}

impl<S: Scope> BufRead for AttachmentReader<S> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let Self { pinned, info, number, position, chunk, chunk_start } = self;
        if *position >= info.size {
            return Ok(&[]);
        }
        if position.checked_sub(*chunk_start).is_none_or(|inside| inside >= chunk.len() as u64) {
            let read = pinned.source().read(&pinned.collection, &mut |reader| {
                attachments::read_chunk(reader, *number, *position, chunk)
            });
            *chunk_start = read.map_err(io::Error::other)?;
        }
        Ok(&chunk[(*position - *chunk_start) as usize..])
    }

    fn consume(&mut self, amount: usize) {
        self.position = self.position.saturating_add(amount as u64);
    }
}

impl<S: Scope> Read for AttachmentReader<S> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let amount = self.fill_buf()?.read(out)?;
        self.consume(amount);
        Ok(amount)
    }
}

/// As with a file, a position beyond the end is allowed, and reads nothing.
impl<S> Seek for AttachmentReader<S> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(offset) => self.info.size.checked_add_signed(offset),
            SeekFrom::Current(offset) => self.position.checked_add_signed(offset),
        };
        self.position = position.ok_or_else(|| {
            io::Error::new(io::ErrorKind::InvalidInput, "the position is negative, or too large")
        })?;
        Ok(self.position)
    }
}

impl<S> fmt::Debug for AttachmentReader<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AttachmentReader").field(&self.info).field(&self.position).finish()
    }
}
