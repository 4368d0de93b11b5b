//! The two documents, and the posterior that they are made from.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;

use super::{
    coefficients::{self, Coefficient, Page, StrongestOfTail},
    selection::Selection,
};
use crate::{
    checkpoint::{Checkpoint, Offsets},
    diagnostics::{Audit, FixedReport, Quality},
    event::{Reason, written_time},
    family::FamilyName,
    learner::Learner,
    model::Approximation,
    posterior::{Distribution, Draws, Health, Method, SolveError, Variance},
    snapshot::Snapshot,
};

/// A covariance of this size is about 5 MB of JSON.
const MOST_COVARIANCE_COLUMNS: usize = 512;

/// A posterior, and the point in the stream that it reflects.
pub struct Solved {
    pub snapshot: Snapshot,
    pub offsets: Offsets,
    pub updated_at: Timestamp,
    strongest: StrongestOfTail,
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
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub one_off_fields: Vec<&'a str>,
    pub tail_entries: usize,
    pub level: f64,
    pub coefficients: Vec<Coefficient<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    next_offset: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    covariance: Option<Vec<Vec<f64>>>,
}

/// The event times that a model which forgets stands at.
#[derive(Serialize)]
struct Rolling {
    newest_event: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    window_start: Option<String>,
}

/// The filter that the passing effects come from.
#[derive(Serialize)]
struct PassingReport {
    time_scale: f64,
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
    passing_effects: Option<PassingReport>,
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
            passing_effects: snapshot
                .passing
                .as_ref()
                .map(|passing| PassingReport { time_scale: passing.time_scale() }),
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
        Ok(Self { snapshot, offsets: position.offsets(), updated_at: taken_at, strongest: StrongestOfTail::default() })
    }

    pub fn document<'a>(&'a self, selection: &'a Selection) -> Document<'a> {
        let Snapshot { spec, counts, posterior, variances, audit, newest, .. } = &self.snapshot;
        let Page { coefficients, next_offset } = coefficients::select(&self.snapshot, selection, &self.strongest);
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
            one_off_fields: coefficients::hidden_fields(&self.snapshot),
            tail_entries: self.snapshot.tail.entries(),
            coefficients,
            next_offset,
            covariance: None,
        }
    }

    /// Adds the covariance of the document's coefficients, in their order.
    pub fn add_covariance(&self, document: &mut Document<'_>) -> Result<(), NoCovariance> {
        if document.coefficients.len() > MOST_COVARIANCE_COLUMNS {
            return Err(NoCovariance::TooLarge(document.coefficients.len()));
        }
        let covariance =
            coefficients::covariance(&self.snapshot, &document.coefficients).ok_or(NoCovariance::ByName)?;
        document.covariance = Some(covariance.column_iter().map(|column| column.as_slice().to_vec()).collect());
        Ok(())
    }
}
