//! The `[features]` settings.

use serde::{Deserialize, Serialize};

use crate::base::setting::{SettingError, within};

/// The values of `features.encoding`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Encoding {
    #[default]
    Named,
    Hashed,
    Projected,
}

/// The `[features]` settings.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FeatureSettings {
    pub encoding: Encoding,
    /// The most coefficients, the intercept among them.
    pub dimension: usize,
    /// How many of them a model with a tail keeps at least, once its names have outnumbered them.
    pub head: usize,
    /// The most names beyond those that get an effect of their own.
    pub tail: usize,
    /// The seed of the hash or the projection.
    pub seed: u64,
    /// How many columns a projected name goes to, on average.
    pub nonzeros: usize,
}

impl Default for FeatureSettings {
    fn default() -> Self {
        // With 8, one name in 3,000 goes to no column at all.
        Self { encoding: Encoding::Named, dimension: 2048, head: 512, tail: 4_000_000, seed: 0, nonzeros: 8 }
    }
}

impl FeatureSettings {
    pub fn check(&self) -> Result<(), SettingError> {
        let least = if self.encoding == Encoding::Named { 1 } else { 2 };
        within("features.dimension", self.dimension, least..=100_000)?;
        within("features.head", self.head, 1..=100_000)?;
        within("features.tail", self.tail, 0..=50_000_000)?;
        within("features.nonzeros", self.nonzeros, 1..=1000)
    }
}
