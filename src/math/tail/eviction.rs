//! Keeps the tail within its limit. docs/model.md states the rule.

use super::{
    fields::REGULAR_COUNT,
    run::{Entry, Run},
    store::Tail,
};

/// With the 38 bytes that every entry takes, a full tail stays at about 100 for each name that it may hold.
const BYTES_OF_TEXT_PER_NAME: usize = 63;
/// Eviction rewrites the whole tail, so it makes room for an eighth of it at once.
const KEPT_EIGHTHS: usize = 7;

/// What the tail may hold.
pub struct Limit<'a> {
    pub names: usize,
    /// The fields whose values do not repeat. Their names go first.
    pub one_off: Vec<&'a str>,
}

/// How much a name deserves its place.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
struct Merit {
    repeats: bool,
    count: f32,
    /// A part of the key, which breaks ties at random.
    lot: u32,
}

impl Tail {
    /// Merges runs as they need, and evicts names if there are too many.
    pub fn tidy(&mut self, limit: &Limit<'_>) {
        if self.entries() <= limit.names && self.bytes_of_names() <= BYTES_OF_TEXT_PER_NAME * limit.names {
            self.merge_newest();
        } else {
            self.evict(limit);
        }
    }

    fn evict(&mut self, limit: &Limit<'_>) {
        let mut merits = Vec::with_capacity(self.entries());
        let mut bytes = 0;
        for entry in self.iter() {
            merits.push(limit.merit(&entry));
            bytes += entry.name.0.len();
        }
        let room = limit.names * KEPT_EIGHTHS / 8;
        let mean_bytes = bytes.div_ceil(merits.len().max(1)).max(BYTES_OF_TEXT_PER_NAME);
        let kept = (room * BYTES_OF_TEXT_PER_NAME / mean_bytes).min(merits.len());

        let mut best_evicted = None;
        let mut displaced = 0;
        if kept < merits.len() {
            let (_, &mut first, rest) =
                merits.select_nth_unstable_by(kept, |a, b| b.partial_cmp(a).expect("no count is NaN"));
            best_evicted = Some(first);
            displaced = rest.iter().chain([&first]).filter(|merit| merit.repeats).count();
        }
        drop(merits);

        // Counts halve each time a whole tail of names has been displaced, so that new names can overtake dead ones.
        // One-off ids do not count towards that, and so never wear another name down.
        let decay = (-(displaced as f64) / limit.names.max(1) as f64).exp2();
        let survivors = self.iter().filter(|entry| best_evicted.is_none_or(|evicted| limit.merit(entry) > evicted));
        let aged = survivors.map(|mut entry| {
            entry.sums.count *= decay;
            entry
        });
        let run = Run::from_sorted(aged, kept, bytes);
        *self = Self::default();
        self.push(run);
    }
}

impl Limit<'_> {
    fn merit(&self, entry: &Entry<'_>) -> Merit {
        Merit {
            repeats: self.one_off.is_empty()
                || entry.sums.count >= REGULAR_COUNT
                || !self.one_off.contains(&entry.name.read().field()),
            count: entry.sums.count.max(0.0) as f32,
            lot: entry.key as u32,
        }
    }
}
