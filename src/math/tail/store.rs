//! All the tail's sums, as a log-structured merge tree.
//!
//! Each batch adds one run, and a name's sums are those of all runs together. Runs never change, so a posterior or a
//! checkpoint shares them with the live model. Small runs are merged into larger ones, which keeps them few.

use std::{hint::select_unpredictable, sync::Arc};

use super::{
    run::{Entry, Run, RunWriter},
    sums::NameSums,
};
use crate::{
    base::{best::Best, vector::faded},
    input::name::{Name, StoredName},
};

/// Each run is at least this many times as long as all later ones together, or they are merged into it. A name is
/// then copied about twice on each level, and 4 million names lie in about four runs.
const GROWTH: usize = 3;

#[derive(Clone, Default)]
pub struct Tail {
    /// The oldest and longest first.
    runs: Vec<ScaledRun>,
}

#[derive(Clone)]
pub struct ScaledRun {
    pub run: Arc<Run>,
    /// What forgetting has left of its sums.
    pub scale: f64,
}

impl Tail {
    pub fn from_runs(runs: Vec<ScaledRun>) -> Self {
        Self { runs }
    }

    pub fn runs(&self) -> &[ScaledRun] {
        &self.runs
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub fn has_same_runs(&self, other: &Self) -> bool {
        self.runs.len() == other.runs.len()
            && self.runs.iter().zip(&other.runs).all(|(a, b)| Arc::ptr_eq(&a.run, &b.run))
    }

    /// How many entries it stores. A name has one in each run that holds it.
    pub fn entries(&self) -> usize {
        self.runs.iter().map(|scaled| scaled.run.len()).sum()
    }

    /// Of the names in those entries.
    pub fn bytes_of_names(&self) -> usize {
        self.runs.iter().map(|scaled| scaled.run.text().len()).sum()
    }

    pub fn get(&self, key: u64) -> Option<NameSums> {
        let mut total = NameSums::default();
        for ScaledRun { run, scale } in &self.runs {
            if let Some(sums) = run.find(key) {
                total += sums.scaled(*scale);
            }
        }
        total.is_present().then_some(total)
    }

    /// Every name once, by ascending key.
    pub fn iter(&self) -> impl Iterator<Item = Entry<'_>> {
        merged(&self.runs)
    }

    /// Of the names that `is_wanted` accepts, the `count` that have had the most records, the commonest first.
    pub fn commonest(&self, count: usize, is_wanted: impl Fn(Name<'_>) -> bool) -> Vec<Name<'_>> {
        let mut best = Best::new(count);
        for entry in self.iter() {
            if best.would_keep(entry.sums.count) && is_wanted(entry.name.read()) {
                best.push(entry.sums.count, entry.name.read());
            }
        }
        best.into_sorted().into_iter().map(|(_, name)| name).collect()
    }

    /// Adds sums. A name is taken out by adding the negative of its sums.
    pub fn push(&mut self, run: Run) {
        if run.len() > 0 {
            self.runs.push(ScaledRun { run: Arc::new(run), scale: 1.0 });
        }
    }

    /// Adds another tail's sums, and copies none of them.
    pub fn add(&mut self, other: &Self) {
        self.runs.extend(other.runs.iter().cloned());
    }

    /// Multiplies every record's weight by `factor`.
    pub fn fade(&mut self, factor: f64) {
        for scaled in &mut self.runs {
            scaled.scale = faded(scaled.scale, factor);
        }
        self.runs.retain(|scaled| scaled.scale > 0.0);
    }

    /// Multiplies every log-likelihood by `factor`, and leaves the counts. This copies the tail.
    pub fn reweigh(&mut self, factor: f64) {
        let old = std::mem::take(self);
        let reweighed = old.iter().map(|mut entry| {
            entry.sums = NameSums { count: entry.sums.count, ..entry.sums.scaled(factor) };
            entry
        });
        self.push(Run::from_sorted(reweighed, old.entries(), old.bytes_of_names()));
    }

    /// Merges the newest runs, if they have grown too long beside those before them.
    pub(super) fn merge_newest(&mut self) {
        let mut later = self.entries();
        for first in 0..self.runs.len() {
            let length = self.runs[first].run.len();
            later -= length;
            if length < GROWTH * later {
                let merged = self.runs.drain(first..).rev().reduce(|later, earlier| earlier.plus(&later));
                self.runs.extend(merged.filter(|merged| merged.run.len() > 0));
                return;
            }
        }
    }
}

impl ScaledRun {
    fn plus(&self, other: &Self) -> Self {
        let (ours, theirs) = (&*self.run, &*other.run);
        let mut sum = RunWriter::new(ours.len() + theirs.len(), ours.text().len() + theirs.text().len());
        let (mut here, mut there) = (0, 0);
        while let (Some(&our_key), Some(&their_key)) = (ours.keys().get(here), theirs.keys().get(there)) {
            // The two take turns at random, so this has no branch.
            let (is_ours, is_theirs) = (our_key <= their_key, their_key <= our_key);
            let mut sums = self.sums_at(here, is_ours);
            sums += other.sums_at(there, is_theirs);
            let (run, at) = select_unpredictable(is_ours, (ours, here), (theirs, there));
            if sums.is_present() {
                sum.push(our_key.min(their_key), sums, run.text(), run.name_range(at));
            }
            here += usize::from(is_ours);
            there += usize::from(is_theirs);
        }
        let (rest, first) = if here < ours.len() { (self, here) } else { (other, there) };
        for at in (first..rest.run.len()).filter(|&at| rest.sums_at(at, true).is_present()) {
            sum.push(rest.run.keys()[at], rest.sums_at(at, true), rest.run.text(), rest.run.name_range(at));
        }
        Self { run: Arc::new(sum.finish()), scale: 1.0 }
    }

    /// Zero unless they are wanted.
    #[inline(always)]
    fn sums_at(&self, index: usize, are_wanted: bool) -> NameSums {
        NameSums::from_array(*select_unpredictable(are_wanted, &self.run.sums()[index], &[0.0; 3])).scaled(self.scale)
    }
}

/// The names of these runs by ascending key, each with its sums over all of them.
fn merged(runs: &[ScaledRun]) -> impl Iterator<Item = Entry<'_>> {
    let mut cursors = vec![0; runs.len()];
    let all = std::iter::from_fn(move || {
        let key = *runs.iter().zip(&cursors).filter_map(|(scaled, &at)| scaled.run.keys().get(at)).min()?;
        let mut entry = Entry { key, name: StoredName::default(), sums: NameSums::default() };
        for (ScaledRun { run, scale }, at) in runs.iter().zip(&mut cursors) {
            if run.keys().get(*at) == Some(&key) {
                entry.name = run.name(*at);
                entry.sums += NameSums::from_array(run.sums()[*at]).scaled(*scale);
                *at += 1;
            }
        }
        Some(entry)
    });
    all.filter(|entry| entry.sums.is_present())
}
