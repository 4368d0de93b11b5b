//! Likelihoods: which labels each takes, its derivatives in the score, and the mean it forecasts.
//!
//! Every family has the general form of the paper's Appendix A, with one non-linear mapping φ:
//!
//! ```text
//! log p(y | s) = linear · s + Σₖ factorₖ · φ(signₖ · s + shiftₖ) + constant
//! ```
//!
//! The coefficients depend on `y` alone. A fixed polynomial replaces φ; the adaptive approximation
//! uses the derivatives of the whole sum. A new family is one file and one name in [`FamilyName`].

mod cauchy;
mod form;
mod gamma;
mod gaussian;
mod huber;
mod laplace;
mod link;
mod logistic;
mod poisson;
mod probit;
mod smoothed_huber;
mod special;

use std::sync::Arc;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

pub use form::Form;
pub use link::Link;

/// The values of `model.family`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FamilyName {
    #[default]
    Logistic,
    /// Logistic regression, under the name that counts out of `trials` go by.
    Binomial,
    Probit,
    Poisson,
    Gamma,
    Gaussian,
    Laplace,
    Cauchy,
    Huber,
    SmoothedHuber,
}

impl FamilyName {
    pub fn family(self, scale: f64, shape: f64) -> Arc<dyn Family> {
        match self {
            Self::Logistic | Self::Binomial => Arc::new(logistic::Logistic),
            Self::Probit => Arc::new(probit::Probit),
            Self::Poisson => Arc::new(poisson::Poisson),
            Self::Gamma => Arc::new(gamma::Gamma::new(shape)),
            Self::Gaussian => Arc::new(gaussian::Gaussian { scale }),
            Self::Laplace => Arc::new(laplace::Laplace { scale }),
            Self::Cauchy => Arc::new(cauchy::Cauchy { scale }),
            Self::Huber => Arc::new(huber::Huber::new(scale)),
            Self::SmoothedHuber => Arc::new(smoothed_huber::SmoothedHuber::new(scale)),
        }
    }
}

/// When the adaptive approximation takes a mapping's derivatives over a width, not at a point.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Blur {
    Never,
    /// Only to find the mode: far from it, there is too little curvature to steer by.
    WhileSearching,
    /// The second derivative at a point says nothing about its neighbourhood.
    Always,
}

/// Whether a mapping extends to complex arguments, as the Chebyshev error bounds need.
pub enum Continuation {
    /// It is analytic wherever the imaginary part is smaller than `strip`.
    Analytic {
        strip: f64,
        mapping: Box<dyn Fn(Complex64) -> Complex64>,
    },
    Impossible,
    Unknown,
}

/// A likelihood. The score `s` always includes the event's offset.
pub trait Family: Send + Sync {
    fn link(&self) -> Link;

    /// The label as the other methods take it, or a description of the labels that are allowed.
    /// `raw` is NaN for anything that is no number.
    fn label(&self, raw: f64) -> Result<f64, &'static str>;

    fn form(&self, label: f64) -> Form;

    /// The general form's constant, which makes the likelihood a density.
    fn constant(&self, label: f64) -> f64;

    /// The mapping φ.
    fn mapping(&self, u: f64) -> f64;

    /// φ′ and φ″, smoothed over about `width` around `u`. A family that never blurs ignores it.
    fn slopes(&self, u: f64, width: f64) -> (f64, f64);

    fn continuation(&self) -> Continuation;

    fn blur(&self) -> Blur {
        Blur::Never
    }

    fn is_log_concave(&self) -> bool {
        true
    }

    /// Whether φ is -eᵘ, whose curvature has no bound.
    fn is_exponential(&self) -> bool {
        false
    }

    /// The log-likelihood, less [`Self::constant`].
    fn log_likelihood(&self, label: f64, score: f64) -> f64 {
        self.form(label).value(score, |u| self.mapping(u))
    }

    /// For each record, the forecast of its label's mean, and minus the log density of its label.
    fn forecasts(&self, labels: &[f64], scores: &[f64], means: &mut [f64], losses: &mut [f64]) {
        for record in 0..labels.len() {
            means[record] = self.link().mean(scores[record]);
            losses[record] = -self.log_likelihood(labels[record], scores[record]) - self.constant(labels[record]);
        }
    }

    /// For each record, the log-likelihood's slope in the score and its curvature: minus the second
    /// derivative. Empty `widths` stand for zeros.
    fn derivatives(&self, labels: &[f64], scores: &[f64], widths: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) {
        for record in 0..labels.len() {
            let width = widths.get(record).copied().unwrap_or(0.0);
            (slopes[record], curvatures[record]) =
                self.form(labels[record]).derivatives(scores[record], |u| self.slopes(u, width));
        }
    }
}

#[cfg(test)]
mod tests;
