//! Settings that have passed every check, with what is derived from them.

use std::sync::Arc;

use super::{Memory, ModelSettings, Settings};
use crate::{
    event::Parser,
    family::{Family, Link},
    features::Encoding,
    polynomial::Basis,
    posterior::{Prior, Spread},
    setting::{SettingError, positive, within},
    statistics::Statistics,
    surrogate::{GREATEST_DEGREE, Surrogate},
};

/// The fold's statistics, the served posterior, and a solve, which is as large as two.
const COPIES: f64 = 4.0;
/// Queues and the sample, at ordinary widths.
const OTHER_BYTES: f64 = 150e6;
/// Two batches of the size that a column calls for, while they are folded.
const BATCH_BYTES_PER_COLUMN: f64 = 40e3;
const LARGE_BYTES: f64 = 100e6;

pub struct Spec {
    pub settings: Settings,
    pub family: Arc<dyn Family>,
    /// `None` under the adaptive approximation.
    pub surrogate: Option<Surrogate>,
    pub memory: Memory,
    parser: Parser,
}

impl Spec {
    pub fn new(mut settings: Settings) -> Result<Arc<Self>, SettingError> {
        // These lists are sets: writing them in another order is no change of model.
        let Settings { input, transform, .. } = &mut settings;
        for fields in [
            &mut input.categorical,
            &mut input.numeric,
            &mut input.ignore,
            &mut input.fields,
            &mut transform.log1p,
            &mut transform.hour,
            &mut transform.weekday,
        ] {
            fields.sort();
            fields.dedup();
        }
        let model = &settings.model;
        settings.prior.check()?;
        settings.features.check()?;
        settings.sampling.check()?;
        let prior = &settings.prior;
        let by_name = [
            ("coefficients", !prior.coefficients.is_empty()),
            ("per_field", prior.per_field),
            ("mean", prior.mean != 0.0),
        ];
        if let Some((key, _)) =
            by_name.iter().find(|(_, is_set)| *is_set && settings.features.encoding != Encoding::Named)
        {
            return Err(SettingError::new(format!("prior.{key}"), "needs features.encoding = \"named\""));
        }
        within("audit.records", settings.audit.records, 0..=10_000_000)?;
        within("audit.horizon", settings.audit.horizon, 100..=1_000_000_000)?;
        let memory = settings.rolling.memory()?;
        positive("model.radius", model.radius)?;
        positive("model.scale", model.scale)?;
        positive("model.shape", model.shape)?;
        let family = model.family.family(model.scale, model.shape);
        let surrogate = model.approximation.basis().map(|basis| surrogate(&*family, basis, model)).transpose()?;
        let degree = if surrogate.is_some() { model.degree } else { 2 };
        let parser = Parser::new(&settings.input, &settings.transform, family.clone(), degree, memory.skew())?;
        Ok(Arc::new(Self { settings, family, surrogate, memory, parser }))
    }

    pub fn parser(&self) -> Parser {
        self.parser.clone()
    }

    /// Of the statistics.
    pub fn degree(&self) -> usize {
        self.surrogate.as_ref().map_or(2, |surrogate| surrogate.polynomial.degree())
    }

    /// The automatic variance before there is any evidence: one, in the units of the score.
    pub fn natural_variance(&self) -> f64 {
        if self.family.link() == Link::Identity { self.settings.model.scale.powi(2).clamp(1e-15, 1e15) } else { 1.0 }
    }

    pub fn prior(&self, names: &[Arc<str>], start: &Spread) -> Prior {
        self.settings.prior.over(names, self.natural_variance(), start)
    }

    /// Whether a copy of the statistics is so large that only one may be out at a time.
    pub fn is_large(&self) -> bool {
        8.0 * Statistics::sums(self.settings.features.dimension, self.degree()) > LARGE_BYTES
    }

    /// About the most memory that this model would take with every one of `dimension` columns in use.
    pub fn bytes_needed(&self, dimension: usize, more_copies: usize) -> f64 {
        let sampling = &self.settings.sampling;
        let is_sampled = self.degree() > 2 || !self.prior(&[], &Spread::even(1.0)).is_conjugate();
        let draws = if is_sampled { (sampling.chains * sampling.draws * dimension) as f64 } else { 0.0 };
        // The search for a mode holds two more matrices, and draws exist three times while they are sorted.
        let copies = ((1 + more_copies.min(1)) * self.memory.copies() + more_copies) as f64
            + if is_sampled { COPIES + 2.0 } else { COPIES };
        8.0 * (copies * Statistics::sums(dimension, self.degree()) + 3.0 * draws)
            + BATCH_BYTES_PER_COLUMN * dimension as f64
            + OTHER_BYTES
    }
}

fn surrogate(family: &dyn Family, basis: Basis, model: &ModelSettings) -> Result<Surrogate, SettingError> {
    let &ModelSettings { degree, radius, .. } = model;
    within("model.degree", degree, 2..=GREATEST_DEGREE)?;
    Surrogate::new(family, basis, degree, radius).map_err(|flaw| {
        let usable = match Surrogate::nearest_usable(family, basis, degree, radius) {
            Some((degree, same)) if same == radius => format!("model.degree = {degree}"),
            Some((degree, radius)) => format!("model.degree = {degree} with model.radius = {radius}"),
            None => "model.approximation = \"adaptive\"".into(),
        };
        let problem = format!("the polynomial of degree {degree} on [-{radius}, {radius}] {flaw}; {usable} works");
        SettingError::new("model.degree", problem)
    })
}
