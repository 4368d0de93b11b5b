//! The measurements in docs/performance.md: `cargo bench --bench bench -- [NAME...]`.
//!
//! All but `dense` drive the release executable. Memory is read from `/proc`. Those that need Python run
//! through `benches/compare`.

mod choose;
mod cluster;
mod degree;
mod dense;
mod drain;
mod failover;
mod fit;
mod forecasts;
mod formats;
mod forty_million;
mod freshness;
mod join;
mod large;
mod latency;
mod logs;
mod measure;
mod models;
mod ranking;
mod simulate;
mod soak;
#[allow(dead_code, unused_imports, reason = "shared with the integration tests, which use all of it")]
#[path = "../tests/it/support/mod.rs"]
mod support;
mod tables;
mod tail;
mod versus;
mod vowpal_wabbit;
mod wide;

// The dense fold is no part of the library's public face, so `dense` compiles it from its source.
#[allow(dead_code, unused_imports)]
#[path = "../src/base"]
mod base {
    pub mod vector;
}
#[allow(dead_code, unused_imports)]
#[path = "../src/math"]
mod math {
    pub mod features {
        mod rows;
        pub use rows::{Row, Rows};
    }
    pub mod statistics {
        mod dense;
        mod gram;
        mod quadratic;
        mod sorted;
        mod sparse;
        mod symmetric;
        mod weights;
        pub use {quadratic::Quadratic, symmetric::Symmetric};
    }
}

const BENCHMARKS: &[(&str, fn())] = &[
    ("versus", versus::run),
    ("forty-million", forty_million::run),
    ("forecasts", forecasts::run),
    ("tables", tables::run),
    ("search", fit::search),
    ("dense", dense::run),
    ("cores", fit::cores),
    ("drain", drain::run),
    ("formats", formats::run),
    ("join", join::run),
    ("latency", latency::run),
    ("ranking", ranking::run),
    ("choose", choose::run),
    ("models", models::run),
    ("fit", fit::run),
    ("freshness", freshness::run),
    ("degree", degree::run),
    ("wide", wide::run),
    ("tail", tail::run),
    ("large", large::run),
    ("soak", soak::run),
    ("failover", failover::run),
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
