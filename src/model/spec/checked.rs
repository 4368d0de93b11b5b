//! Settings that have passed every check, with what is derived from them.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    forgetting::{Forgetting, Gaps},
    settings::{Approximation, FindTerms, ModelSettings, Settings},
};
use crate::{
    base::setting::{SettingError, positive, within},
    family::{Family, InUnits, Link},
    input::{
        clicks::Look,
        event::{Builder, InputSettings, Purpose, Reason, Rejection, RoleField, quoted, term_of},
        name::{Name, NameBuf},
    },
    math::{
        diagnostics::Scoring,
        features::{Columns, Encoder, Encoding, Group, NameTable, RowBuilder},
        ledger::Labels,
        paper::{Basis, GREATEST_DEGREE, Surrogate},
        posterior::{Distribution, Prior, PriorVariances, Treatment},
        statistics::{Sampling, Statistics},
        tail::{FieldSums, Normal},
        terms::Terms,
        units::{Centres, Units},
    },
};

/// The fold's statistics, the served posterior, and a solve, which is as large as two.
const COPIES: f64 = 4.0;
/// The queues and the sample, at ordinary widths.
const OTHER_BYTES: f64 = 150e6;
/// Batches grow with the dimension, and two can be in memory while they are folded.
const BATCH_BYTES_PER_COLUMN: f64 = 40e3;
const BYTES_PER_TAIL_NAME: f64 = 100.0;
/// See [`Spec::is_large`].
const LARGE_BYTES: f64 = 100e6;
/// Of the median age. One wrong date can then cost the past a sixth of its weight at most.
const UNWITNESSED_SHARE: f64 = 0.25;
/// No candidate's probability may be zero.
const LEAST_EXPLORATION: f64 = 1e-6;

#[derive(Clone)]
pub struct Spec {
    pub settings: Settings,
    pub family: Arc<dyn Family>,
    /// `None` under the adaptive approximation.
    pub surrogate: Option<Surrogate>,
    pub forgetting: Forgetting,
    /// What the family's scale is measured in. It is one unless the model [learns it](Self::learns_scale).
    pub unit: f64,
    /// Those that the model has found so far.
    pub terms: Terms,
    /// The two parts of each field that `transform.crosses` makes, such as `site*bid`.
    crosses: BTreeMap<String, [String; 2]>,
    /// `input.action`, as features are named.
    pub actions: Vec<String>,
    /// Empty without `join.first_look`.
    pub looks: Vec<Look>,
    builder: Builder,
}

impl Spec {
    pub fn new(mut settings: Settings) -> Result<Arc<Self>, SettingError> {
        sort_field_lists(&mut settings);
        let is_automatic = settings.prior.is_automatic() && is_adaptive_and_named(&settings);
        settings.prior.per_field.get_or_insert(is_automatic);
        let is_standardized = *settings.prior.standardize.get_or_insert(is_automatic && settings.prior.ball.is_none());
        if is_standardized && !(is_adaptive_and_named(&settings) && settings.prior.ball.is_none()) {
            let problem = "needs the adaptive approximation and the named encoding, and no prior.ball";
            return Err(SettingError::new("prior.standardize", problem));
        }
        let scale = settings.model.scale.unwrap_or(1.0);
        positive("model.scale", scale)?;
        positive("model.shape", settings.model.shape)?;
        let family = settings.model.family.family(scale, settings.model.shape);
        if !(is_standardized && family.link() == Link::Identity) {
            settings.model.scale = Some(scale);
        }
        let model = &settings.model;
        settings.prior.check()?;
        settings.features.check()?;
        settings.sampling.check()?;
        check_prior_suits_encoding(&settings)?;
        within("audit.records", settings.audit.records, 0..=10_000_000)?;
        within("audit.horizon", settings.audit.horizon, 100..=1_000_000_000)?;
        if !(LEAST_EXPLORATION..=1.0).contains(&model.exploration) {
            let problem = format!("must be from {LEAST_EXPLORATION} to 1, but is {}", model.exploration);
            return Err(SettingError::new("model.exploration", problem));
        }
        let forgetting = settings.rolling.forgetting()?;
        positive("model.radius", model.radius)?;
        let surrogate = model.approximation.basis().map(|basis| surrogate(&*family, basis, model)).transpose()?;
        let degree = if surrogate.is_some() { model.degree } else { 2 };
        let Settings { input, transform, join, .. } = &settings;
        let builder = Builder::new(input, transform, join, family.clone(), degree, forgetting.skew())?;
        let crosses = transform.with_feature_names(input).crosses;
        let crosses = crosses.into_iter().map(|parts| (term_of(&parts[0], &parts[1]), parts)).collect();
        let spec = Self {
            looks: Look::all(join),
            terms: Terms::default(),
            crosses,
            actions: input.action.iter().map(|field| input.feature_name(field)).collect(),
            settings,
            family,
            surrogate,
            forgetting,
            unit: 1.0,
            builder,
        };
        let is_thinned = (spec.settings.input.negative_rate != 1.0).then_some("input.negative_rate");
        match spec.obstacle_to_terms().or(is_thinned).filter(|_| spec.has_looks()) {
            Some(key) => {
                let problem = format!("learns how soon each value's clicks come, which needs {key} at its default");
                Err(SettingError::new("join.first_look", problem))
            }
            None => Ok(Arc::new(spec)),
        }
    }

    pub fn has_looks(&self) -> bool {
        !self.looks.is_empty()
    }

    /// For a model that learns its scale: the same, with the noise measured in `unit`.
    pub fn with_unit(&self, unit: f64) -> Arc<Self> {
        debug_assert!(self.learns_scale());
        let family = Arc::new(InUnits { inner: self.settings.model.family.family(1.0, 1.0), unit });
        Arc::new(Self { family, unit, ..self.clone() })
    }

    pub fn with_terms(&self, terms: Terms) -> Arc<Self> {
        Arc::new(Self { terms, ..self.clone() })
    }

    pub fn finds_terms(&self) -> bool {
        self.obstacle_to_terms().is_none()
    }

    /// The setting that rules terms out. A term needs a variance of its own, a tail for its rare cells, and the sample for the
    /// effects of its fields.
    pub fn obstacle_to_terms(&self) -> Option<&'static str> {
        let Settings { model, prior, features, audit, .. } = &self.settings;
        let obstacles = [
            ("model.terms", model.terms == Some(FindTerms::None)),
            ("model.approximation", model.approximation != Approximation::Adaptive),
            ("features.encoding", features.encoding != Encoding::Named),
            ("prior.distribution", prior.distribution != Distribution::Gaussian),
            ("prior.variance", !prior.is_automatic()),
            ("prior.per_field", prior.per_field != Some(true)),
            ("prior.ball", prior.ball.is_some()),
            ("prior.standardize", !self.is_standardized()),
            ("features.tail", features.tail == 0),
            ("audit.records", audit.records == 0),
        ];
        obstacles.into_iter().find_map(|(key, is_in_the_way)| is_in_the_way.then_some(key))
    }

    /// Each with its two fields.
    pub fn crosses(&self) -> impl Iterator<Item = (&str, &[String; 2])> {
        self.crosses.iter().map(|(name, fields)| (name.as_str(), fields))
    }

    pub fn is_cross(&self, field: &str) -> bool {
        self.crosses.contains_key(field)
    }

    /// Whether a field is chosen, or lies within one that is.
    pub fn is_action(&self, field: &str) -> bool {
        self.actions.iter().any(|action| is_within(field, action))
    }

    /// For an event or a candidate, as `whose` calls it, in which no field is chosen.
    pub fn missing_action(&self, whose: &str) -> Rejection {
        let fields = Vec::from_iter(self.actions.iter().map(|field| quoted(field))).join(" or ");
        Rejection::new(Reason::BadField, format!("{whose} has no field {fields} (input.action)"))
    }

    /// One record's sums. One without a click also stands for those that `input.negative_rate` has left out.
    #[inline]
    pub fn labels_of(&self, label: f64, weight: f64) -> Labels {
        let kept = self.settings.input.negative_rate;
        let mut labels = Labels::of_one(label, weight);
        labels.weight += (weight - labels.sum) * (1.0 / kept - 1.0);
        labels
    }

    pub fn learns_scale(&self) -> bool {
        self.settings.model.scale.is_none()
    }

    /// `model.scale`, as it is set or as it has been learned.
    pub fn scale(&self) -> f64 {
        self.settings.model.scale.unwrap_or(self.unit)
    }

    pub fn is_standardized(&self) -> bool {
        self.settings.prior.standardize == Some(true)
    }

    /// Whether the intercept's column is for a record whose numbers are at their centres.
    pub fn has_centred_intercept(&self) -> bool {
        self.is_standardized() && self.settings.model.intercept && !self.settings.prior.has_own_intercept()
    }

    /// Those that are taken off the numbers.
    pub fn centres(&self, units: &Units) -> Centres {
        if self.has_centred_intercept() { units.numbers.centres() } else { Centres::default() }
    }

    /// Before any name has a column.
    pub fn encoder(&self) -> Encoder {
        let layout = if self.has_tail() { Columns::Tailed } else { Columns::Named };
        Encoder::new(&self.settings.features, self.settings.model.intercept, layout)
    }

    /// For the open batch.
    pub fn row_builder(&self) -> RowBuilder {
        if self.is_standardized() { RowBuilder::keeping_zeros() } else { RowBuilder::default() }
    }

    pub fn role_fields(&self) -> Vec<RoleField> {
        self.settings.input.role_fields(self.family.link().is_binary())
    }

    /// What a topic's messages and a file's records are read for.
    pub fn purpose(&self) -> Purpose {
        if self.settings.join.is_on() { Purpose::Join } else { Purpose::Learn }
    }

    /// Makes events under these settings. Each thread needs its own.
    pub fn event_builder(&self) -> Builder {
        self.builder.clone()
    }

    /// For other settings of the input.
    pub fn builder_under(&self, input: &InputSettings) -> Result<Builder, SettingError> {
        let Settings { transform, join, .. } = &self.settings;
        Builder::new(input, transform, join, self.family.clone(), self.degree(), self.forgetting.skew())
    }

    pub fn builder(&self) -> &Builder {
        &self.builder
    }

    /// `None` unless events age.
    pub fn gaps(&self) -> Option<Gaps> {
        let unwitnessed = self.forgetting.median_age()? * UNWITNESSED_SHARE;
        Some(Gaps { longest: self.settings.rolling.longest_gap.milliseconds(), unwitnessed })
    }

    /// The degree of the statistics.
    pub fn degree(&self) -> usize {
        self.surrogate.as_ref().map_or(2, |surrogate| surrogate.polynomial.degree())
    }

    /// The automatic variance before there is any evidence: one, in the units of the score.
    pub fn natural_variance(&self) -> f64 {
        if self.family.link() == Link::Identity { self.scale().powi(2) } else { 1.0 }
    }

    pub fn prior(&self, names: &[NameBuf], start: &PriorVariances, fields: &FieldSums, units: &Units) -> Prior {
        self.settings.prior.over(names, self.natural_variance(), start, |name| {
            if name == Name::INTERCEPT {
                let Normal { mean, variance } = self.intercept_prior(units);
                Treatment::Intercept { mean, variance }
            } else if self.is_dropped(name.field()) {
                Treatment::Dropped
            } else if fields.is_one_off_value(name) {
                Treatment::OneOff
            } else if self.terms.named(name.field()).is_some_and(|term| term.is_presumed) {
                Treatment::Presumed
            } else {
                Treatment::Feature { scale: self.scale_of(name, units) }
            }
        })
    }

    /// Whether a field is dropped, lies inside one that is, or is a cross of such a one; or is a retired term.
    #[inline]
    pub fn is_dropped(&self, field: &str) -> bool {
        let mut dropped = self.settings.dropped_fields.iter();
        dropped.any(|dropped| self.parts_of(field).chain([field]).any(|field| is_within(field, dropped)))
            || (field.ends_with(')') && self.terms.retired().any(|term| term.name == field))
    }

    /// Empty for a field that is no cross.
    fn parts_of(&self, field: &str) -> impl Iterator<Item = &str> {
        self.crosses.get(field).into_iter().flatten().map(String::as_str)
    }

    /// The size of a typical step in a name's cells.
    pub fn scale_of(&self, name: Name<'_>, units: &Units) -> f64 {
        match name.category() {
            Some(field) => self.scale_of_values(field, units),
            None => units.numbers.scale(name.field()),
        }
    }

    /// It is one, but in a cross of a category and a number. There the cells hold that number, with its centre.
    pub fn scale_of_values(&self, field: &str, units: &Units) -> f64 {
        let mut sizes = self.parts_of(field).filter_map(|part| units.numbers.size(part));
        // The product of two numbers is a number itself, whose only value says that it is absent.
        sizes.next().filter(|_| sizes.next().is_none()).unwrap_or(1.0)
    }

    /// [`Self::scale_of`] for the names at these places.
    pub fn scales_of(&self, names: &NameTable, places: &[u32], units: &Units) -> Vec<f64> {
        let of_values = Vec::from_iter(names.groups().map(|group| match group {
            Group::Category(field) => Some(self.scale_of_values(field, units)),
            Group::Numbers => None,
        }));
        let scale =
            |place: usize| of_values[names.field_id(place)].unwrap_or_else(|| self.scale_of(names.name(place), units));
        places.iter().map(|&place| scale(place as usize)).collect()
    }

    /// Of the intercept's column.
    pub fn intercept_prior(&self, units: &Units) -> Normal {
        let (mean, variance) = self.settings.prior.of(Name::INTERCEPT, &PriorVariances::uniform(1.0));
        match units.labels.filter(|_| self.has_centred_intercept()) {
            Some(labels) => {
                Normal { mean: labels.centre, variance: variance * labels.spread.powi(2).max(self.natural_variance()) }
            }
            None => Normal { mean, variance },
        }
    }

    /// Whether names without a column get effects of their own. A flat prior could not determine those.
    pub fn has_tail(&self) -> bool {
        let Settings { features, prior, .. } = &self.settings;
        is_adaptive_and_named(&self.settings) && features.tail > 0 && prior.distribution != Distribution::Flat
    }

    /// They need records in the order of their times, which looks are not.
    pub fn has_passing_effects(&self) -> bool {
        is_adaptive_and_named(&self.settings) && self.settings.model.passing_effects && !self.has_looks()
    }

    /// Whether the latest records are kept.
    pub fn keeps_recent(&self) -> bool {
        self.has_passing_effects() || self.finds_terms()
    }

    /// How to draw from a batch for the audit's sample. The count of records seeds it, so that a restart draws alike.
    pub fn sampling(&self, records: u64) -> Sampling {
        Sampling { size: self.settings.audit.records, least_threshold: 0.0, seed: records }
    }

    pub fn scoring(&self) -> Scoring {
        Scoring { scale: self.scale(), horizon: self.settings.audit.horizon as f64 }
    }

    /// About the most memory that a full tail takes, with the copy that eviction makes, and a window's panes.
    pub fn bytes_of_tail(&self) -> f64 {
        let copies = if self.forgetting.copies() > 0 { 4.0 } else { 2.0 };
        if self.has_tail() { copies * BYTES_PER_TAIL_NAME * self.settings.features.tail as f64 } else { 0.0 }
    }

    /// Whether a copy of the statistics is so large that only one may be out at a time.
    pub fn is_large(&self) -> bool {
        8.0 * Statistics::sums(self.settings.features.dimension, self.degree()) > LARGE_BYTES
    }

    /// About the most memory that this model would take with every one of `dimension` columns in use. A cluster's
    /// instance needs `more_copies` of the statistics.
    pub fn bytes_needed(&self, dimension: usize, more_copies: usize) -> f64 {
        let sampling = &self.settings.sampling;
        let is_sampled = self.degree() > 2
            || !self.prior(&[], &PriorVariances::uniform(1.0), &FieldSums::default(), &Units::default()).is_conjugate();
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

fn is_within(field: &str, outer: &str) -> bool {
    field.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn is_adaptive_and_named(settings: &Settings) -> bool {
    settings.model.approximation == Approximation::Adaptive && settings.features.encoding == Encoding::Named
}

/// These lists are sets: writing them in another order is no change of model.
fn sort_field_lists(Settings { input, transform, .. }: &mut Settings) {
    for fields in [
        &mut input.categorical,
        &mut input.numeric,
        &mut input.ignore,
        &mut input.fields,
        &mut input.json,
        &mut input.pairs,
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
    } else if prior.per_field == Some(true) {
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
