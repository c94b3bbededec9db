use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

const EXCERPT: &str = include_str!("../data/earthquakes.json");

/// What it printed, or its error message.
fn quakes(arguments: &[&Path]) -> Result<String, String> {
    let output = Command::new(env!("CARGO_BIN_EXE_quakes")).args(arguments).output().unwrap();
    match output.status.code() {
        Some(0) => Ok(String::from_utf8(output.stdout).unwrap()),
        Some(1) => Err(String::from_utf8(output.stderr).unwrap()),
        _ => panic!("{output:?}"),
    }
}

fn with_feed(bytes: impl AsRef<[u8]>, database: &Path) -> Result<String, String> {
    let feed = database.with_file_name("feed.json");
    std::fs::write(&feed, bytes).unwrap();
    quakes(&[&feed, database])
}

#[test]
fn the_strongest_events_of_a_network_are_those_in_the_feed() {
    let feed: Value = serde_json::from_str(EXCERPT).unwrap();
    let events = feed["features"].as_array().unwrap().iter();
    let mut alaska: Vec<_> = events
        .filter(|event| event["properties"]["net"] == "ak")
        .map(|event| (-event["properties"]["mag"].as_f64().unwrap(), event["id"].as_str().unwrap()))
        .collect();
    alaska.sort_by(|a, b| a.partial_cmp(b).unwrap());

    let output = quakes(&[]).unwrap();
    let answer = output.split("\n\n").nth(1).unwrap();
    assert!(answer.contains(&format!("({} in all)", alaska.len())), "{answer}");
    assert!(answer.contains("plan: scan index idx_quakes_strength backward"), "{answer}");
    let listed = answer.split_whitespace().filter(|word| word.starts_with("ak"));
    assert_eq!(Vec::from_iter(listed), Vec::from_iter(alaska[..5].iter().map(|(_, id)| *id)));
}

#[test]
fn a_search_finds_and_marks_the_places_in_the_feed() {
    let feed: Value = serde_json::from_str(EXCERPT).unwrap();
    let places =
        feed["features"].as_array().unwrap().iter().map(|event| &event["properties"]["place"]);
    let count = places.filter(|place| place.as_str().unwrap().contains("Alaska")).count();

    let output = quakes(&["--search", "Earthquakes, ALÁS"].map(Path::new)).unwrap();
    assert!(output.contains(&format!("({count} in all)")), "{output}");
    assert_eq!(output.matches(", [Alaska]").count(), 5, "{output}");
    assert!(quakes(&[Path::new("--search")]).unwrap_err().contains("usage"));
}

#[test]
fn loading_again_gives_the_same_answers_however_the_feed_was_saved() {
    let folder = tempfile::tempdir().unwrap();
    let marked = format!("\u{FEFF}{}", EXCERPT.replace('\n', "\r\n\r\n"));
    let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
    let expected = quakes(&[]);
    for feed in [
        EXCERPT.into(),
        marked.clone().into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        assert_eq!(with_feed(feed, &folder.path().join("quakes.db")), expected);
    }
}

#[test]
fn an_event_may_lack_its_magnitude_place_and_position() {
    let folder = tempfile::tempdir().unwrap();
    let properties = json!({"net": "ak", "code": "1", "time": 0, "type": "earthquake"});
    let feed = json!({"features": [{"id": "ak1", "properties": properties, "geometry": null}]});
    let output = with_feed(feed.to_string(), &folder.path().join("quakes.db")).unwrap();
    assert!(output.contains("M?    1970-01-01 00:00      ? km  place unknown"), "{output}");
}

#[test]
fn a_bad_feed_is_refused_with_its_cause() {
    let folder = tempfile::tempdir().unwrap();
    let database = folder.path().join("quakes.db");
    let repeated = EXCERPT.replace("\"code\":\"37868135\"", "\"code\":\"37868143\"");
    for (feed, cause) in [
        (&b"id,mag\n"[..], "not a USGS GeoJSON feed"),
        (b"{\"features\": [\"\xE9\"]}", "save it as UTF-8"),
        (&EXCERPT.as_bytes()[..2_000], "EOF"),
        (repeated.as_bytes(), "report.network \"ci\" and report.code \"37868143\""),
    ] {
        let message = with_feed(feed, &database).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
    assert!(quakes(&[Path::new("missing.json")]).unwrap_err().contains("missing.json"));
}
