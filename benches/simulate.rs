//! Clicks in the shape of Criteo's logs: 13 numbers, and 26 categories with long tails.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// How many values each category has: 1.2 million in all, most of them in four fields.
const VALUES: [u32; 26] = [
    1400, 550, 300_000, 200_000, 300, 20, 12_000, 600, 3, 40_000, 5000, 300_000, 3000, 27, 12_000, 50_000, 10, 5000,
    2000, 4, 250_000, 18, 15, 20_000, 100, 20_000,
];

/// An endless, seeded stream of events as JSON.
pub struct Clicks(Xoshiro256PlusPlus);

impl Clicks {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }
}

/// A fixed number in [-1, 1] for each id.
fn effect(id: u32) -> f64 {
    f64::from(id.wrapping_mul(0x9e37_79b9).rotate_left(15).wrapping_mul(0x85eb_ca6b)) / f64::from(u32::MAX) * 2.0 - 1.0
}

impl Iterator for Clicks {
    type Item = String;

    fn next(&mut self) -> Option<String> {
        let (mut event, mut score) = (String::with_capacity(640), -1.4);
        event.push_str(r#"{"x":{"#);
        for field in 1..=13 {
            if self.0.random_bool(0.8) {
                let thousandths = self.0.random_range(0..4000);
                score += 0.15 * effect(field) * (f64::from(thousandths) / 1000.0 - 2.0);
                write!(event, r#""I{field}":{}.{:03},"#, thousandths / 1000, thousandths % 1000).unwrap();
            }
        }
        for (field, values) in (1..).zip(VALUES) {
            // The chance of the nth commonest value is close to 1 / n.
            let rank = f64::from(values + 1).powf(self.0.random()) as u32;
            let id = (field << 24 | rank).wrapping_mul(0x2c1b_3c6d);
            score += 0.3 * effect(id);
            write!(event, r#""C{field}":"{id:08x}","#).unwrap();
        }
        event.pop();
        write!(event, r#"}},"y":{}}}"#, u8::from(self.0.random_bool(1.0 / (1.0 + (-score).exp())))).unwrap();
        Some(event)
    }
}
