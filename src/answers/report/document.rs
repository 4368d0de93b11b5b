//! The two documents, and the posterior that they are made from.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, OnceLock},
};

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};

use super::{
    coefficients::{self, Coefficient, Selection, StrongestOfTail},
    join::JoinReport,
};
use crate::{
    answers::{
        policy::Policy,
        warnings::{self, Alarms, Kind, Warning},
    },
    family::FamilyName,
    input::{
        event::{Naming, Reason, Role, written_time},
        name::Name,
    },
    math::{
        diagnostics::{Audit, Quality},
        paper::FixedReport,
        posterior::{Distribution, Draws, Health, Method, SolveError, Variance},
    },
    model::{
        checkpoint::{Checkpoint, Offsets},
        fitted::Fitted,
        learner::Learner,
        spec::Approximation,
    },
};

/// A covariance of this size is about 5 MB of JSON.
const MOST_COVARIANCE_COLUMNS: usize = 512;

/// A posterior, and the point in the stream that it reflects.
pub struct Solved {
    pub fitted: Fitted,
    pub offsets: Offsets,
    pub updated_at: Timestamp,
    strongest: StrongestOfTail,
    /// Why no later posterior has taken its place, if one has failed to.
    failure: Mutex<Option<String>>,
    alarms: Alarms,
    /// Made at the first request for it.
    pub model_file: OnceLock<Arc<[u8]>>,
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
    pub passed_over: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub join: Option<JoinReport>,
    updated_at: Timestamp,
    offsets: &'a Offsets,
    #[serde(skip_serializing_if = "Option::is_none")]
    rolling: Option<Rolling>,
    approximation_error: Option<f64>,
    pub warnings: Vec<Warning>,
    /// The fields that events have had in a role, by the role.
    roles: BTreeMap<Role, String>,
    /// `model.scale`, where it is learned.
    #[serde(skip_serializing_if = "Option::is_none")]
    scale: Option<f64>,
    prior_variance: Option<f64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    field_variances: &'a BTreeMap<String, f64>,
    /// Left out of every list but for their regulars, since their values do not repeat.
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

/// The coefficient that the audit finds most surely far off.
#[derive(Serialize)]
struct WorstReport<'a> {
    name: Name<'a>,
    error: f64,
    noise: f64,
}

/// The document of `GET /diagnostics`.
#[derive(Serialize)]
pub struct Diagnostics<'a> {
    records: u64,
    method: Method,
    pub(super) warnings: Vec<Warning>,
    approximation_error: Option<f64>,
    audit: Option<Audit>,
    worst_coefficient: Option<WorstReport<'a>>,
    forecasts: Option<&'a Quality>,
    /// Of the filter that they come from.
    passing_effects: Option<Value>,
    sampling: Option<Health>,
    polynomial: Option<&'a FixedReport>,
    join: Option<JoinReport>,
    /// What the logged choices have earned, and what random ones would have.
    policies: Vec<Policy>,
}

impl<'a> Diagnostics<'a> {
    pub fn of(fitted: &'a Fitted) -> Self {
        Self {
            records: fitted.counts.records,
            method: fitted.posterior.method(),
            warnings: warnings::of(fitted),
            approximation_error: fitted.audit.map(|audit| audit.error),
            audit: fitted.audit,
            worst_coefficient: fitted.audit.and_then(|audit| audit.worst).map(|worst| WorstReport {
                name: fitted.encoder.names()[worst.column].as_name(),
                error: worst.error,
                noise: worst.noise,
            }),
            forecasts: fitted.quality.as_ref(),
            passing_effects: fitted.passing.as_ref().map(|passing| json!({"time_scale": passing.time_scale()})),
            sampling: fitted.posterior.draws().map(Draws::health),
            polynomial: fitted.fixed_report.as_ref(),
            join: JoinReport::with_delays(fitted),
            policies: Policy::all_of(&fitted.notes.choices),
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
        let fitted = Learner::resume(state).into_fitted()?;
        let (strongest, failure, alarms, model_file) = Default::default();
        Ok(Self { fitted, offsets: position.offsets(), updated_at: taken_at, strongest, failure, alarms, model_file })
    }

    /// Its warnings then start with whichever of these are raised.
    pub fn with_alarms(self, alarms: Alarms) -> Self {
        Self { alarms, ..self }
    }

    /// Says that a later solve has failed, so that this posterior is still served.
    pub fn freeze(&self, cause: &SolveError) {
        *self.failure.lock().expect("no holder panics") = Some(cause.to_string());
    }

    pub fn warnings(&self) -> Vec<Warning> {
        let frozen = self.failure.lock().expect("no holder panics").as_ref().map(|cause| {
            let since = self.updated_at;
            Kind::Frozen.says(format!("solves are failing, so this posterior is frozen as of {since:.0}: {cause}"))
        });
        frozen.into_iter().chain(self.alarms.all()).chain(warnings::of(&self.fitted)).collect()
    }

    pub fn diagnostics(&self) -> Diagnostics<'_> {
        Diagnostics { warnings: self.warnings(), ..Diagnostics::of(&self.fitted) }
    }

    pub fn document<'a>(&'a self, selection: &'a Selection) -> Document<'a> {
        let Fitted { spec, counts, posterior, variances, fields, notes, audit, newest, .. } = &self.fitted;
        let (coefficients, next_offset) = coefficients::select(&self.fitted, selection, &self.strongest);
        Document {
            family: spec.settings.model.family,
            approximation: spec.settings.model.approximation,
            method: posterior.method(),
            sampling: posterior.draws().map(Draws::health),
            records: counts.records,
            rejected: counts.total_rejected(),
            rejected_by_reason: &counts.rejected,
            passed_over: counts.passed_over,
            join: JoinReport::of(&self.fitted),
            updated_at: self.updated_at,
            offsets: &self.offsets,
            rolling: newest.map(|newest| Rolling {
                newest_event: written_time(newest),
                window_start: spec.forgetting.start(newest).map(written_time),
            }),
            approximation_error: audit.map(|audit| audit.error),
            warnings: self.warnings(),
            roles: (spec.role_fields().into_iter())
                .filter(|one| one.naming != Naming::Unlisted && notes.sightings.of_role(one.role).events > 0)
                .map(|one| (one.role, one.field))
                .collect(),
            scale: spec.learns_scale().then_some(spec.unit),
            prior_variance: match spec.settings.prior.variance {
                _ if spec.settings.prior.distribution == Distribution::Flat => None,
                Variance::Auto => Some(variances.pooled),
                Variance::Given(variance) => Some(variance),
            },
            field_variances: &variances.fields,
            level: selection.level.probability(),
            one_off_fields: fields
                .one_off()
                .filter(|field| self.fitted.deviation_prior().is_negligible(field))
                .collect(),
            tail_entries: self.fitted.tail.entries(),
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
        let covariance = coefficients::covariance(&self.fitted, &document.coefficients).ok_or(NoCovariance::ByName)?;
        document.covariance = Some(covariance.column_iter().map(|column| column.as_slice().to_vec()).collect());
        Ok(())
    }
}
