//! Runs the program, and follows one contact through its output.

use std::process::Command;

#[test]
fn a_contact_goes_through_three_releases_and_back() {
    let output = Command::new(env!("CARGO_BIN_EXE_evolve")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let mut rest = &text[..];
    for part in [
        r#"ContactV1 { id: 1, name: "Front Desk", mail: "line1@example.com""#,
        "contacts (3 documents) would be accepted",
        r#"3 friends, the first being Some(ContactV2 { id: 1, name: "Front Desk", email: "line1@"#,
        "`given` is missing in 3 documents",
        "split the name: 3 of 3",
        r#"ContactV3 { id: 1, given: "Front", family: "Desk", email: "line1@example.com""#,
        "cannot register collection contacts: the migration \"split the name\"",
        r#"Some(ContactV2 { id: 1, name: "Front Desk""#,
        "no problems",
    ] {
        rest = rest.split_once(part).unwrap_or_else(|| panic!("no {part} in:\n{text}")).1;
    }
}
