//! The settings that define a model, as they are written and stored.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::forgetting::RollingSettings;
use crate::{
    base::setting::SettingError,
    family::FamilyName,
    input::event::{InputSettings, JoinSettings, TransformSettings},
    math::{
        features::{Encoding, FeatureSettings},
        paper::Basis,
        posterior::{PriorSettings, SamplingSettings},
    },
};

/// The settings that may change between restarts. Two of the join's define the label, and have a check of their own.
const FREE: [&str; 16] = [
    "input.spelling",
    "input.action",
    "input.probability",
    "input.candidates",
    "model.exploration",
    "input.skip",
    "join.",
    "features.head",
    "features.tail",
    "model.passing_effects",
    "model.terms",
    "input.numeric",
    "prior.",
    "sampling.",
    "audit.",
    "rolling.longest_gap",
];

/// The values of `model.approximation`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Approximation {
    #[default]
    Adaptive,
    Chebyshev,
    Legendre,
    Hermite,
    Laguerre,
}

impl Approximation {
    /// The basis, if this is a fixed polynomial.
    pub fn basis(self) -> Option<Basis> {
        match self {
            Self::Adaptive => None,
            Self::Chebyshev => Some(Basis::Chebyshev),
            Self::Legendre => Some(Basis::Legendre),
            Self::Hermite => Some(Basis::Hermite),
            Self::Laguerre => Some(Basis::Laguerre),
        }
    }
}

/// The values of `model.terms`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FindTerms {
    Auto,
    None,
}

/// The `[model]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModelSettings {
    pub family: FamilyName,
    pub approximation: Approximation,
    /// The degree of a fixed polynomial.
    pub degree: usize,
    /// A fixed polynomial is fitted on `[-radius, radius]`.
    pub radius: f64,
    pub intercept: bool,
    /// b of the robust families; the standard deviation of the Gaussian's noise. `None` where it is learned.
    pub scale: Option<f64>,
    /// ν of the gamma family.
    pub shape: f64,
    /// Whether forecasts follow what has lately been different.
    pub passing_effects: bool,
    /// Whether the model finds curves and pairs. Unless this is set, a new model does, and a stored one goes on as it was.
    pub terms: Option<FindTerms>,
    /// The share of the choices that is spread evenly over the candidates.
    pub exploration: f64,
}

impl Default for ModelSettings {
    fn default() -> Self {
        Self {
            family: FamilyName::default(),
            approximation: Approximation::default(),
            degree: 2,
            radius: 4.0,
            intercept: true,
            scale: None,
            shape: 1.0,
            passing_effects: true,
            terms: None,
            exploration: 0.01,
        }
    }
}

/// The `[audit]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct AuditSettings {
    /// About how many records are sampled and kept; none at zero.
    pub records: usize,
    /// After so many more events, a forecast counts half in the figures of quality.
    pub horizon: usize,
}

impl Default for AuditSettings {
    fn default() -> Self {
        Self { records: 20_000, horizon: 100_000 }
    }
}

/// Every setting that a checkpoint carries.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Settings {
    pub model: ModelSettings,
    pub prior: PriorSettings,
    pub features: FeatureSettings,
    pub input: InputSettings,
    pub transform: TransformSettings,
    pub join: JoinSettings,
    pub sampling: SamplingSettings,
    pub audit: AuditSettings,
    pub rolling: RollingSettings,
    /// The fields of `input.ignore` that were learned before it listed them. Their coefficients are held at zero.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub dropped_fields: BTreeSet<String>,
}

impl Settings {
    /// Every setting as (dotted key, value), in alphabetical order.
    pub fn entries(&self) -> Vec<(String, Value)> {
        let Ok(Value::Object(tables)) = serde_json::to_value(self) else { unreachable!("settings are a table") };
        let mut entries = Vec::new();
        for (table, keys) in &tables {
            let keys = keys.as_object().into_iter().flatten();
            entries.extend(keys.map(|(key, value)| (format!("{table}.{key}"), value.clone())));
        }
        entries
    }

    /// Those of `base`, but for the ones here that are not at their defaults.
    pub fn laid_over(&self, base: &Self) -> Self {
        let mut tree = serde_json::to_value(base).expect("settings are plain data");
        for ((key, value), (_, usual)) in self.entries().into_iter().zip(Self::default().entries()) {
            if let Some((table, key)) = key.split_once('.').filter(|_| value != usual) {
                tree[table][key] = value;
            }
        }
        serde_json::from_value(tree).expect("each value has come from the same setting")
    }

    /// With what is left unset spelled out. Statistics under a learned scale can be taken to the scale of one, and back.
    fn resolved(&self) -> Self {
        let mut resolved = Self { input: self.input.with_roles_resolved(), ..self.clone() };
        resolved.model.scale.get_or_insert(1.0);
        resolved
    }

    /// These settings, for a model that has so far learned under `earlier`.
    pub fn following(&self, earlier: &Self) -> Self {
        let ignored = |settings: &Self| {
            BTreeSet::from_iter(settings.input.ignore.iter().map(|field| settings.input.feature_name(field)))
        };
        let never_learned = &ignored(earlier) - &earlier.dropped_fields;
        let model = ModelSettings { terms: self.model.terms.or(earlier.model.terms), ..self.model.clone() };
        let input = InputSettings { spelling: self.input.spelling.or(earlier.input.spelling), ..self.input.clone() };
        Self { dropped_fields: &ignored(self) - &never_learned, model, input, ..self.clone() }
    }

    /// Refuses unless a model that has learned under `earlier` can go on under these settings. Beside what
    /// [`Self::check_alike`] allows, the half-life may differ, and so may the fields that are ignored.
    pub fn check_may_continue(&self, earlier: &Self, whose: &str, advice: &str) -> Result<(), SettingError> {
        let mut adapted = Self { input: earlier.input.with_roles_resolved(), ..earlier.clone() };
        if earlier.rolling.window.is_none() {
            adapted.rolling.half_life = self.rolling.half_life;
        }
        // Otherwise a field's part of the sums cannot be told from the others'.
        if earlier.features.encoding == Encoding::Named && !earlier.transform.unit_norm {
            adapted.input.ignore.clone_from(&self.input.ignore);
        }
        self.check_alike(&adapted, whose, advice)
    }

    /// Refuses unless statistics gathered under `other` mean the same under these settings. `whose` says
    /// where `other` came from, and `advice` what to do.
    pub fn check_alike(&self, other: &Self, whose: &str, advice: &str) -> Result<(), SettingError> {
        let mut keys = Vec::new();
        let mut changes = Vec::new();
        for ((key, now), (_, then)) in self.resolved().entries().into_iter().zip(other.resolved().entries()) {
            let sets_looks = key == "join.first_look" || (key == "join.window" && self.join.first_look.is_some());
            if now != then && (sets_looks || !FREE.iter().any(|prefix| key.starts_with(prefix))) {
                keys.push(key);
                changes.push(format!("is {now}, but {whose} was made with {then}"));
            }
        }
        if keys.is_empty() {
            return Ok(());
        }
        Err(SettingError::new(keys.join(", "), format!("{}; {advice}", changes.join("; "))))
    }
}
