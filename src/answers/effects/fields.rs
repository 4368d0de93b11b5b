//! The document of `GET /fields`: how much each field moves forecasts.

use serde::Serialize;
use serde_json::Value;

use super::lookup::{CAUTION, NoEffects, check_named};
use crate::model::{
    fitted::{FieldTraffic, Fitted},
    spec::CachedDeviationPrior,
};

#[derive(Serialize)]
pub struct Fields<'a> {
    pub records: u64,
    /// The mean forecast of all events. `None` before the first.
    pub rate: Option<f64>,
    /// The most influential first.
    pub fields: Vec<FieldSummary<'a>>,
    /// The curves and pairs that the model has found, in that order.
    pub terms: Vec<TermSummary<'a>>,
    pub caution: &'static str,
}

#[derive(Serialize)]
pub struct TermSummary<'a> {
    /// The field of its coefficients.
    pub term: &'a str,
    pub fields: Vec<&'a str>,
    pub finding: String,
}

#[derive(Serialize)]
pub struct FieldSummary<'a> {
    pub field: &'a str,
    pub kind: FieldKind,
    /// `None` for a number.
    pub distinct_values: Option<usize>,
    /// Of the events that have it.
    pub share: f64,
    /// The standard deviation of its part of the score.
    pub influence: f64,
    /// By how much that raises the mean forecast. `None` unless that is above zero.
    pub typical_lift: Option<f64>,
    /// Its commonest value, or a number's mean.
    pub typical_value: Value,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FieldKind {
    Category,
    Number,
    Constant,
    /// Its values hardly ever repeat.
    Id,
}

impl FieldKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Category => "category",
            Self::Number => "number",
            Self::Constant => "constant",
            Self::Id => "id",
        }
    }
}

#[derive(Clone, Copy, Default)]
struct InTail {
    names: usize,
    /// Σ events · deviation².
    squares: f64,
}

/// This reads the whole tail.
pub fn fields(fitted: &Fitted) -> Result<Fields<'_>, NoEffects> {
    check_named(fitted)?;
    let mut in_tail = foldhash::HashMap::<&str, InTail>::default();
    let mut prior = CachedDeviationPrior::new(fitted.deviation_prior());
    for entry in fitted.tail.iter() {
        let name = entry.name.read();
        if let Some(field) = name.category() {
            let sums = in_tail.entry(field).or_default();
            sums.names += 1;
            sums.squares += entry.sums.count * entry.sums.posterior(prior.of(name)).mean.powi(2);
        }
    }
    let learned = fitted.traffic.fields.iter().filter(|(name, _)| !fitted.spec.is_dropped(name));
    let mut fields = Vec::from_iter(
        learned.map(|(name, field)| summary(fitted, name, field, in_tail.get(&**name).copied().unwrap_or_default())),
    );
    let is_constant = |summary: &FieldSummary<'_>| summary.kind == FieldKind::Constant;
    fields.sort_by(|a, b| is_constant(a).cmp(&is_constant(b)).then(b.influence.total_cmp(&a.influence)));
    let records = fitted.counts.events();
    let terms = Vec::from_iter(fitted.found_terms().map(|term| TermSummary {
        term: &term.name,
        fields: term.fields().collect(),
        finding: term.says(str::to_owned),
    }));
    Ok(Fields { records, rate: (records > 0).then_some(fitted.traffic.rate), fields, terms, caution: CAUTION })
}

fn summary<'a>(fitted: &Fitted, name: &'a str, field: &FieldTraffic, in_tail: InTail) -> FieldSummary<'a> {
    let (names, traffic) = (fitted.encoder.names(), &fitted.traffic);
    let values = || field.columns.iter().copied().filter(|&column| !names[column].as_name().is_shared());
    let distinct = values().count() + in_tail.names;
    let is_everywhere = |column: usize| traffic.means[column] > 1.0 - 1e-9;
    let kind = match &field.number {
        Some(number) if number.sd == 0.0 && field.columns.len() == 1 => FieldKind::Constant,
        Some(_) => FieldKind::Number,
        None if fitted.deviation_prior().is_negligible(name) => FieldKind::Id,
        None if field.columns.len() == distinct && values().all(is_everywhere) => FieldKind::Constant,
        None => FieldKind::Category,
    };
    let with_terms = fitted.variance_over(name, |point| fitted.mean_of(&fitted.mean_score(name, point)));
    let variance = with_terms.unwrap_or(field.variance) + in_tail.squares / traffic.records.max(1.0);
    let influence = if kind == FieldKind::Constant { 0.0 } else { variance.sqrt() };
    let rates = fitted.rates_of(name, &[(1.0, 0.0)]);
    let commonest = values().max_by(|&a, &b| traffic.means[a].total_cmp(&traffic.means[b]));
    FieldSummary {
        field: name,
        kind,
        distinct_values: field.number.is_none().then_some(distinct),
        share: field.presence,
        influence,
        typical_lift: (field.rate > 0.0).then(|| rates.at(influence) / rates.at(0.0) - 1.0),
        typical_value: match &field.number {
            Some(number) => number.mean.into(),
            None => commonest.and_then(|column| names[column].as_name().value()).into(),
        },
    }
}
