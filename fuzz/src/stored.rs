//! Fuzzes the decoders of stored data, by editing the bytes of a sample database and then using it.
#![no_main]

#[path = "../../docstore/tests/api/format/edits.rs"]
mod edits;
#[allow(dead_code)]
#[path = "../../docstore/tests/api/format/sample.rs"]
mod sample;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let edits = input.as_chunks().0;
    let _ = edits::use_after(&edits[..edits.len().min(4)]);
});
