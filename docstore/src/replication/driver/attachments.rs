//! Copies the attachment content that the target lacks, a few MiB at a time.

use std::collections::{HashSet, VecDeque};

use super::peer::{Peer, ensure, unexpected};
use crate::error::Result;
use crate::replication::message::{
    Answer, AttachmentStub, ContentPiece, ContentRequest, MAX_ITEMS, Operation, WireId,
    WireRevision,
};
use crate::replication::wire::Sha;
use crate::revision::Revision;

/// The rest of one attachment's content.
struct Download {
    request: ContentRequest,
    sha256: Sha,
    size: u64,
    /// The source's purge count for the document.
    purges: u64,
}

#[derive(Default)]
pub(super) struct DownloadQueue {
    queue: VecDeque<Download>,
    queued: HashSet<Sha>,
    /// The revisions that are no longer leaves at the source.
    superseded: HashSet<(WireId, Revision)>,
}

impl DownloadQueue {
    /// Queues attachments. `lacking` has their names, and how many bytes the target has of each.
    pub(super) fn add(&mut self, sent: &WireRevision, lacking: Vec<(String, u64)>) -> Result<()> {
        let &WireRevision { ref id, ref line, ref attachments, purges, .. } = sent;
        for (name, offset) in lacking {
            let stub = attachments.iter().find(|stub| stub.name == name && offset < stub.size);
            let &AttachmentStub { sha256, size, .. } = stub.ok_or_else(unexpected)?;
            if self.queued.insert(sha256) {
                let request =
                    ContentRequest { id: id.clone(), revision: line[0].revision, name, offset };
                self.queue.push_back(Download { request, sha256, size, purges });
            }
        }
        Ok(())
    }

    /// Copies all queued content, and returns the number of bytes.
    pub(super) fn copy(&mut self, source: &mut Peer<'_>, target: &mut Peer<'_>) -> Result<u64> {
        let mut copied = 0;
        while !self.queue.is_empty() {
            let requests = self.queue.iter().take(MAX_ITEMS).map(|next| next.request.clone());
            let count = 1..=requests.len();
            let found = match source.call(Operation::GetContent(requests.collect()))? {
                Answer::Content(found) if count.contains(&found.len()) => found,
                _ => return Err(unexpected()),
            };
            let (answered, mut pieces) = (Vec::from_iter(self.queue.drain(..found.len())), vec![]);
            for (mut download, bytes) in answered.into_iter().zip(found) {
                let Download { ref mut request, sha256, size, purges } = download;
                let (id, offset) = (request.id.clone(), request.offset);
                let Some(bytes) = bytes else {
                    self.superseded.insert((id, request.revision));
                    continue;
                };
                let len = bytes.0.len() as u64;
                ensure((1..=size - offset).contains(&len))?;
                pieces.push(ContentPiece { id, purges, sha256, offset, bytes });
                copied += len;
                request.offset += len;
                if request.offset < size {
                    self.queue.push_front(download);
                }
            }
            if !pieces.is_empty() {
                target.execute(Operation::PutContent(pieces))?;
            }
        }
        Ok(copied)
    }

    pub(super) fn is_superseded(&self, sent: &WireRevision) -> bool {
        self.superseded.contains(&(sent.id.clone(), sent.line[0].revision))
    }
}
