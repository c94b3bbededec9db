use docstore::Link;

use super::*;

item!(Bare { code: String, sizes: Vec<u32>, owner: u32 });

fn four() -> TempFile {
    file_of::<Bare>(json!([
        { "code": "a", "sizes": [1], "owner": 1 },
        { "code": "", "sizes": [20, 30], "owner": 8 },
        { "code": "a", "sizes": [2], "owner": 0 },
        { "code": "", "sizes": [3, 40], "owner": 9 },
    ]))
}

/// The change is refused for these documents, and accepted without them.
#[track_caller]
fn assert_needs<T: Document>(failing: &[u32], parts: &[&str]) -> Error {
    let file = four();
    let (error, refusals) = file.refuses::<T>(parts);
    let (Error::UniqueViolation { refusal, .. }
    | Error::Validation { refusal, .. }
    | Error::Reference { refusal, .. }) = &error
    else {
        panic!("{error}")
    };
    assert_eq!(refusal.as_deref(), refusals.first());
    assert_eq!(refusals[0].ids, Vec::from_iter(failing.iter().map(u32::to_string)));
    file.start::<Bare>().1.query().filter(Bare::fields().id().one_of(failing)).delete().unwrap();
    assert_eq!(file.read_in_place::<T>().as_array().unwrap().len(), 4 - failing.len());
    error
}

#[test]
fn a_new_unique_index_counts_all_that_share_a_value() {
    item!(Unique { #[doc(unique)] code: String, sizes: Vec<u32>, owner: u32 });
    let error = assert_needs::<Unique>(
        &[1, 2, 3, 4],
        &["`code` is not unique in 4 documents", "migration"],
    );
    assert!(matches!(error, Error::UniqueViolation { .. }));
}

#[test]
fn a_new_rule_counts_each_document_once() {
    item!(Nonzero { #[doc(nonzero)] code: String, sizes: Vec<u32>, owner: u32 });
    item!(Range { code: String, #[doc(range(max = 10))] sizes: Vec<u32>, owner: u32 });
    item!(Length { code: String, #[doc(length(max = 1))] sizes: Vec<u32>, owner: u32 });
    item!(Pattern { #[doc(pattern = "^a$")] code: String, sizes: Vec<u32>, owner: u32 });
    let error =
        assert_needs::<Nonzero>(&[2, 4], &["`code`", "2 documents (\"2\" and \"4\")", "loosen"]);
    assert!(matches!(error, Error::Validation { .. }));
    assert_needs::<Range>(&[2, 4], &["`sizes` breaks the rule that it must be at most 10 in 2"]);
    assert_needs::<Length>(&[2, 4], &["at most 1 element in 2"]);
    assert_needs::<Pattern>(&[2, 4], &["pattern"]);
}

#[test]
fn a_new_reference_needs_every_target() {
    item!(Linked { code: String, sizes: Vec<u32>, owner: Link<Linked> });
    let error =
        assert_needs::<Linked>(&[2, 4], &["`owner` has no target in collection items in 2"]);
    assert!(matches!(error, Error::Reference { .. }));
}

#[test]
fn a_default_must_obey_the_constraints_of_its_field() {
    item!(Unique {
        #[serde(default)]
        #[doc(unique)]
        slug: String
    });
    item!(Nonzero {
        #[serde(default)]
        #[doc(nonzero)]
        slug: String
    });
    four().refuses::<Unique>(&["`slug` is not unique in 4 documents"]);
    four().refuses::<Nonzero>(&["`slug`", "in 4 documents"]);
}

#[test]
fn a_removed_rule_or_reference_no_longer_binds() {
    item!(Bound { #[doc(nonzero)] code: String, sizes: Vec<u32>, owner: Link<Bound> });
    let file = file_of::<Bound>(json!([{ "code": "a", "sizes": [], "owner": 0 }]));
    file.insert::<Bare>(json!([{ "code": "", "sizes": [], "owner": 9 }]));
    assert_eq!(file.read::<Bare>()[1]["owner"], 9);
}
