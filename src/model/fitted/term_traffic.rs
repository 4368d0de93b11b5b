//! What the traffic looks like to each term, found or written by hand. It holds no record.

use serde::{Deserialize, Serialize};

use super::traffic::Known;
use crate::{
    input::name::NameBuf,
    math::{features::Rows, statistics::Sample},
    model::spec::Spec,
};

/// A model file holds this as JSON.
#[derive(Serialize, Deserialize)]
pub struct TermTraffic {
    pub name: String,
    pub fields: Vec<String>,
    /// Its cells in the average event, as (column, value).
    pub cells: Vec<(usize, f64)>,
    /// What it adds to the variance of the score. That is below zero where it cancels its fields' own effects.
    pub variance: f64,
}

/// Those that were found and then the crosses, as they are without a sample.
pub fn listed(spec: &Spec) -> Vec<TermTraffic> {
    let found = spec.terms.active().map(|term| (term.name.as_str(), term.fields().map(String::from).collect()));
    let written = spec.crosses().filter(|(name, [first, second])| first != second && !spec.is_dropped(name));
    let all = found.chain(written.map(|(name, fields)| (name, fields.to_vec())));
    all.map(|(name, fields)| TermTraffic { name: name.into(), fields, cells: Vec::new(), variance: 0.0 }).collect()
}

pub fn of_sample(Known { spec, vocabulary, sample, effects, .. }: &Known<'_>) -> Vec<TermTraffic> {
    let mut terms = listed(spec);
    if terms.is_empty() {
        return terms;
    }
    let all_cells = split(sample, vocabulary.columns(), &Vec::from_iter(terms.iter().map(|term| term.name.as_str())));
    let all_parts = Vec::from_iter(all_cells.iter().map(|cells| cells.times(effects)));
    // The covariance of a term with this is its share of the variance that all the terms add.
    let twice_fields_once_terms =
        |(at, score): (usize, f64)| 2.0 * score - all_parts.iter().map(|parts| parts[at]).sum::<f64>();
    let others = Vec::from_iter(sample.rows.times(effects).into_iter().enumerate().map(twice_fields_once_terms));
    for ((term, cells), parts) in terms.iter_mut().zip(&all_cells).zip(&all_parts) {
        // Records from before a term was found have no cell, so the later ones stand for all.
        let counts = |at: usize| spec.is_cross(&term.name) || !cells.row(at).columns.is_empty();
        let mut shares = Vec::from_iter(
            sample.records.iter().enumerate().map(|(at, one)| f64::from(counts(at)) * one.sampling_weight),
        );
        let total = shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        shares.iter_mut().for_each(|share| *share /= total);
        let mut means = vec![0.0; effects.len()];
        cells.add_transposed(&shares, &mut means);
        let mean_part: f64 = shares.iter().zip(parts).map(|(share, part)| share * part).sum();
        let products =
            shares.iter().zip(parts).zip(&others).map(|((share, part), other)| share * (part - mean_part) * other);
        term.variance = Some(products.sum::<f64>()).filter(|sum| sum.is_finite()).unwrap_or(0.0);
        term.cells = means.into_iter().enumerate().filter(|(_, mean)| *mean != 0.0).collect();
    }
    terms
}

/// The sample's rows, split by these fields. The columns have these names.
pub fn split(sample: &Sample, names: &[NameBuf], fields: &[&str]) -> Vec<Rows> {
    let indices =
        Vec::from_iter(names.iter().map(|name| fields.iter().position(|field| *field == name.as_name().field())));
    let mut all = vec![Rows::default(); fields.len()];
    for row in sample.rows.iter() {
        for (column, value) in row.cells() {
            if let Some(field) = indices[column] {
                all[field].push(column as u32, value);
            }
        }
        all.iter_mut().for_each(Rows::end_row);
    }
    all
}

impl TermTraffic {
    /// Its other field, if this is one of a pair's or a cross's.
    pub fn partner_of(&self, field: &str) -> Option<&str> {
        self.fields.iter().map(String::as_str).find(|other| *other != field)
    }

    /// For a file: whether it is of so many columns.
    pub fn fits(&self, size: usize) -> bool {
        (1..=2).contains(&self.fields.len()) && self.cells.iter().all(|(column, _)| *column < size)
    }
}
