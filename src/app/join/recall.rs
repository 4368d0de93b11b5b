//! Remembers a sample of the impressions that have been labelled, in a few megabytes.
//!
//! A click that comes later and finds its impression here was late. The sample is by key, and holds every impression
//! until it is full. From then on it holds one in 2, 4, 8 and so on, and each late click that it finds stands for as many.

use super::labeller::Impression;

const MOST_PER_GENERATION: usize = 100_000;
/// A generation lasts for so many windows, and the one before it is kept too.
const WINDOWS_PER_GENERATION: f64 = 100.0;

#[derive(Default)]
pub struct Recall {
    newer: Generation,
    older: Generation,
    newer_since: Option<f64>,
}

#[derive(Default)]
struct Generation {
    by_key: foldhash::HashMap<u64, Recalled>,
    /// It holds the keys that end in so many zero bits.
    halvings: u32,
}

pub struct Recalled {
    pub impression: Impression,
    pub was_clicked: bool,
}

impl Recall {
    #[inline]
    pub fn remember(&mut self, impression: Impression, was_clicked: bool, window: f64) {
        if impression.arrival > *self.newer_since.get_or_insert(impression.arrival) + WINDOWS_PER_GENERATION * window {
            self.older = std::mem::take(&mut self.newer);
            self.newer_since = Some(impression.arrival);
        }
        let Generation { by_key, halvings } = &mut self.newer;
        if impression.key.trailing_zeros() >= *halvings {
            by_key.insert(impression.key, Recalled { impression, was_clicked });
            if by_key.len() > MOST_PER_GENERATION {
                *halvings += 1;
                by_key.retain(|key, _| key.trailing_zeros() >= *halvings);
            }
        }
    }

    /// The impression with this key, and how many it stands for.
    pub fn find(&mut self, key: u64) -> Option<(&mut Recalled, u32)> {
        [&mut self.newer, &mut self.older]
            .into_iter()
            .find_map(|one| Some((one.by_key.get_mut(&key)?, 1 << one.halvings.min(31))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::name::key_of;

    #[test]
    fn beyond_its_size_it_stays_as_small_and_still_counts_right() {
        let mut recall = Recall::default();
        let keys = || (0..1_000_000).map(|number: u32| key_of(number.to_string()));
        for key in keys() {
            recall.remember(Impression { key, time: 0.0, arrival: 0.0, trials: 1.0 }, false, 1.0);
        }
        let estimate: u32 = keys().step_by(10).filter_map(|key| Some(recall.find(key)?.1)).sum();
        assert!(recall.newer.by_key.len() <= MOST_PER_GENERATION && estimate.abs_diff(100_000) < 5000, "{estimate}");
    }
}
