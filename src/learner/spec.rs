//! The settings that define a model, and their checked, ready-to-use form.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::{
    event::{InputSettings, Parser},
    family::{Family, FamilyName},
    features::FeatureSettings,
    polynomial::{Polynomial, project},
    posterior::PriorSettings,
    setting::{SettingError, positive},
};

/// The values of `model.approximation`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Approximation {
    #[default]
    Adaptive,
    Chebyshev,
}

/// The `[model]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModelSettings {
    pub family: FamilyName,
    pub approximation: Approximation,
    /// Of a fixed polynomial.
    pub degree: usize,
    /// A fixed polynomial is fitted on `[-radius, radius]`.
    pub radius: f64,
    pub intercept: bool,
}

impl Default for ModelSettings {
    fn default() -> Self {
        Self {
            family: FamilyName::default(),
            approximation: Approximation::default(),
            degree: 2,
            radius: 4.0,
            intercept: true,
        }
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

    /// Refuses to go on from statistics that were gathered under `stored`, unless they mean the
    /// same under these settings. The prior is outside the statistics, and may differ.
    pub fn check_continues(&self, stored: &Self) -> Result<(), SettingError> {
        let (keys, changes): (Vec<String>, Vec<String>) = std::iter::zip(self.entries(), stored.entries())
            .filter(|((key, now), (_, then))| now != then && !key.starts_with("prior."))
            .map(|((key, now), (_, then))| (key, format!("is {now}, but the checkpoint was made with {then}")))
            .unzip();
        if keys.is_empty() {
            return Ok(());
        }
        let advice = "restore it, or use an empty checkpoint.dir to learn again from the start of the topic";
        Err(SettingError::new(keys.join(", "), format!("{}; {advice}", changes.join("; "))))
    }
}

/// Settings that have passed every check, with what is derived from them.
pub struct Spec {
    pub settings: Settings,
    pub family: Arc<dyn Family>,
    /// What stands in for the family's mapping; `None` under the adaptive approximation.
    pub polynomial: Option<Polynomial>,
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
        positive("model.radius", model.radius)?;
        let family = model.family.family();
        let polynomial = match model.approximation {
            Approximation::Adaptive => None,
            Approximation::Chebyshev if model.degree == 2 => Some(project(|u| family.mapping(u), 2, model.radius)),
            Approximation::Chebyshev => return Err(SettingError::new("model.degree", "must be 2")),
        };
        let parser = Parser::new(&settings.input, family.clone())?;
        Ok(Arc::new(Self { settings, family, polynomial, parser }))
    }

    pub fn parser(&self) -> Parser {
        self.parser.clone()
    }
}
