//! How long the stream waits for one schema that the registry does not give, while it gives others.
//!
//! Each such id gets a wait of its own, so that garbage costs a good schema nothing. The waits that come to nothing share a
//! budget, so that garbage cannot hold the stream up either.

use std::time::{Duration, Instant};

use crate::app::formats::schemas::framing::SchemaId;

/// Enough for an id that is denied, and then for one that a replica lacks.
const BUDGET: Duration = Duration::from_secs(35);
/// The budget grows back so slowly that at most one second in this many is spent waiting in vain.
const ONE_IN: u32 = 10;

#[derive(Default)]
pub struct Patience {
    /// The ids that are being waited for, each since when.
    waits: foldhash::HashMap<SchemaId, Instant>,
    /// When the budget will be whole again.
    whole_at: Option<Instant>,
}

impl Patience {
    /// For an id that has failed `now`, and deserves to be waited for so long. Once the wait is over, returns its length.
    pub fn wait(&mut self, id: SchemaId, longest: Duration, now: Instant) -> Option<Duration> {
        let since = *self.waits.entry(id).or_insert(now);
        let whole_at = self.whole_at.map_or(now, |whole_at| whole_at.max(now));
        let waited = now - since;
        if waited < longest.min(BUDGET.saturating_sub((whole_at - since) / ONE_IN)) {
            return None;
        }
        self.waits.remove(&id);
        self.whole_at = Some(whole_at + ONE_IN * waited.min(longest));
        Some(waited)
    }

    /// The schema has come, or the fault was not the id's own.
    pub fn forget(&mut self, id: SchemaId) {
        self.waits.remove(&id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEP: Duration = Duration::from_millis(100);
    const LAG: Duration = Duration::from_secs(5);

    /// Asks again and again, and returns how long that went on.
    fn wait_out(patience: &mut Patience, id: u64, longest: Duration, now: &mut Instant) -> Duration {
        loop {
            match patience.wait(SchemaId::Number(id), longest, *now) {
                None => *now += STEP,
                Some(waited) => return waited,
            }
        }
    }

    #[test]
    fn an_id_gets_its_whole_wait_just_after_a_few_others_have_failed() {
        let (patience, now) = (&mut Patience::default(), &mut Instant::now());
        assert_eq!([1, 2, 3].map(|id| wait_out(patience, id, LAG, now)), [LAG; 3]);
    }

    #[test]
    fn a_new_bad_id_each_second_holds_the_stream_up_for_a_tenth_of_the_time() {
        for longest in [LAG, 6 * LAG] {
            let (patience, start) = (&mut Patience::default(), Instant::now());
            let mut now = start;
            let mut waited = Duration::ZERO;
            for id in 0..10_000 {
                waited += wait_out(patience, id, longest, &mut now);
                now += Duration::from_secs(1);
            }
            assert!(waited < BUDGET + (now - start) / (ONE_IN - 1), "{waited:?}");
        }
    }
}
