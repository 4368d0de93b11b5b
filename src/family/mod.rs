//! Likelihoods: which labels each takes, its derivatives in the score, and the mean it forecasts.
//!
//! Every family has the general form of the paper's Appendix A, with one non-linear mapping φ:
//!
//! ```text
//! log p(y | s) = linear · s + Σₖ factorₖ · φ(signₖ · s + shiftₖ) + constant
//! ```
//!
//! The coefficients depend on `y` alone. A fixed polynomial replaces φ; the adaptive approximation
//! uses the derivatives of the whole sum.

mod logistic;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The values of `model.family`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FamilyName {
    #[default]
    Logistic,
}

impl FamilyName {
    pub fn family(self) -> Arc<dyn Family> {
        match self {
            Self::Logistic => Arc::new(logistic::Logistic),
        }
    }
}

/// One `factor · φ(sign · s + shift)` of the general form.
#[derive(Clone, Copy, Default)]
pub struct Term {
    pub factor: f64,
    pub sign: f64,
    pub shift: f64,
}

/// The general form for one label. An unused term has a factor of zero.
pub struct Form {
    pub linear: f64,
    pub terms: [Term; 2],
}

/// A likelihood. The score `s` always includes the event's offset.
pub trait Family: Send + Sync {
    /// The label as the other methods take it, or a description of the labels that are allowed.
    fn label(&self, raw: f64) -> Result<f64, &'static str>;

    /// The mapping φ.
    fn mapping(&self, u: f64) -> f64;

    fn form(&self, label: f64) -> Form;

    /// The mean of `y` at a score. It never falls as the score rises.
    fn mean(&self, score: f64) -> f64;

    /// For each record, the log-likelihood's slope in the score and its curvature: minus the second
    /// derivative, which must not be negative.
    fn derivatives(&self, labels: &[f64], scores: &[f64], slopes: &mut [f64], curvatures: &mut [f64]);
}
