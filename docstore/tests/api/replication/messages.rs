//! Malformed messages.

use std::sync::atomic::{AtomicUsize, Ordering};

use docstore::Error;
use serde_json::json;

use super::*;

/// A source with every kind of thing to send.
fn varied() -> Db {
    let [(db, memos), _] = in_conflict();
    write(&memos, "a", "attached");
    memos.attach("a", "file", "text/plain", &b"content"[..]).unwrap();
    write(&memos, "gone", "");
    memos.delete("gone").unwrap();
    write(&memos, "purged", "");
    memos.purge("purged").unwrap();
    db
}

/// A put of two sound revisions, of which the second has a parent.
fn bulk_put() -> Value {
    let ((source, memos), target) =
        (holding([memo("a", ""), memo("b", "")]), Json::to(fresh::<Memo>().0));
    write(&memos, "b", "edited");
    Replication::new(source, &target).run().unwrap();
    target.take().into_iter().map(|[request, _]| request).find(|it| step(it) == "bulk_put").unwrap()
}

#[test]
fn a_put_with_one_malformed_revision_is_refused_whole() {
    let (sound, (target, memos)) = (bulk_put(), fresh::<Memo>());
    let second = "/content/in/step/bulk_put/revisions/1";
    let at = |generation: u64| json!(format!("{generation}-{}", "a".repeat(64)));
    let stub =
        |name| json!({"name": name, "media_type": "a/b\r\n", "size": 1, "sha256": "a".repeat(64)});
    for (place, value, cause) in [
        ("/line", json!([]), "the revision is missing"),
        ("/line/0/revision", at(3), "one generation apart"),
        ("/line/0/revision", at(u64::MAX), "too large"),
        ("/line/1/revision", json!("1-9f2c41d07a6be815"), "no SHA-256"),
        ("/line/0/revision", json!("2-xyz"), "expected a revision"),
        ("/line/0/is_deleted", json!(true), "a tombstone has a body"),
        ("/purges", json!(u64::MAX), "purges is too large"),
        ("/body", json!(null), "the body is missing"),
        ("/body", json!("4wUA"), "not a well-formed document"),
        ("/body", json!("!"), "base64"),
        ("/attachments", json!([stub("a")]), "not a media type"),
        ("/attachments", json!([stub("a"), stub("a")]), "order of name"),
        (
            "",
            sound.pointer("/content/in/step/bulk_put/revisions/0").unwrap().clone(),
            "listed twice",
        ),
        ("/id/text", json!("c"), "checksum"),
    ] {
        let mut request = sound.clone();
        *request.pointer_mut(&format!("{second}{place}")).unwrap() = value;
        let outcome =
            Request::deserialize(request).map_err(Into::into).and_then(|it| target.exchange(it));
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(cause), "{cause:?} is not in: {message}");
        assert_eq!(memos.last_sequence().unwrap(), 0);
    }
    target.exchange(Request::deserialize(sound).unwrap()).unwrap();
    assert_eq!(texts(&memos), ["", "edited"]);
}

#[test]
fn a_newer_protocol_is_named() {
    let error = serde_json::from_str::<Request>(r#"{"protocol": 2, "content": "unheard of"}"#);
    assert!(error.unwrap_err().to_string().contains("replication protocol 2"));
}

#[test]
fn the_protocol_that_knows_no_purges_is_refused() {
    let error = serde_json::from_str::<Request>(r#"{"protocol": 1, "content": "describe"}"#);
    assert!(error.unwrap_err().to_string().contains("update the side with the lower number"));
}

#[test]
fn a_response_to_another_request_is_refused() {
    let (source, last) = (varied(), Mutex::new(None));
    let lagging = Through(|request| {
        let response = source.exchange(request)?;
        Ok(last.lock().unwrap().replace(response.clone()).unwrap_or(response))
    });
    let error = refused(Replication::new(lagging, fresh::<Memo>().0).run(), &["does not answer"]);
    assert!(matches!(error, Error::InvalidMessage { .. }));
}

/// The places of all values in a message.
fn pointers(value: &Value, at: &str, out: &mut Vec<String>) {
    out.push(at.to_owned());
    match value {
        Value::Array(all) => {
            (0..).zip(all).for_each(|(key, it)| pointers(it, &format!("{at}/{key}"), out))
        }
        Value::Object(all) => {
            all.iter().for_each(|(key, it)| pointers(it, &format!("{at}/{key}"), out))
        }
        _ => {}
    }
}

/// Changes one value, and gives the message the checksum that a hostile sender would.
fn garble<M: Serialize + serde::de::DeserializeOwned>(
    message: M,
    random: &mut fastrand::Rng,
) -> Result<M, serde_json::Error> {
    let (mut message, mut places) = (serde_json::to_value(message)?, Vec::new());
    pointers(&message["content"], "/content", &mut places);
    match message.pointer_mut(&places[random.usize(..places.len())]).unwrap() {
        Value::Number(number) => {
            *number = [0, 1, 7, u64::from(u32::MAX), u64::MAX][random.usize(..5)].into()
        }
        Value::String(text) if !text.is_empty() => {
            let place = random.usize(..text.len());
            text.replace_range(place..=place, ["0", "9", "f", ""][random.usize(..4)]);
        }
        Value::Array(all) if !all.is_empty() && random.bool() => all.push(all[0].clone()),
        Value::Array(all) => _ = all.pop(),
        Value::Bool(flag) => *flag = !*flag,
        other => *other = Value::Null,
    }
    let text = serde_json::to_string(&M::deserialize(&message)?)?;
    let content = &text[text.find("\"content\":").unwrap() + 10..text.len() - 1];
    let digest = <sha2::Sha256 as sha2::Digest>::digest(content);
    message["checksum"] = String::from_iter(digest.iter().map(|byte| format!("{byte:02x}"))).into();
    M::deserialize(message)
}

#[test]
fn no_garbled_message_causes_a_panic_a_hang_or_damage() {
    let (source, mut accepted) = (varied(), 0);
    let seeds = std::env::var("DOCSTORE_SEEDS").map_or(300, |seeds| seeds.parse().unwrap());
    for seed in 0..seeds {
        let ((target, _), random) = (fresh::<Memo>(), Mutex::new(fastrand::Rng::with_seed(seed)));
        let turn = AtomicUsize::new(random.lock().unwrap().usize(..26));
        let is_due = || turn.fetch_sub(1, Ordering::Relaxed) == 0;
        let noisy = |db: &Db, request| -> ExchangeResult {
            let random = &mut random.lock().unwrap();
            let response =
                db.exchange(if is_due() { garble(request, random)? } else { request })?;
            Ok(if is_due() { garble(response, random)? } else { response })
        };
        let ends = (
            Through(|request| noisy(&source, request)),
            Through(|request| noisy(&target, request)),
        );
        match Replication::new(ends.0, ends.1).run() {
            Ok(_) => accepted += 1,
            Err(error) => assert!(!error.to_string().contains("checksum"), "{seed}: {error}"),
        }
        let report = target.check().unwrap();
        assert!(report.is_ok(), "{seed}: {report}");
    }
    assert!((1..seeds).contains(&accepted), "{accepted} were accepted");
}
