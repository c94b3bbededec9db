//! Attachments belong to a revision, and travel with it.

use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::*;

fn attach(memos: &Collection<Memo>, id: &str, name: &str, content: &[u8]) {
    memos.attach(id, name, "application/octet-stream", content).unwrap();
}

/// Each name with its content.
fn attached(memos: &Collection<Memo>, id: &str) -> Vec<(String, Vec<u8>)> {
    let read = |name: String| {
        let mut content = Vec::new();
        memos.attachment(id, &name).unwrap().unwrap().read_to_end(&mut content).unwrap();
        (name, content)
    };
    memos.attachments(id).unwrap().into_iter().map(|one| read(one.name)).collect()
}

#[test]
fn content_travels_once_and_goes_with_its_last_use() {
    let ((a, left), (b, right)) = (holding([memo("m", ""), memo("n", "")]), fresh());
    attach(&left, "m", "one", b"shared");
    attach(&left, "m", "empty", b"");
    attach(&left, "n", "two", b"shared");
    assert_eq!(left.get("m").unwrap().unwrap().revision.generation(), 3);
    assert_eq!((push(&a, &b).attachment_bytes, attached(&right, "m")), (6, attached(&left, "m")));

    write(&left, "m", "edited");
    assert_eq!((push(&a, &b).attachment_bytes, attached(&right, "m").len()), (0, 2));
    left.detach("m", "one").unwrap();
    left.delete("n").unwrap();
    push(&a, &b);
    assert_eq!(b.check().unwrap().attachments, 1);
    [a, b].iter().for_each(assert_sound);
}

#[test]
fn content_may_pass_from_one_document_to_another_within_a_batch() {
    let ((a, left), (b, right)) = (holding([memo("m", ""), memo("n", "")]), fresh());
    attach(&left, "m", "file", b"moving");
    push(&a, &b);
    attach(&left, "n", "file", b"moving");
    left.delete("m").unwrap();
    assert_eq!((push(&a, &b).attachment_bytes, attached(&right, "n")), (0, attached(&left, "n")));
    assert_sound(&b);
}

#[test]
fn a_large_attachment_goes_in_pieces_and_resumes() {
    let ((a, left), (b, right), pieces) = (holding([memo("m", "")]), fresh(), AtomicUsize::new(0));
    let mut content = vec![0; 5 << 20];
    fastrand::Rng::with_seed(1).fill(&mut content);
    attach(&left, "m", "large", &content);
    let failing = Through(|request: Request| {
        // The revision, and then one piece.
        match request.is_write() && pieces.fetch_add(1, Ordering::Relaxed) == 2 {
            true => Err("the line is down".into()),
            false => b.exchange(request),
        }
    });
    assert!(Replication::new(&a, failing).run().is_err());
    assert_eq!(texts(&right).len(), 0);
    assert_sound(&b);
    assert!((1..1 << 20).contains(&Replication::new(&a, &b).run().unwrap().attachment_bytes));
    assert!(attached(&right, "m") == [("large".to_owned(), content)]);
    assert_sound(&b);
}

#[test]
fn a_loser_keeps_its_attachments_and_resolving_loses_none() {
    let ((a, left), (b, right)) = (holding([memo("m", "")]), fresh());
    attach(&left, "m", "photo", b"old");
    sync(&a, &b);
    attach(&left, "m", "photo", b"new");
    attach(&left, "m", "extra", b"extra");
    (0..3).for_each(|_| _ = write(&right, "m", "busy"));
    sync(&a, &b);
    assert_eq!(attached(&left, "m"), [("photo".to_owned(), b"old".to_vec())]);
    [&a, &b].into_iter().for_each(assert_sound);

    let (relay, copy) = fresh();
    push(&b, &relay);
    copy.delete("m").unwrap();
    assert_eq!(
        Vec::from_iter(attached(&copy, "m").into_iter().map(|it| it.1)),
        [&b"extra"[..], b"new"]
    );

    let loser = right.conflicts("m").unwrap()[0].0.to_string();
    right.resolve("m", |winner, _| winner).unwrap();
    sync(&a, &b);
    let expected = [
        (&*format!("conflict-{}-photo", &loser[2..10]), "new"),
        ("extra", "extra"),
        ("photo", "old"),
    ];
    assert_eq!(attached(&left, "m"), expected.map(|(name, content)| (name.into(), content.into())));
    [a, b, relay].iter().for_each(assert_sound);
}

#[test]
fn dropping_a_collection_drops_the_attachments_of_its_conflicts() {
    let ((a, left), (b, right), file) =
        (holding([memo("m", "")]), holding([memo("m", "other")]), TempFile::new());
    attach(&left, "m", "file", b"left");
    attach(&right, "m", "file", b"right");
    sync(&a, &b);
    a.backup(&file.path).unwrap();
    let db = file.open();
    assert!(db.drop_collection("memos").unwrap());
    let report = db.check().unwrap();
    assert!(report.is_ok() && report.attachments == 0, "{report}");
}

#[test]
fn content_that_is_damaged_at_the_source_is_refused() {
    let (file, (target, memos)) = (TempFile::new(), fresh());
    file.add([memo("m", ""), memo("n", "sound")]);
    attach(&file.open().register().unwrap(), "m", "file", b"content");
    file.tamper("docstore.5", |attachments| {
        let key = attachments.pop_last().unwrap().unwrap().0.value().to_vec();
        attachments.insert(&key[..], &b"CONTENT"[..]).unwrap();
    });
    let report = push(file.open(), &target);
    assert!(report.refused[0].reason.contains("SHA-256"), "{report}");
    assert_eq!(texts(&memos), ["sound"]);
    assert_sound(&target);
}
