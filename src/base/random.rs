//! The one source of randomness that no seed repeats.

use rand::{TryRng, rngs::SysRng};

/// Below 2⁵³, so that it passes through any JSON parser unchanged.
pub fn fresh_seed() -> u64 {
    SysRng.try_next_u64().expect("the operating system gives random bytes") >> 11
}
