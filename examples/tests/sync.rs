//! Runs the program, and follows the shopping list through its output.

use std::process::Command;

#[test]
fn offline_edits_meet_in_a_conflict_that_is_then_merged() {
    let output = Command::new(env!("CARGO_BIN_EXE_sync")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let mut rest = &text[..];
    for part in [
        "phone: Shopping: bread (words: 1, attachments: 1)",
        "1 sent, 2 received",
        "laptop: Ideas: paint the shed",
        "laptop:   in conflict with: bread, ",
        "phone:   in conflict with: bread, ",
        "laptop: Shopping: bread, eggs, milk (words: 3, attachments: 1)\nphone: Ideas",
        "phone: Shopping: bread, eggs, milk (words: 3, attachments: 1)\n\n",
        "0 sent, 0 received",
    ] {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("no {part} in:\n{text}")).1;
    }
}
