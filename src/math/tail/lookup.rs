//! The sums of many names, looked up together.
//!
//! Keys that ascend read each run from one end to the other, which is several times as fast as reading it at random.

use std::sync::Arc;

use rayon::prelude::*;

use super::{
    store::{ScaledRun, Tail},
    sums::NameSums,
};

/// So many keys and their sums stay in cache while one thread reads all the runs for them.
const PART_KEYS: usize = 4096;
/// Only names that were chosen for their keys crowd a bucket beyond this.
const FULLEST_BUCKET: u32 = 32;

#[derive(Clone, Default)]
pub struct Lookup {
    /// Ascending.
    keys: Vec<u64>,
    /// One for each key, over the runs of `tail`.
    sums: Vec<NameSums>,
    tail: Tail,
}

impl Lookup {
    /// Of the keys at these places. Also returns the places in the order of their keys, which is that of the lookup.
    pub fn of_places(keys: &[u64], places: &[u32], tail: &Tail) -> (Vec<u32>, Self) {
        let (keys, places): (Vec<u64>, _) = by_key(keys, places).into_iter().unzip();
        let mut lookup = Self { sums: vec![NameSums::default(); keys.len()], keys, tail: Tail::default() };
        lookup.follow(tail);
        (places, lookup)
    }

    /// Becomes the lookup in another tail. If that has only gained runs, it reads no others.
    pub fn follow(&mut self, tail: &Tail) {
        let (old, new) = (self.tail.runs(), tail.runs());
        let is_same = |(a, b): (&ScaledRun, &ScaledRun)| Arc::ptr_eq(&a.run, &b.run) && a.scale == b.scale;
        let has_only_grown = old.len() <= new.len() && old.iter().zip(new).all(is_same);
        if !has_only_grown {
            self.sums.fill(NameSums::default());
        }
        let unread = &new[if has_only_grown { old.len() } else { 0 }..];
        self.keys.par_chunks(PART_KEYS).zip(self.sums.par_chunks_mut(PART_KEYS)).for_each(|(keys, sums)| {
            for ScaledRun { run, scale } in unread {
                for (ours, theirs) in run.matches(keys) {
                    sums[ours as usize] += NameSums::from_array(run.sums()[theirs as usize]).scaled(*scale);
                }
            }
        });
        self.tail = tail.clone();
    }

    pub fn keys(&self) -> &[u64] {
        &self.keys
    }

    /// What [`Tail::get`] gives for each key.
    pub fn sums(&self) -> impl Iterator<Item = Option<NameSums>> {
        self.sums.iter().map(|sums| sums.is_present().then_some(*sums))
    }

    /// Keeps the keys whose indices `is_wanted` accepts.
    pub fn retain(&mut self, mut is_wanted: impl FnMut(usize) -> bool) {
        let mut kept = 0;
        for index in (0..self.keys.len()).filter(|&index| is_wanted(index)) {
            (self.keys[kept], self.sums[kept]) = (self.keys[index], self.sums[index]);
            kept += 1;
        }
        self.keys.truncate(kept);
        self.sums.truncate(kept);
    }
}

/// The places with their keys, sorted. Keys are hashes, so their first bits put each very near its place.
fn by_key(keys: &[u64], places: &[u32]) -> Vec<(u64, u32)> {
    let entries = places.iter().map(|&place| (keys[place as usize], place));
    let buckets = places.len().next_power_of_two().max(2);
    let bucket_of = |key: u64| (key >> (u64::BITS - buckets.ilog2())) as usize;
    let mut next = vec![0u32; buckets];
    entries.clone().for_each(|(key, _)| next[bucket_of(key)] += 1);
    let (mut total, mut fullest) = (0, 0);
    for slot in &mut next {
        fullest = fullest.max(*slot);
        total += std::mem::replace(slot, total);
    }
    let mut sorted = vec![(0, 0); total as usize];
    for entry in entries {
        let slot = &mut next[bucket_of(entry.0)];
        sorted[*slot as usize] = entry;
        *slot += 1;
    }
    if fullest > FULLEST_BUCKET {
        sorted.sort_unstable();
    }
    for mut at in 1..sorted.len() {
        while at > 0 && sorted[at - 1].0 > sorted[at].0 {
            sorted.swap(at - 1, at);
            at -= 1;
        }
    }
    sorted
}
