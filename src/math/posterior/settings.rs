//! The `[prior]` settings, and the prior that they give over a model's columns.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{
    evidence::{PriorVariances, Tuner, VarianceSource},
    prior::{Distribution, Prior},
};
use crate::{
    base::setting::{SettingError, bounded, positive},
    input::name::{Name, NameBuf},
};

/// The share of the natural variance that a field whose values do not repeat is left with.
pub const NEGLIGIBLE_VARIANCE: f64 = 1e-12;

/// What the events have shown of a column, for its prior.
pub enum Treatment {
    Intercept {
        mean: f64,
        variance: f64,
    },
    /// The variance in the settings is that of its coefficient times `scale`.
    Feature {
        scale: f64,
    },
    /// Of a term that the model has without any evidence for it.
    Presumed,
    /// A value of a field whose values do not repeat.
    OneOff,
    /// Of a field that is no longer read. It is held at zero, whatever the settings say.
    Dropped,
}

/// The values of `prior.variance`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Value", rename_all = "snake_case")]
pub enum Variance {
    Auto,
    #[serde(untagged)]
    Given(f64),
}

impl TryFrom<Value> for Variance {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        // An override arrives as text, since the default is text.
        let number = value.as_f64().or_else(|| value.as_str()?.parse().ok());
        let variance = if value == "auto" { Some(Self::Auto) } else { number.map(Self::Given) };
        variance.ok_or_else(|| format!("must be \"auto\" or a number, but is {value}"))
    }
}

/// The `[prior]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct PriorSettings {
    /// Of every coefficient but the intercept, which is Gaussian unless this is flat.
    pub distribution: Distribution,
    pub mean: f64,
    pub variance: Variance,
    /// Whether an automatic variance is chosen for each field by itself. Unless this is set, the model decides.
    pub per_field: Option<bool>,
    /// Whether the variance is that of a number's effect over a typical step, and the intercept's prior is for a typical
    /// record. Unless this is set, the model decides.
    pub standardize: Option<bool>,
    pub intercept_mean: f64,
    pub intercept_variance: f64,
    /// Truncates the prior to ‖θ‖ ≤ ball.
    pub ball: Option<f64>,
    /// Exceptions, by the coefficient's name.
    pub coefficients: BTreeMap<String, Exception>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Exception {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mean: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variance: Option<f64>,
}

impl Default for PriorSettings {
    fn default() -> Self {
        Self {
            distribution: Distribution::Gaussian,
            mean: 0.0,
            variance: Variance::Auto,
            per_field: None,
            standardize: None,
            intercept_mean: 0.0,
            intercept_variance: 100.0,
            ball: None,
            coefficients: BTreeMap::new(),
        }
    }
}

impl PriorSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        if let Variance::Given(variance) = self.variance {
            positive("prior.variance", variance)?;
        }
        if self.per_field == Some(true) && !self.is_automatic() {
            return Err(SettingError::new(
                "prior.per_field",
                "needs prior.variance = \"auto\" and a prior that is not flat",
            ));
        }
        positive("prior.intercept_variance", self.intercept_variance)?;
        bounded("prior.mean", self.mean)?;
        bounded("prior.intercept_mean", self.intercept_mean)?;
        if let Some(ball) = self.ball {
            positive("prior.ball", ball)?;
        }
        if self.distribution == Distribution::Flat && !self.coefficients.is_empty() {
            return Err(SettingError::new("prior.coefficients", "has no meaning under a flat prior.distribution"));
        }
        for (name, Exception { mean, variance }) in &self.coefficients {
            bounded(&format!("prior.coefficients.{name:?}.mean"), mean.unwrap_or(0.0))?;
            positive(&format!("prior.coefficients.{name:?}.variance"), variance.unwrap_or(1.0))?;
        }
        Ok(())
    }

    pub fn is_automatic(&self) -> bool {
        self.variance == Variance::Auto && self.distribution != Distribution::Flat
    }

    /// Whether the user has spelled out the intercept's prior, which is then for a record whose numbers are all zero.
    pub fn has_own_intercept(&self) -> bool {
        let usual = Self::default();
        self.given(Name::INTERCEPT) != (usual.intercept_mean, Some(usual.intercept_variance))
    }

    /// What `prior.coefficients` says of a name.
    pub fn exception(&self, name: Name<'_>) -> Option<Exception> {
        self.coefficients.get(&*name.shown()).copied()
    }

    /// The mean of one coefficient, and its variance unless that is left to the evidence.
    fn given(&self, name: Name<'_>) -> (f64, Option<f64>) {
        let (mean, variance) = match self.variance {
            _ if name == Name::INTERCEPT => (self.intercept_mean, Some(self.intercept_variance)),
            Variance::Given(variance) => (self.mean, Some(variance)),
            Variance::Auto => (self.mean, None),
        };
        let exception = self.exception(name).unwrap_or_default();
        (exception.mean.unwrap_or(mean), exception.variance.or(variance))
    }

    /// The mean and variance of one coefficient.
    pub fn of(&self, name: Name<'_>, automatic: &PriorVariances) -> (f64, f64) {
        let (mean, variance) = self.given(name);
        (mean, variance.unwrap_or_else(|| automatic.of(name.field())))
    }

    /// The variance of a field's coefficients, but for those that are singled out.
    pub fn variance_of(&self, field: &str, automatic: &PriorVariances) -> f64 {
        match self.variance {
            Variance::Given(variance) => variance,
            Variance::Auto => automatic.of(field),
        }
    }

    /// The prior over these columns. An automatic variance begins at `start`, and is `centre` while there is no evidence.
    pub fn over(
        &self,
        names: &[NameBuf],
        centre: f64,
        start: &PriorVariances,
        kind_of: impl Fn(Name<'_>) -> Treatment,
    ) -> Prior {
        let mut mean = Vec::new();
        let mut precision = Vec::new();
        let mut scales = Vec::new();
        let mut sources = Vec::new();
        for name in names.iter().map(NameBuf::as_name) {
            let (given_mean, given_variance) = self.given(name);
            let is_singled_out = self.exception(name).is_some_and(|exception| exception.variance.is_some());
            let treatment = kind_of(name);
            let is_flat = self.distribution == Distribution::Flat && !matches!(treatment, Treatment::Dropped);
            let is_presumed = matches!(treatment, Treatment::Presumed);
            let (given_mean, given_variance, scale) = match treatment {
                Treatment::Presumed => (given_mean, given_variance, 1.0),
                Treatment::Dropped => (0.0, Some(NEGLIGIBLE_VARIANCE.powi(2) * centre), 1.0),
                Treatment::Intercept { mean, variance } => (mean, Some(variance), 1.0),
                Treatment::OneOff => (given_mean, given_variance.or(Some(NEGLIGIBLE_VARIANCE * centre)), 1.0),
                Treatment::Feature { scale } => (given_mean, given_variance, if is_singled_out { 1.0 } else { scale }),
            };
            mean.push(given_mean);
            scales.push(scale);
            // The tuner fills in the automatic ones.
            precision.push(match given_variance {
                Some(variance) if !is_flat => scale * scale / variance,
                _ => 0.0,
            });
            sources.push(match given_variance {
                Some(_) => VarianceSource::Settings,
                None if is_presumed => VarianceSource::Presumed(name.field()),
                None if self.per_field == Some(true) => VarianceSource::Field(name.field()),
                None => VarianceSource::Pool,
            });
        }
        let tuner = self.is_automatic().then(|| Tuner::new(centre, start, sources.into_iter(), scales));
        if let Some(tuner) = &tuner {
            tuner.apply(&mut precision);
        }
        let has_intercept = names.first().is_some_and(|name| name.as_name() == Name::INTERCEPT);
        Prior { distribution: self.distribution, mean, precision, has_intercept, ball: self.ball, tuner }
    }
}
