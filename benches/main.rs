//! The measurements in docs/performance.md: `cargo bench --bench bench -- [NAME...]`.
//!
//! Each drives the release executable and prints its figures. Memory is read from `/proc`.

mod cluster;
mod degree;
mod fit;
mod freshness;
mod large;
mod measure;
mod simulate;
mod soak;
#[allow(dead_code, unused_imports, reason = "shared with the integration tests, which use all of it")]
#[path = "../tests/it/support/mod.rs"]
mod support;
mod wide;

const BENCHMARKS: &[(&str, fn())] = &[
    ("fit", fit::run),
    ("freshness", freshness::run),
    ("degree", degree::run),
    ("wide", wide::run),
    ("large", large::run),
    ("soak", soak::run),
    ("cluster", cluster::run),
];

fn main() {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    let names: Vec<&str> = BENCHMARKS.iter().map(|(name, _)| *name).collect();
    assert!(wanted.iter().all(|name| names.contains(&name.as_str())), "the benchmarks are {names:?}");
    for (name, run) in BENCHMARKS.iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|w| w == name)) {
        println!("\n{name}");
        run();
    }
}
