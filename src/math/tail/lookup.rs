//! The sums of many names, looked up together.
//!
//! Keys that ascend read each run from one end to the other, which is several times as fast as reading it at random.

use std::sync::Arc;

use super::{
    store::{ScaledRun, Tail},
    sums::NameSums,
};

#[derive(Clone, Default)]
pub struct Lookup {
    /// Ascending.
    keys: Vec<u64>,
    /// One for each key, over the runs of `tail`.
    sums: Vec<NameSums>,
    tail: Tail,
}

impl Lookup {
    /// The keys must ascend.
    pub fn new(keys: Vec<u64>, tail: &Tail) -> Self {
        let mut lookup = Self { sums: vec![NameSums::default(); keys.len()], keys, tail: Tail::default() };
        lookup.follow(tail);
        lookup
    }

    /// Becomes the lookup in another tail. If that has only gained runs, it reads no others.
    pub fn follow(&mut self, tail: &Tail) {
        let (old, new) = (self.tail.runs(), tail.runs());
        let is_same = |(a, b): (&ScaledRun, &ScaledRun)| Arc::ptr_eq(&a.run, &b.run) && a.scale == b.scale;
        let has_only_grown = old.len() <= new.len() && old.iter().zip(new).all(is_same);
        if !has_only_grown {
            self.sums.fill(NameSums::default());
        }
        for ScaledRun { run, scale } in &new[if has_only_grown { old.len() } else { 0 }..] {
            for (ours, theirs) in run.matches(&self.keys) {
                self.sums[ours as usize] += NameSums::from_array(run.sums()[theirs as usize]).scaled(*scale);
            }
        }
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
