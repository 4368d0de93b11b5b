//! Every table of settings, in one type.

use std::sync::Arc;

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
        let spec = Spec::new(self.settings())?;
        memory::check(&spec, self.cluster.copies())?;
        Ok(spec)
    }
}
