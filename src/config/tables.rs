//! Every table of settings, in one type.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    http::HttpSettings,
    kafka::{ClusterSettings, KafkaSettings, check_join},
    memory,
    metrics::{LogSettings, MetricsSettings},
    schemas::{RegistrySettings, SchemaSettings},
};
use crate::{
    base::setting::SettingError,
    input::event::{InputSettings, JoinSettings, TransformSettings},
    math::{
        features::FeatureSettings,
        posterior::{PriorSettings, SamplingSettings},
    },
    model::{
        checkpoint::CheckpointSettings,
        spec::{AuditSettings, ModelSettings, RollingSettings, Settings, Spec},
    },
};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub model: ModelSettings,
    pub prior: PriorSettings,
    pub features: FeatureSettings,
    pub input: InputSettings,
    pub transform: TransformSettings,
    pub join: JoinSettings,
    pub sampling: SamplingSettings,
    pub audit: AuditSettings,
    pub rolling: RollingSettings,
    pub kafka: KafkaSettings,
    pub registry: RegistrySettings,
    pub schema: SchemaSettings,
    pub cluster: ClusterSettings,
    pub checkpoint: CheckpointSettings,
    pub http: HttpSettings,
    pub metrics: MetricsSettings,
    pub log: LogSettings,
    /// Each with the common settings laid under its own. If there are any, the above are only those common ones.
    #[serde(skip)]
    pub models: BTreeMap<String, Config>,
}

impl Config {
    /// The part that defines the model.
    pub fn settings(&self) -> Settings {
        let Self { model, prior, features, input, transform, join, sampling, audit, rolling, .. } = self.clone();
        Settings {
            model,
            prior,
            features,
            input,
            transform,
            join,
            sampling,
            audit,
            rolling,
            dropped_fields: Default::default(),
        }
    }

    /// Checks what a daemon needs to find its events.
    pub fn check_topics(&self) -> Result<(), SettingError> {
        self.kafka.check()?;
        self.cluster.check(&self.kafka)?;
        check_join(&self.join, &self.kafka, &self.cluster.summaries_topic)
    }

    /// That of the impressions, unless clicks have their own.
    pub fn clicks_topic(&self) -> &str {
        if self.join.clicks_topic.is_empty() { &self.kafka.topic } else { &self.join.clicks_topic }
    }

    /// The model, checked in itself and against this machine's memory.
    pub fn spec(&self) -> Result<Arc<Spec>, SettingError> {
        self.spec_beside(&mut 0.0)
    }

    /// The same beside other models, to whose bytes it adds its own.
    pub fn spec_beside(&self, taken: &mut f64) -> Result<Arc<Spec>, SettingError> {
        if !self.models.is_empty() {
            return Err(SettingError::new("models", "are for the daemon; a library's model takes the settings of one"));
        }
        let spec = Spec::new(self.settings())?;
        memory::check(&spec, self.cluster.copies(), *taken)?;
        *taken += spec.bytes_needed(self.features.dimension, self.cluster.copies());
        Ok(spec)
    }
}
