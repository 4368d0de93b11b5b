//! Any bytes as a checkpoint: it is refused, or it can be written again and read back.

#![no_main]

use passglm::Model;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // With the right checksum in place of the last four bytes, changes reach the rest of the reader.
    let contents = &input[..input.len().saturating_sub(4)];
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), [contents, &crc32fast::hash(contents).to_le_bytes()].concat()).unwrap();
    if let Ok(mut model) = Model::load(file.path()) {
        let _ = model.observe(r#"{"x": {"site": "news", "price": 1}, "y": 1, "ts": 1704067200000}"#);
        model.save(file.path()).unwrap();
        Model::load(file.path()).unwrap();
    }
});
