//! The families by the names that the settings give them.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Family, cauchy, gamma, gaussian, huber, laplace, logistic, poisson, probit, smoothed_huber};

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
