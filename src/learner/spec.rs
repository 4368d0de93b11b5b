//! Settings that have passed every check, with what is derived from them.

use std::sync::Arc;

use super::{ModelSettings, Settings};
use crate::{
    event::Parser,
    family::Family,
    polynomial::Basis,
    setting::{SettingError, positive, within},
    statistics::Statistics,
    surrogate::{GREATEST_DEGREE, Surrogate},
};

/// The fold's statistics, a copy for the solver or the checkpoint, and two posteriors: one served
/// and one being solved.
const COPIES: f64 = 4.0;
/// Queues, the open batch and the sample, at ordinary widths.
const OTHER_BYTES: f64 = 150e6;

pub struct Spec {
    pub settings: Settings,
    pub family: Arc<dyn Family>,
    /// `None` under the adaptive approximation.
    pub surrogate: Option<Surrogate>,
    parser: Parser,
}

impl Spec {
    pub fn new(mut settings: Settings) -> Result<Arc<Self>, SettingError> {
        // These lists are sets: writing them in another order is no change of model.
        for fields in [&mut settings.input.categorical, &mut settings.input.ignore] {
            fields.sort();
            fields.dedup();
        }
        let model = &settings.model;
        settings.prior.check()?;
        settings.features.check()?;
        settings.sampling.check()?;
        within("audit.records", settings.audit.records, 0..=10_000_000)?;
        positive("model.radius", model.radius)?;
        positive("model.scale", model.scale)?;
        positive("model.shape", model.shape)?;
        let family = model.family.family(model.scale, model.shape);
        let surrogate = model.approximation.basis().map(|basis| surrogate(&*family, basis, model)).transpose()?;
        let degree = if surrogate.is_some() { model.degree } else { 2 };
        let parser = Parser::new(&settings.input, family.clone(), degree)?;
        Ok(Arc::new(Self { settings, family, surrogate, parser }))
    }

    pub fn parser(&self) -> Parser {
        self.parser.clone()
    }

    /// Of the statistics.
    pub fn degree(&self) -> usize {
        self.surrogate.as_ref().map_or(2, |surrogate| surrogate.polynomial.degree())
    }

    /// About the most memory that this model would take with every one of `dimension` columns in use.
    pub fn bytes_needed(&self, dimension: usize) -> f64 {
        let Settings { prior, sampling, .. } = &self.settings;
        let is_sampled = self.degree() > 2 || !prior.over(&[]).is_conjugate();
        let draws = if is_sampled { (sampling.chains * sampling.draws * dimension) as f64 } else { 0.0 };
        // The search for a mode holds two more matrices, and draws exist three times while they are sorted.
        let copies = if is_sampled { COPIES + 2.0 } else { COPIES };
        8.0 * (copies * Statistics::sums(dimension, self.degree()) + 3.0 * draws) + OTHER_BYTES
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
