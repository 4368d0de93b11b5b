//! What takes the place of a batch's log-likelihoods, so that they can be summed.

use std::sync::Arc;

use super::fixed;
use crate::{
    batch::{Batch, Parabolas},
    family::Family,
    features::Rows,
    polynomial::Polynomial,
    statistics::{SampledRecord, Statistics},
    tail::{Entry, NameSums, Run},
};

pub enum Approximant {
    /// The paper's method: one polynomial for every record.
    Fixed(Polynomial),
    /// The adaptive approximation: a parabola for each record.
    Adaptive(Parabolas),
    /// The same for records that have tail names, each shared out between the head and those names.
    Split(Box<Split>),
}

/// The names of a batch that have no column.
#[derive(Clone, Default)]
pub struct TailNames {
    /// By ascending key.
    pub names: Vec<(u64, Arc<str>)>,
    /// For each record, its cells of those names, by their indices.
    pub rows: Rows,
}

pub struct Split {
    /// The head's share of each record, in the head's part of the score.
    pub head: Parabolas,
    /// Each whole record in the head's part of the score, with the tail's part held at `tail_scores`. The audit uses it.
    pub given_tail: Parabolas,
    pub tail_scores: Vec<f64>,
    pub tail: TailNames,
    /// For each cell of the tail's rows, its name's share of the record.
    pub shares: Vec<NameSums>,
}

impl Approximant {
    /// Adds the batch to the statistics.
    pub fn fold(&self, family: &dyn Family, batch: &Batch, statistics: &mut Statistics) {
        match self {
            Self::Fixed(polynomial) => fixed::fold(polynomial, family, batch, statistics),
            Self::Adaptive(parabolas) => fold_parabolas(parabolas, batch, statistics),
            Self::Split(split) => {
                fold_parabolas(&split.head, batch, statistics);
                statistics.tail.push(split.run_of(0..batch.len()));
            }
        }
    }

    /// Adds only some of its records.
    pub fn fold_some(&self, family: &dyn Family, batch: &Batch, records: &[usize], statistics: &mut Statistics) {
        let selected = batch.select(records.iter().copied());
        match self {
            Self::Fixed(polynomial) => fixed::fold(polynomial, family, &selected, statistics),
            Self::Adaptive(parabolas) => fold_parabolas(&parabolas.select(records), &selected, statistics),
            Self::Split(split) => {
                fold_parabolas(&split.head.select(records), &selected, statistics);
                statistics.tail.push(split.run_of(records.iter().copied()));
            }
        }
    }

    /// What the head takes of each record. `None` under a fixed polynomial.
    pub fn of_head(&self) -> Option<&Parabolas> {
        match self {
            Self::Fixed(_) => None,
            Self::Adaptive(parabolas) => Some(parabolas),
            Self::Split(split) => Some(&split.head),
        }
    }

    /// Each whole record in the head's part of its score, with the tail's part where there is one. `None` under a fixed
    /// polynomial.
    pub fn given_tail(&self) -> Option<(&Parabolas, Option<&[f64]>)> {
        match self {
            Self::Fixed(_) => None,
            Self::Adaptive(parabolas) => Some((parabolas, None)),
            Self::Split(split) => Some((&split.given_tail, Some(&split.tail_scores))),
        }
    }

    /// One record as the audit's sample keeps it.
    pub fn sampled(&self, batch: &Batch, at: usize) -> SampledRecord {
        let weight = batch.weights[at];
        let mut record = SampledRecord {
            label: batch.labels[at],
            offset: batch.offsets[at],
            weight,
            sampling_weight: weight,
            time: batch.times[at],
            ..SampledRecord::default()
        };
        let Some((parabolas, tail_scores)) = self.given_tail() else { return record };
        record.offset += tail_scores.map_or(0.0, |scores| scores[at]);
        record.linear = parabolas.linear[at] / weight;
        record.curvature = parabolas.curvatures[at] / weight;
        record
    }
}

fn fold_parabolas(parabolas: &Parabolas, batch: &Batch, statistics: &mut Statistics) {
    statistics.quadratic.fold(&batch.rows, &parabolas.linear, &parabolas.curvatures);
}

impl Split {
    /// What these records add to the tail.
    fn run_of(&self, records: impl Iterator<Item = usize>) -> Run {
        let TailNames { names, rows } = &self.tail;
        let mut totals = vec![NameSums::default(); names.len()];
        for cell in records.flat_map(|record| rows.start(record)..rows.start(record + 1)) {
            totals[rows.columns[cell] as usize] += self.shares[cell];
        }
        let entries = names.iter().zip(totals).map(|((key, name), sums)| Entry { key: *key, name, sums });
        Run::from_sorted(entries.filter(|entry| entry.sums.is_present()), names.len(), 0)
    }
}
