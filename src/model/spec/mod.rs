//! What is being fitted: the settings that define a model, and what follows from them.

mod checked;
mod deviations;
mod forgetting;
mod settings;

pub use checked::Spec;
pub use deviations::{CachedDeviationPrior, DeviationPrior};
pub use forgetting::{Forgetting, Gaps, RollingSettings};
pub use settings::{Approximation, AuditSettings, FindTerms, ModelSettings, Settings};
