//! One device's copy of the notes app, with its own database file.

use std::path::Path;

use docstore::{Collection, Db, Document, Id, Patch, Result, View};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, Document)]
#[doc(collection = "notes", replicated)]
pub struct Note {
    id: Id,
    #[doc(index)]
    title: String,
    lines: Vec<String>,
}

pub struct Notebook {
    device: &'static str,
    pub notes: Collection<Note>,
    words: View<Note, String, usize>,
}

impl Notebook {
    pub fn open(device: &'static str, path: &Path) -> Result<Self> {
        let notes = Db::open(path)?.register::<Note>()?;
        let words = notes.view("words", 1, |note, emit| {
            note.lines.iter().for_each(|line| emit(note.title.clone(), line.split(' ').count()));
        })?;
        Ok(Self { device, notes, words })
    }

    pub fn add(&self, title: &str, line: &str) -> Result<Id> {
        let mut note = Note { id: Id::default(), title: title.into(), lines: vec![line.into()] };
        self.notes.insert(&mut note).map(|()| note.id)
    }

    pub fn append(&self, id: Id, line: &str) -> Result<()> {
        self.notes.patch(id, &Patch::new().append(Note::fields().lines(), line)).map(drop)
    }

    /// Resolves a conflict by keeping every revision's lines, sorted so that the winner does not matter.
    pub fn merge(&self, id: Id) -> Result<()> {
        let merged = self.notes.resolve(id, |mut winner, others| {
            winner.lines.extend(others.into_iter().flat_map(|other| other.lines));
            winner.lines.sort();
            winner.lines.dedup();
            winner
        });
        merged.map(drop)
    }

    pub fn show(&self) -> Result<()> {
        for note in self.notes.query().sort(Note::fields().title().asc()).all()? {
            let words = self.words.query().key(&note.title).sum()?;
            let files = self.notes.attachments(note.id)?.len();
            let (device, title, lines) = (self.device, &note.title, note.lines.join(", "));
            println!("{device}: {title}: {lines} (words: {words}, attachments: {files})");
            for (_, other) in self.notes.conflicts(note.id)? {
                println!("{device}:   in conflict with: {}", other.lines.join(", "));
            }
        }
        Ok(())
    }
}
