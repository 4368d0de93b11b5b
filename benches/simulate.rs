//! Clicks in the shape of Criteo's logs: 13 numbers, and 26 categories with long tails.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The flags that hash these events to 1,024 columns.
pub const HASHED: [&str; 2] = ["--set=features.encoding=hashed", "--set=features.dimension=1024"];

/// How many values each category has: 1.2 million in all, most of them in four fields.
const VALUES: [u32; 26] = [
    1400, 550, 300_000, 200_000, 300, 20, 12_000, 600, 3, 40_000, 5000, 300_000, 3000, 27, 12_000, 50_000, 10, 5000,
    2000, 4, 250_000, 18, 15, 20_000, 100, 20_000,
];

/// An endless, seeded stream of events as JSON.
pub struct Clicks {
    random: Xoshiro256PlusPlus,
    /// For each category, whether each of its values has come yet.
    seen: Vec<Vec<bool>>,
    numbers: u32,
    /// How much the pairs of some categories matter.
    pairing: f64,
}

impl Clicks {
    pub fn new(seed: u64) -> Self {
        Self::with_more_values(seed, 1)
    }

    /// The categories with 40,000 values or more have so many `times` as many.
    pub fn with_more_values(seed: u64, times: u32) -> Self {
        let values = VALUES.map(|values| if values >= 40_000 { values * times } else { values });
        Self {
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            seen: values.map(|values| vec![false; values as usize]).into(),
            numbers: 13,
            pairing: 0.0,
        }
    }

    /// With two numbers and four categories.
    pub fn narrow(seed: u64) -> Self {
        Self { seen: [3, 20, 100, 1400].map(|values| vec![false; values]).into(), numbers: 2, ..Self::new(seed) }
    }

    /// The effects of four categories then depend on the category before. Otherwise all effects add up.
    pub fn with_pairs(self) -> Self {
        Self { pairing: 0.5, ..self }
    }

    pub fn distinct_values(&self) -> usize {
        self.seen.iter().flatten().filter(|seen| **seen).count()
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
        for field in 1..=self.numbers {
            if self.random.random_bool(0.8) {
                let thousandths = self.random.random_range(0..4000);
                score += 0.15 * effect(field) * (f64::from(thousandths) / 1000.0 - 2.0);
                write!(event, r#""I{field}":{}.{:03},"#, thousandths / 1000, thousandths % 1000).unwrap();
            }
        }
        let mut last_id = 0u32;
        for (field, seen) in (1..).zip(&mut self.seen) {
            // The chance of the nth commonest value is close to 1 / n.
            let rank = ((seen.len() + 1) as f64).powf(self.random.random()) as u32;
            seen[rank as usize - 1] = true;
            let id = (field << 24 | rank).wrapping_mul(0x2c1b_3c6d);
            score += 0.3 * effect(id);
            if [6, 9, 17, 23].contains(&field) {
                score += self.pairing * effect(id ^ last_id.rotate_left(7));
            }
            last_id = id;
            write!(event, r#""C{field}":"{id:08x}","#).unwrap();
        }
        event.pop();
        write!(event, r#"}},"y":{}}}"#, u8::from(self.random.random_bool(1.0 / (1.0 + (-score).exp())))).unwrap();
        Some(event)
    }
}

/// One of these events in Vowpal Wabbit's format. It is much quicker than [`crate::vowpal_wabbit::line`], and says the same.
pub fn vowpal_wabbit_line(event: &str) -> String {
    let (fields, label) = event[r#"{"x":{"#.len()..].split_once('}').unwrap();
    let mut line = String::with_capacity(event.len());
    line.push_str(if label.contains('1') { "1 |" } else { "-1 |" });
    for (field, value) in fields.split(',').map(|pair| pair.split_once(':').unwrap()) {
        line.extend([
            " ",
            field.trim_matches('"'),
            if value.starts_with('"') { "=" } else { ":" },
            value.trim_matches('"'),
        ]);
    }
    line
}
