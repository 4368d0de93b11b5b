//! Notices events that come twice, in little memory however far apart the two are.
//!
//! Only events whose time has a hash with enough leading zeros are remembered. A copy has the same time, so it is looked at too.

use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use crate::input::event::Events;

const MOST_REMEMBERED: usize = 8192;
const LEAST_COPIES: f64 = 10.0;
/// Of the events. A few retries change no answer.
const LEAST_SHARE: f64 = 0.01;
/// Many different events share a time that is only a date or an hour.
const HOUR: i64 = 3_600_000;

#[derive(Default)]
pub struct Copies {
    /// The leading zeros of each remembered event, by the hash of all that it holds.
    remembered: foldhash::HashMap<u64, u32>,
    least_zeros: u32,
    /// Among those that would be remembered now.
    copies: f64,
}

impl Copies {
    pub fn enter(&mut self, events: &Events) {
        let hasher = FixedState::default();
        for (index, time) in events.times().enumerate() {
            let zeros = hasher.hash_one(time.to_bits()).leading_zeros();
            if zeros < self.least_zeros || time.is_nan() || time as i64 % HOUR == 0 {
                continue;
            }
            let event = events.get(index);
            let of_features = event.features.iter().map(|one| hasher.hash_one((one.key, one.value.to_bits())));
            let whole = (of_features.fold(0, u64::wrapping_add), time.to_bits(), event.response.label.to_bits());
            self.copies += f64::from(self.remembered.insert(hasher.hash_one(whole), zeros).is_some());
            if self.remembered.len() > MOST_REMEMBERED {
                self.least_zeros += 1;
                self.remembered.retain(|_, zeros| *zeros >= self.least_zeros);
                self.copies /= 2.0;
            }
        }
    }

    pub fn are_many(&self) -> bool {
        self.copies >= LEAST_COPIES.max(LEAST_SHARE * self.remembered.len() as f64)
    }
}
