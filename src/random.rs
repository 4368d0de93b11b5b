//! The one source of randomness that no seed repeats.

use std::hash::{BuildHasher, RandomState};

/// Below 2⁵³, so that it passes through any JSON parser unchanged.
pub fn fresh_seed() -> u64 {
    RandomState::new().hash_one(()) >> 11
}
