//! A folder to run the command in.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub struct Folder(TempDir);

pub struct Outcome {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// `x.db` has these documents in the collection `c`.
    pub fn holding(documents: Value) -> Self {
        let folder = Self::new();
        folder.feed("import x.db c -", documents.to_string()).succeeds();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// The names in one of its folders, in order.
    pub fn names(&self, folder: &str) -> Vec<String> {
        let entries = std::fs::read_dir(self.path(folder)).unwrap();
        let mut names =
            Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
        names.sort();
        names
    }

    /// Spaces separate the arguments, except inside `'`.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_docstore"));
        for (place, part) in line.split('\'').enumerate() {
            if place % 2 == 1 {
                command.arg(part)
            } else {
                command.args(part.split_whitespace())
            };
        }
        command
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        self.feed(line, "")
    }

    pub fn feed(&self, line: &str, input: impl AsRef<[u8]>) -> Outcome {
        let mut child = self.command(line).spawn().unwrap();
        // It may fail before it reads.
        let _ = child.stdin.take().unwrap().write_all(input.as_ref());
        let output = child.wait_with_output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { code: output.status.code(), out, err }
    }
}

impl Outcome {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.err);
        self
    }

    /// The lines of a successful run, as an array.
    #[track_caller]
    pub fn json(self) -> Value {
        self.succeeds()
            .out
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap())
            .collect()
    }

    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Self {
        parts
            .iter()
            .for_each(|part| assert!(self.err.contains(part), "{part:?} is not in: {}", self.err));
        self
    }

    #[track_caller]
    pub fn fails(self, parts: &[&str]) -> Self {
        assert_eq!(self.code, Some(1), "{}{}", self.out, self.err);
        self.says(parts)
    }
}

/// Imports a file, and gives its documents without any id that was made for them, and the notes.
#[track_caller]
pub fn imported(name: &str, content: impl AsRef<[u8]>, flags: &str) -> (Value, String) {
    let folder = Folder::new();
    let notes =
        folder.write(name, content).run(&format!("import x.db c {name} {flags}")).succeeds().err;
    let mut documents = folder.run("export x.db c").json();
    for document in documents.as_array_mut().unwrap() {
        if document["id"].as_str().is_some_and(|id| id.parse::<docstore::Id>().is_ok()) {
            document.as_object_mut().unwrap().shift_remove("id");
        }
    }
    (documents, notes)
}

/// The import must fail with these words, and leave no file behind.
#[track_caller]
pub fn assert_refused(name: &str, content: impl AsRef<[u8]>, flags: &str, parts: &[&str]) {
    let folder = Folder::new();
    folder
        .write(name, content)
        .run(&format!("import x.db c {name} {flags}"))
        .fails(parts)
        .says(&[name]);
    assert_eq!(folder.names(""), [name]);
}
