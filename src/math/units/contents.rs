//! All that is known of units.

use serde::{Deserialize, Serialize};

use super::{
    labels::{LabelOrigin, Noise},
    numbers::Numbers,
};

/// It stays empty unless the prior is standardised. Checkpoints hold this as JSON.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Units {
    pub numbers: Numbers,
    /// `None` until a batch has closed.
    pub labels: Option<LabelOrigin>,
    /// Empty unless the model learns its scale.
    pub noise: Noise,
}

impl Units {
    pub fn merge(&mut self, other: &Self) {
        self.numbers.merge(&other.numbers);
        self.labels = self.labels.or(other.labels);
        self.noise.add(&other.noise);
    }

    /// Multiplies every record's weight by `factor`.
    pub fn fade(&mut self, factor: f64) {
        self.numbers.reweigh(factor);
        self.noise.fade(factor);
    }
}
