//! What takes the place of a batch's log-likelihoods, so that they can be summed.

use super::tail_names::TailNames;
use crate::{
    family::Family,
    math::{
        batch::{Batch, Parabolas},
        paper::{self, Polynomial},
        statistics::{SampledRecord, Statistics},
        tail::{NameSums, Run, Tail},
    },
};

pub enum Approximant {
    /// The paper's method: one polynomial for every record.
    Fixed(Polynomial),
    /// The adaptive approximation: a parabola for each record.
    Adaptive(Parabolas),
    /// The same for records that have tail names, each shared out between the head and those names.
    Split(Box<Split>),
}

pub struct Split {
    /// The head's share of each record, in the head's part of the score.
    pub head: Parabolas,
    /// Each whole record in the head's part of the score, with the tail's part held at `tail_scores`. The audit uses it.
    pub given_tail: Parabolas,
    pub tail_scores: Vec<f64>,
    pub tail: TailNames,
    /// For each of the tail's cells, its name's share of the record.
    pub shares: Vec<NameSums>,
}

impl Approximant {
    /// Adds the batch to the statistics, but for their tail.
    pub fn fold_head(&self, family: &dyn Family, batch: &Batch, statistics: &mut Statistics) {
        match self {
            Self::Fixed(polynomial) => paper::fold(polynomial, family, batch, statistics),
            Self::Adaptive(parabolas) => fold_parabolas(parabolas, batch, statistics),
            Self::Split(split) => fold_parabolas(&split.head, batch, statistics),
        }
    }

    pub fn fold_tail(&self, tail: &mut Tail) {
        if let Self::Split(split) = self {
            tail.push(split.run_of(|_| true));
        }
    }

    /// Adds some of its records to the head and the tail. They must ascend.
    pub fn fold_some(&self, family: &dyn Family, batch: &Batch, records: &[usize], statistics: &mut Statistics) {
        let selected = batch.select(records.iter().copied());
        match self {
            Self::Fixed(polynomial) => paper::fold(polynomial, family, &selected, statistics),
            Self::Adaptive(parabolas) => fold_parabolas(&parabolas.select(records), &selected, statistics),
            Self::Split(split) => {
                fold_parabolas(&split.head.select(records), &selected, statistics);
                statistics.tail.push(split.run_of(|record| records.binary_search(&record).is_ok()));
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
    /// What the records that `is_wanted` accepts add to the tail.
    fn run_of(&self, is_wanted: impl Fn(usize) -> bool) -> Run {
        let mut totals = vec![NameSums::default(); self.tail.len()];
        for ((record, name, _), &share) in self.tail.cells.iter().zip(&self.shares) {
            if is_wanted(record) {
                totals[name] += share;
            }
        }
        self.tail.run_of(&totals)
    }
}
