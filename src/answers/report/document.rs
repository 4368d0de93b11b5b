//! The documents of `GET /posterior` and `GET /diagnostics`.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};

use super::{
    coefficients::{self, Coefficient, Selection, StrongestOfTail},
    join::JoinReport,
    solved::Solved,
};
use crate::{
    answers::{policy::Policy, warnings::Warning},
    family::FamilyName,
    input::{
        event::{Naming, Reason, Role, written_time},
        name::Name,
    },
    math::{
        diagnostics::{Audit, Quality},
        paper::FixedReport,
        posterior::{Distribution, Draws, Health, Method, Variance},
    },
    model::{checkpoint::Offsets, fitted::Fitted, spec::Approximation},
};

/// A covariance of this size is about 5 MB of JSON.
const MOST_COVARIANCE_COLUMNS: usize = 512;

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
    warnings: Vec<Warning>,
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
    pub fn new(fitted: &'a Fitted, warnings: Vec<Warning>) -> Self {
        Self {
            records: fitted.counts.events(),
            method: fitted.posterior.method(),
            warnings,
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

impl<'a> Document<'a> {
    pub(super) fn new(solved: &'a Solved, selection: &'a Selection, strongest: &'a StrongestOfTail) -> Self {
        let fitted = &solved.fitted;
        let Fitted { spec, counts, posterior, variances, fields, notes, newest, .. } = fitted;
        let (coefficients, next_offset) = coefficients::select(fitted, selection, strongest);
        Self {
            family: spec.settings.model.family,
            approximation: spec.settings.model.approximation,
            method: posterior.method(),
            sampling: posterior.draws().map(Draws::health),
            records: counts.events(),
            rejected: counts.total_rejected(),
            rejected_by_reason: &counts.rejected,
            passed_over: counts.passed_over,
            join: JoinReport::of(fitted),
            updated_at: solved.updated_at,
            offsets: &solved.offsets,
            rolling: newest.map(|newest| Rolling {
                newest_event: written_time(newest),
                window_start: spec.forgetting.start(newest).map(written_time),
            }),
            approximation_error: solved.approximation_error(),
            warnings: solved.warnings(),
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
            one_off_fields: fields.one_off().filter(|field| fitted.deviation_prior().is_negligible(field)).collect(),
            tail_entries: fitted.tail.entries(),
            coefficients,
            next_offset,
            covariance: None,
        }
    }

    /// Adds the covariance of its coefficients, in their order.
    pub fn add_covariance(&mut self, fitted: &Fitted) -> Result<(), NoCovariance> {
        if self.coefficients.len() > MOST_COVARIANCE_COLUMNS {
            return Err(NoCovariance::TooLarge(self.coefficients.len()));
        }
        let covariance = coefficients::covariance(fitted, &self.coefficients).ok_or(NoCovariance::ByName)?;
        self.covariance = Some(covariance.column_iter().map(|column| column.as_slice().to_vec()).collect());
        Ok(())
    }
}
