use std::io::Write;

use flate2::write::GzEncoder;
use serde_json::json;

use crate::fixtures::*;

fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(content.as_ref()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn gzip_is_known_by_its_content() {
    let (table, expected) = ("id,a\n1,é\n", json!([{"id": 1, "a": "é"}]));
    let utf16 =
        Vec::from_iter(format!("\u{feff}{table}").encode_utf16().flat_map(u16::to_le_bytes));
    let members = [gzip("id,a\n1"), gzip(""), gzip(",é\n"), vec![0; 9]].concat();
    for content in [gzip(table), gzip(utf16), members, table.into()] {
        for name in ["a.csv.gz", "a.csv", "a.gz"] {
            assert_eq!(imported(name, &content, "").0, expected, "{name}");
        }
        let folder = Folder::new();
        folder.feed("import x.db c -", &content).succeeds();
        assert_eq!(folder.run("export x.db c").json(), expected);
    }
    assert_eq!(imported("a.MD.GZ", gzip("# A\nb"), "").0, json!([{"a": "b"}]));
}

#[test]
fn damaged_gzip_imports_nothing() {
    let whole = gzip("{\"id\":1}\n{\"id\":2}\n");
    for len in [2, 12, whole.len() - 8, whole.len() - 1] {
        assert_refused("a.gz", &whole[..len], "", &["gzip data is cut short"]);
    }
    let mut changed = whole.clone();
    changed[whole.len() - 6] ^= 1;
    assert_refused("a.gz", changed, "", &["gzip data is damaged"]);
    assert_refused("a.gz", [&whole[..], b"{}"].concat(), "", &["not gzip follows"]);
}

#[test]
fn other_archives_are_named() {
    let tar = [&[b'a'; 257][..], b"ustar\x0000"].concat();
    assert_refused("a.tar.gz", gzip(tar), "", &["tar archive"]);
    assert_refused("a.gz", gzip(gzip("{}")), "", &["compressed twice"]);
    assert_refused("a.zst", b"\x28\xB5\x2F\xFD", "", &["zstd -dc"]);
    assert_refused("a.bson", b"\x0E\0\0\0\x10_id\0\x01\0\0\0\0", "", &["bsondump"]);
}
