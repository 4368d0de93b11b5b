//! Settings that have passed every check, with what is derived from them.

use std::sync::Arc;

use super::{
    forgetting::Forgetting,
    settings::{ModelSettings, Settings},
};
use crate::{
    event::Builder,
    family::{Family, Link},
    features::Encoding,
    polynomial::Basis,
    posterior::{Prior, PriorVariances},
    setting::{SettingError, positive, within},
    statistics::Statistics,
    surrogate::{GREATEST_DEGREE, Surrogate},
};

/// The fold's statistics, the served posterior, and a solve, which is as large as two.
const COPIES: f64 = 4.0;
/// The queues and the sample, at ordinary widths.
const OTHER_BYTES: f64 = 150e6;
/// Batches grow with the dimension, and two can be in memory while they are folded.
const BATCH_BYTES_PER_COLUMN: f64 = 40e3;
/// See [`Spec::is_large`].
const LARGE_BYTES: f64 = 100e6;

pub struct Spec {
    pub settings: Settings,
    pub family: Arc<dyn Family>,
    /// `None` under the adaptive approximation.
    pub surrogate: Option<Surrogate>,
    pub forgetting: Forgetting,
    builder: Builder,
}

impl Spec {
    pub fn new(mut settings: Settings) -> Result<Arc<Self>, SettingError> {
        sort_field_lists(&mut settings);
        let model = &settings.model;
        settings.prior.check()?;
        settings.features.check()?;
        settings.sampling.check()?;
        check_prior_suits_encoding(&settings)?;
        within("audit.records", settings.audit.records, 0..=10_000_000)?;
        within("audit.horizon", settings.audit.horizon, 100..=1_000_000_000)?;
        let forgetting = settings.rolling.forgetting()?;
        positive("model.radius", model.radius)?;
        positive("model.scale", model.scale)?;
        positive("model.shape", model.shape)?;
        let family = model.family.family(model.scale, model.shape);
        let surrogate = model.approximation.basis().map(|basis| surrogate(&*family, basis, model)).transpose()?;
        let degree = if surrogate.is_some() { model.degree } else { 2 };
        let builder = Builder::new(&settings.input, &settings.transform, family.clone(), degree, forgetting.skew())?;
        Ok(Arc::new(Self { settings, family, surrogate, forgetting, builder }))
    }

    /// Makes events under these settings. Each thread needs its own.
    pub fn event_builder(&self) -> Builder {
        self.builder.clone()
    }

    /// How far ahead of all others an event may be, in milliseconds; `None` unless events age.
    pub fn longest_gap(&self) -> Option<f64> {
        self.forgetting.is_on().then(|| self.settings.rolling.longest_gap.milliseconds())
    }

    /// The degree of the statistics.
    pub fn degree(&self) -> usize {
        self.surrogate.as_ref().map_or(2, |surrogate| surrogate.polynomial.degree())
    }

    /// The automatic variance before there is any evidence: one, in the units of the score.
    pub fn natural_variance(&self) -> f64 {
        if self.family.link() == Link::Identity { self.settings.model.scale.powi(2).clamp(1e-15, 1e15) } else { 1.0 }
    }

    pub fn prior(&self, names: &[Arc<str>], start: &PriorVariances) -> Prior {
        self.settings.prior.over(names, self.natural_variance(), start)
    }

    /// Of one copy, with every column in use.
    pub fn bytes_of_statistics(&self) -> f64 {
        8.0 * Statistics::sums(self.settings.features.dimension, self.degree())
    }

    /// Whether a copy of the statistics is so large that only one may be out at a time.
    pub fn is_large(&self) -> bool {
        self.bytes_of_statistics() > LARGE_BYTES
    }

    /// About the most memory that this model would take with every one of `dimension` columns in use. A cluster's
    /// instance needs `more_copies` of the statistics.
    pub fn bytes_needed(&self, dimension: usize, more_copies: usize) -> f64 {
        let sampling = &self.settings.sampling;
        let is_sampled = self.degree() > 2 || !self.prior(&[], &PriorVariances::uniform(1.0)).is_conjugate();
        let draws = if is_sampled { (sampling.chains * sampling.draws * dimension) as f64 } else { 0.0 };
        // The search for a sampled posterior's mode holds two more matrices.
        let own_copies = if is_sampled { COPIES + 2.0 } else { COPIES };
        // A cluster's instance holds a second set of panes, in the summary that it is reading.
        let sets_of_panes = if more_copies > 0 { 2 } else { 1 };
        let copies = (sets_of_panes * self.forgetting.copies() + more_copies) as f64 + own_copies;
        // Draws exist three times while they are sorted.
        8.0 * (copies * Statistics::sums(dimension, self.degree()) + 3.0 * draws)
            + BATCH_BYTES_PER_COLUMN * dimension as f64
            + OTHER_BYTES
    }
}

/// These lists are sets: writing them in another order is no change of model.
fn sort_field_lists(Settings { input, transform, .. }: &mut Settings) {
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
}

/// Hashed columns have no names, and their signs are random, so only a prior that is even and centred suits them.
fn check_prior_suits_encoding(Settings { prior, features, .. }: &Settings) -> Result<(), SettingError> {
    if features.encoding == Encoding::Named {
        return Ok(());
    }
    let key = if !prior.coefficients.is_empty() {
        "prior.coefficients"
    } else if prior.per_field {
        "prior.per_field"
    } else if prior.mean != 0.0 {
        "prior.mean"
    } else {
        return Ok(());
    };
    Err(SettingError::new(key, "needs features.encoding = \"named\""))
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
