//! The posterior and diagnostics documents, as HTTP, `fit` and `inspect` give them.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

use crate::{
    checkpoint::{Checkpoint, Offsets},
    diagnostics::{Audit, FixedReport, Quality},
    event::{Reason, written_time},
    family::FamilyName,
    learner::Learner,
    model::Approximation,
    posterior::{Distribution, Draws, Health, Level, Marginal, Method, Mixing, SolveError, Variance},
    snapshot::Snapshot,
};

/// A covariance of this size is about 5 MB of JSON.
const MOST_COVARIANCE_COLUMNS: usize = 512;

/// A posterior, and the point in the stream that it reflects.
pub struct Solved {
    pub snapshot: Snapshot,
    pub offsets: Offsets,
    pub updated_at: Timestamp,
}

/// Which coefficients a document holds, and how.
#[derive(Default)]
pub struct Selection {
    /// Only this many: those furthest from zero in standard deviations, the furthest first.
    pub top: Option<usize>,
    pub prefix: String,
    /// Only names that hold this, in any case.
    pub search: String,
    /// If any, these names in place of the columns, under whichever encoding.
    pub names: Vec<String>,
    pub level: Level,
}

#[derive(Serialize)]
pub struct Document<'a> {
    family: FamilyName,
    approximation: Approximation,
    method: Method,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sampling: Option<Health>,
    pub records: u64,
    pub rejected: u64,
    rejected_by_reason: &'a BTreeMap<Reason, u64>,
    updated_at: Timestamp,
    offsets: &'a Offsets,
    #[serde(skip_serializing_if = "Option::is_none")]
    rolling: Option<Rolling>,
    approximation_error: Option<f64>,
    pub warnings: Vec<String>,
    prior_variance: Option<f64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    field_variances: &'a BTreeMap<String, f64>,
    pub level: f64,
    pub coefficients: Vec<Coefficient<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    covariance: Option<Vec<Vec<f64>>>,
}

#[derive(Serialize)]
pub struct Coefficient<'a> {
    /// `None` for one that was asked for by name.
    #[serde(skip)]
    column: Option<usize>,
    pub name: &'a str,
    #[serde(flatten)]
    pub marginal: Marginal,
    #[serde(flatten)]
    sampled: Option<Sampled>,
}

/// The event times that a model which forgets stands at.
#[derive(Serialize)]
struct Rolling {
    newest_event: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    window_start: Option<String>,
}

/// What a coefficient has only when it was sampled.
#[derive(Serialize)]
struct Sampled {
    map: f64,
    #[serde(flatten)]
    mixing: Mixing,
}

/// The document of `GET /diagnostics`.
#[derive(Serialize)]
pub struct Diagnostics<'a> {
    records: u64,
    method: Method,
    warnings: Vec<String>,
    approximation_error: Option<f64>,
    audit: Option<Audit>,
    forecasts: Option<&'a Quality>,
    sampling: Option<Health>,
    polynomial: Option<&'a FixedReport>,
}

impl<'a> Diagnostics<'a> {
    pub fn of(snapshot: &'a Snapshot) -> Self {
        Self {
            records: snapshot.counts.records,
            method: snapshot.posterior.method(),
            warnings: snapshot.warnings(),
            approximation_error: snapshot.audit.map(|audit| audit.error),
            audit: snapshot.audit,
            forecasts: snapshot.quality.as_ref(),
            sampling: snapshot.posterior.draws().map(Draws::health),
            polynomial: snapshot.fixed_report.as_ref(),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum NoCovariance {
    #[error(
        "a covariance is served for at most {MOST_COVARIANCE_COLUMNS} coefficients, not {0}; narrow them with top or prefix"
    )]
    TooLarge(usize),
    #[error("a covariance is served for coefficients chosen with top or prefix, not with name")]
    ByName,
}

impl Solved {
    pub fn new(checkpoint: Checkpoint) -> Result<Self, SolveError> {
        let Checkpoint { state, position, taken_at } = checkpoint;
        let snapshot = Learner::resume(state).into_snapshot()?;
        Ok(Self { snapshot, offsets: position.offsets(), updated_at: taken_at })
    }

    pub fn document<'a>(&'a self, selection: &'a Selection) -> Document<'a> {
        let Snapshot { spec, counts, posterior, variances, audit, newest, .. } = &self.snapshot;
        Document {
            family: spec.settings.model.family,
            approximation: spec.settings.model.approximation,
            method: posterior.method(),
            sampling: posterior.draws().map(Draws::health),
            records: counts.records,
            rejected: counts.total_rejected(),
            rejected_by_reason: &counts.rejected,
            updated_at: self.updated_at,
            offsets: &self.offsets,
            rolling: newest.map(|newest| Rolling {
                newest_event: written_time(newest),
                window_start: spec.forgetting.start(newest).map(written_time),
            }),
            approximation_error: audit.map(|audit| audit.error),
            warnings: self.snapshot.warnings(),
            prior_variance: match spec.settings.prior.variance {
                _ if spec.settings.prior.distribution == Distribution::Flat => None,
                Variance::Auto => Some(variances.pooled),
                Variance::Given(variance) => Some(variance),
            },
            field_variances: &variances.fields,
            level: selection.level.probability(),
            coefficients: self.coefficients(selection),
            covariance: None,
        }
    }

    fn coefficients<'a>(&'a self, selection: &'a Selection) -> Vec<Coefficient<'a>> {
        let level = selection.level;
        let mut coefficients = Vec::new();
        if selection.names.is_empty() {
            let search = selection.search.to_lowercase();
            for (column, name) in self.snapshot.encoder.names().iter().enumerate() {
                if name.starts_with(&selection.prefix) && (search.is_empty() || name.to_lowercase().contains(&search)) {
                    coefficients.push(self.coefficient_of_column(column, level));
                }
            }
        }
        for name in &selection.names {
            coefficients.push(Coefficient {
                column: None,
                name,
                marginal: self.snapshot.effect(name, level),
                sampled: None,
            });
        }
        if let Some(top) = selection.top {
            coefficients.sort_by(|a, b| b.marginal.strength().total_cmp(&a.marginal.strength()));
            coefficients.truncate(top);
        }
        coefficients
    }

    fn coefficient_of_column(&self, column: usize, level: Level) -> Coefficient<'_> {
        let Snapshot { encoder, posterior, .. } = &self.snapshot;
        Coefficient {
            column: Some(column),
            name: &encoder.names()[column],
            marginal: posterior.coefficient(column, level),
            sampled: posterior
                .draws()
                .map(|draws| Sampled { map: posterior.mode()[column], mixing: draws.mixing(column) }),
        }
    }

    /// Adds the covariance of the document's coefficients, in their order.
    pub fn add_covariance(&self, document: &mut Document<'_>) -> Result<(), NoCovariance> {
        let columns: Option<Vec<usize>> = document.coefficients.iter().map(|coefficient| coefficient.column).collect();
        let columns = columns.ok_or(NoCovariance::ByName)?;
        if columns.len() > MOST_COVARIANCE_COLUMNS {
            return Err(NoCovariance::TooLarge(columns.len()));
        }
        let covariance = self.snapshot.posterior.covariance(&columns);
        document.covariance = Some(covariance.column_iter().map(|column| column.as_slice().to_vec()).collect());
        Ok(())
    }
}
