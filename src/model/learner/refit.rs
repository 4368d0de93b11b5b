//! How a later pass of `fit --passes` expands its records: all at one θ.

use std::sync::Arc;

use super::joint::share_out;
use crate::{
    family::Smoothing,
    math::{
        batch::Batch,
        posterior::Prior,
        search::{Derivatives, Design, smoothing},
        tail::Normal,
    },
    model::{
        spec::{CachedDeviationPrior, DeviationPrior},
        state::{Approximant, Learned, TailNames},
    },
};

/// The tail names' deviations by key, each with its posterior variance. A name that is not listed has its prior.
pub type Deviations = Arc<foldhash::HashMap<u64, Normal>>;

/// The θ at which one pass expands its records.
pub struct Refit {
    pub point: Vec<f64>,
    pub deviations: Deviations,
    /// The diagonal of the last posterior's precision, which sets the widths of a family that smooths.
    pub diagonal: Vec<f64>,
    /// The exact log-likelihood at the point, of the records so far.
    pub log_likelihood: f64,
}

impl Refit {
    pub fn expand(&mut self, learned: &Learned, batch: &Batch, tail: TailNames) -> Approximant {
        let family = &*learned.spec.family;
        let mut deviations = learned.deviation_prior().of_all(&tail.table, &tail.places);
        for (deviation, &place) in deviations.iter_mut().zip(&tail.places) {
            *deviation = self.deviations.get(&tail.table.key(place as usize)).copied().unwrap_or(*deviation);
        }
        let means = Vec::from_iter(deviations.iter().map(|deviation| deviation.mean));
        let mut scores = batch.rows.times(&self.point);
        tail.cells.add_times(&means, &mut scores);

        for ((&label, weight), score) in batch.labels.iter().zip(&batch.weights).zip(batch.shifted(&scores)) {
            self.log_likelihood += weight * family.log_likelihood(label, score);
        }
        let head = Design::of_head(&batch.rows, self.diagonal.len());
        let widths = (family.smoothing() == Smoothing::Always).then(|| smoothing::deviations(head, &self.diagonal));
        let derivatives = Derivatives::at(scores, family, batch, widths.as_deref());
        if tail.is_empty() {
            return Approximant::Adaptive(derivatives.into_parabolas());
        }
        let shared = share_out(derivatives, &tail.cells, &means, &deviations);
        Approximant::Split(Box::new(shared.with_names(tail)))
    }

    /// `learned` is what the pass made, whose tail has the names.
    pub fn log_posterior(&self, learned: &Learned, prior: DeviationPrior<'_>, head_prior: &Prior) -> f64 {
        let mut prior = CachedDeviationPrior::new(prior);
        let mut penalty = 0.0;
        for entry in learned.history.statistics.tail.iter() {
            if let Some(deviation) = self.deviations.get(&entry.key) {
                let prior = prior.of(entry.name.read());
                penalty += (deviation.mean - prior.mean).powi(2) / (2.0 * prior.variance);
            }
        }
        self.log_likelihood + head_prior.log_density(&self.point) - penalty
    }
}
