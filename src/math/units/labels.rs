//! Where the labels lie, and how far they scatter around their scores.

use serde::{Deserialize, Serialize};

use super::robust;
use crate::{family::Link, math::batch::Batch};

/// Labels that their features give exactly still have this share of their spread as noise.
const LEAST_NOISE: f64 = 1e-6;

/// Both are in the units of the score, and come from the first batch.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct LabelOrigin {
    /// About the score of a typical record.
    pub centre: f64,
    pub spread: f64,
}

impl LabelOrigin {
    /// `None` if no record has a weight.
    pub fn of(batch: &Batch, link: Link) -> Option<Self> {
        let records = || (0..batch.len()).filter(|&record| batch.weights[record] > 0.0);
        records().next()?;
        let centre = match link {
            Link::Logit | Link::Probit => 0.0,
            Link::Log => {
                let sum = |of: &dyn Fn(usize) -> f64| records().map(|at| batch.weights[at] * of(at)).sum::<f64>();
                let labels = sum(&|at| batch.labels[at]);
                // Half a count stands in for none.
                let rate = if labels > 0.0 { labels } else { 0.5 } / sum(&|at| link.mean(batch.offsets[at]));
                Some(rate.ln()).filter(|score| score.is_finite()).unwrap_or(0.0)
            }
            Link::Identity => {
                let mut labels = Vec::from_iter(records().map(|at| batch.labels[at] - batch.offsets[at]));
                let centre = robust::median(&mut labels, 0)?;
                let of_constant = if centre == 0.0 { 1.0 } else { centre.abs() };
                let spread = robust::spread(labels.into_iter(), centre).map_or(of_constant, |spread| spread.size);
                return Some(Self { centre, spread });
            }
        };
        Some(Self { centre, spread: 1.0 })
    }
}

/// The evidence for the unit of the noise. Every entry is a sum.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Noise {
    pub records: f64,
    pub weight: f64,
    /// Σ weight · the square of the unit that a record suggests.
    pub squares: f64,
}

impl Noise {
    /// One record's worth of it is the labels' whole `spread`, which steadies the first few.
    pub fn unit(&self, spread: f64) -> f64 {
        let measured = (self.squares / self.weight).sqrt().max(LEAST_NOISE * spread);
        let trust = 1.0 - 1.0 / self.records.max(1.0);
        (spread * (measured / spread).powf(trust)).clamp(1e-15, 1e15)
    }

    pub fn add(&mut self, other: &Self) {
        self.records += other.records;
        self.weight += other.weight;
        self.squares += other.squares;
    }

    /// Multiplies every record's weight by `factor`.
    pub fn fade(&mut self, factor: f64) {
        // What little is left of a forgotten past still says more than nothing.
        let factor = factor.max(1e-6 / self.weight).min(1.0);
        self.weight *= factor;
        self.squares *= factor;
    }
}
