//! The user's own logs.

use std::{fs::File, io::read_to_string};

use flate2::read::MultiGzDecoder;

/// The files in `PASSGLM_BENCH_EVENTS`, which has colons between them, each with its lines. They may be gzipped.
pub fn named_logs() -> impl Iterator<Item = (String, Vec<String>)> {
    let paths = std::env::var("PASSGLM_BENCH_EVENTS").unwrap_or_default();
    let paths = Vec::from_iter(paths.split(':').filter(|path| !path.is_empty()).map(String::from));
    paths.into_iter().map(|path| {
        let file = File::open(&path).unwrap_or_else(|cause| panic!("cannot open {path}: {cause}"));
        let text = if path.ends_with(".gz") { read_to_string(MultiGzDecoder::new(file)) } else { read_to_string(file) };
        let lines = text.unwrap().lines().map(String::from).collect();
        (path, lines)
    })
}
