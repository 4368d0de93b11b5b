//! Kalman filters with a diagonal covariance, one for each time scale, run side by side over an excerpt.
//!
//! In each, every name has an effect that fades back to zero as records go by. Left alone, its variance returns to a
//! share of the name's scatter. A filter learns each field's share as it goes, from its own forecasts' errors.
//!
//! Single precision is enough for effects that are soon forgotten, and halves the memory that each record touches.

use std::array;

use super::excerpt::Excerpt;
use crate::{
    family::Family,
    math::{search::smoothing, tail::Normal},
};

pub const FILTERS: usize = 4;
/// An effect fades by a factor of e in so many records: from the hour of a busy log to the whole excerpt.
pub const TIME_SCALES: [f64; FILTERS] = [1000.0, 4000.0, 16_000.0, 64_000.0];
/// A forecast counts half as evidence after this many more records, so that a field can begin to move.
pub const HALF_LIFE: f64 = 16_384.0;
/// Filters are judged as they are used: each forecasts this many records before it learns from any of them.
const BLOCK: usize = 512;
/// Ages are rounded to this many records, so that the fading can be looked up.
const AGE_STEP: usize = 16;
/// A field starts with this share, and one with few records stays near it.
const FIRST_SHARE: f32 = 0.25;
/// Added to the curvature of a share's Newton step. Without it, a still field's share would fall too far to recover.
const DAMPING: f32 = 1.0;

/// One number for each filter.
pub type Each = [f32; FILTERS];

pub struct Filters<'a> {
    excerpt: &'a Excerpt,
    family: &'a dyn Family,
    /// For a family that smooths.
    widths: Option<[f64; FILTERS]>,
    /// What is left of an effect, by its age in steps.
    fading: Vec<Each>,
    names: Vec<NameState>,
    fields: Vec<FieldState>,
}

#[derive(Clone, Copy)]
struct NameState {
    means: Each,
    /// As parts of the variance that they return to.
    variances: Each,
    /// The means' derivatives in a factor on all the gains that they were learned with. The gains grow with the field's
    /// share, so these show which way that should go.
    sensitivities: Each,
    scatter: f32,
    field: u32,
    /// The record that it was last updated by.
    updated_at: u32,
}

#[derive(Clone, Copy)]
struct FieldState {
    shares: Each,
    /// Of the forecasts' log-likelihood, in a factor on the share. Each step uses the slopes up.
    slopes: Each,
    curvatures: Each,
}

impl<'a> Filters<'a> {
    pub fn new(excerpt: &'a Excerpt, family: &'a dyn Family) -> Self {
        let left_after = |step: usize| TIME_SCALES.map(|scale| (-((step * AGE_STEP) as f64) / scale).exp() as f32);
        let widest = smoothing::widest(family, &excerpt.records, &excerpt.lasting_scores);
        Self {
            excerpt,
            family,
            widths: widest.map(|widths| [widths[0]; FILTERS]),
            fading: (0..=excerpt.records.len() / AGE_STEP).map(left_after).collect(),
            names: Vec::new(),
            fields: Vec::new(),
        }
    }

    /// Learns the effects and the shares afresh, on top of these scores, which include the offsets.
    /// Returns what each filter added to each record's score before it learned from that record.
    pub fn run(&mut self, scores: &[f64]) -> Vec<Each> {
        let zeros = Each::default();
        let unseen = |(&scatter, &field): (&f64, &u32)| NameState {
            means: zeros,
            variances: [1.0; FILTERS],
            sensitivities: zeros,
            scatter: scatter as f32,
            field,
            updated_at: 0,
        };
        self.names = self.excerpt.scatters.iter().zip(&self.excerpt.fields).map(unseen).collect();
        let field = FieldState { shares: [FIRST_SHARE; FILTERS], slopes: zeros, curvatures: zeros };
        self.fields = vec![field; self.excerpt.fields.iter().max().map_or(0, |&last| last as usize + 1)];

        let mut added = Vec::with_capacity(scores.len());
        for start in (0..scores.len()).step_by(BLOCK) {
            let block = start..scores.len().min(start + BLOCK);
            added.extend(block.clone().map(|record| self.forecast(record, scores[record])));
            self.fields.iter_mut().for_each(FieldState::step);
            block.for_each(|record| self.learn(record, scores[record]));
        }
        added
    }

    /// Under one filter, each name's effect after its last record, the variance that it returns to, and its age.
    pub fn effects(&self, filter: usize) -> impl Iterator<Item = (Normal, f64, f64)> {
        self.names.iter().map(move |name| {
            let settled = f64::from(name.scatter * self.fields[name.field as usize].shares[filter]);
            let variance = settled * f64::from(name.variances[filter].max(0.0));
            let age = self.excerpt.records.len() as f64 - f64::from(name.updated_at);
            (Normal { mean: f64::from(name.means[filter]), variance }, settled, age)
        })
    }

    /// What each filter adds to a record's score. How that turns out is evidence on its fields' shares.
    fn forecast(&mut self, record: usize, score: f64) -> Each {
        let mut added = Each::default();
        for (name, value) in cells(self.excerpt, record) {
            let name = &self.names[name];
            let left = name.left(record, &self.fading);
            added = array::from_fn(|filter| added[filter] + value * left[filter] * name.means[filter]);
        }
        let (slopes, curvatures) = self.derivatives(record, score, added);
        for (name, value) in cells(self.excerpt, record) {
            let name = self.names[name];
            let left = name.left(record, &self.fading);
            let field = &mut self.fields[name.field as usize];
            for filter in 0..FILTERS {
                let change = value * left[filter] * name.sensitivities[filter];
                field.slopes[filter] += slopes[filter] * change;
                field.curvatures[filter] += curvatures[filter] * change * change;
            }
        }
        added
    }

    fn learn(&mut self, record: usize, score: f64) {
        let mut mean = Each::default();
        let mut variance = Each::default();
        for (name, value) in cells(self.excerpt, record) {
            let name = &mut self.names[name];
            let left = name.left(record, &self.fading);
            let shares = self.fields[name.field as usize].shares;
            name.updated_at = record as u32;
            for filter in 0..FILTERS {
                name.means[filter] *= left[filter];
                name.sensitivities[filter] *= left[filter];
                name.variances[filter] = 1.0 + left[filter] * left[filter] * (name.variances[filter] - 1.0);
                mean[filter] += value * name.means[filter];
                variance[filter] += value * value * name.scatter * shares[filter] * name.variances[filter];
            }
        }

        let (slopes, curvatures) = self.derivatives(record, score, mean);
        let discounts: Each = array::from_fn(|filter| 1.0 / (1.0 + curvatures[filter] * variance[filter]));
        for (name, value) in cells(self.excerpt, record) {
            let name = &mut self.names[name];
            let shares = self.fields[name.field as usize].shares;
            for filter in 0..FILTERS {
                let gain = value * name.scatter * shares[filter] * name.variances[filter] * discounts[filter];
                let step = gain * slopes[filter];
                let kept = 1.0 - value * gain * curvatures[filter];
                name.means[filter] += step;
                name.sensitivities[filter] = kept * (name.sensitivities[filter] + step);
                name.variances[filter] *= kept;
            }
        }
    }

    /// The slopes and curvatures of a record's weighted log-likelihood, with so much added to its score.
    fn derivatives(&self, record: usize, score: f64, added: Each) -> (Each, Each) {
        let (label, weight) = (self.excerpt.records.labels[record], self.excerpt.records.weights[record]);
        let scores = added.map(|added| score + f64::from(added));
        let widths = self.widths.as_ref().map(|widths| &widths[..]);
        let (mut slopes, mut curvatures) = ([0.0; FILTERS], [0.0; FILTERS]);
        self.family.derivatives(&[label; FILTERS], &scores, widths, &mut slopes, &mut curvatures);
        (slopes.map(|slope| (weight * slope) as f32), curvatures.map(|curvature| (weight * curvature.max(0.0)) as f32))
    }
}

impl NameState {
    /// Counting in whole steps of the clock, and not of the age, keeps the rounding from adding up.
    fn left(&self, record: usize, fading: &[Each]) -> Each {
        fading[record / AGE_STEP - self.updated_at as usize / AGE_STEP]
    }
}

impl FieldState {
    /// A Newton step for each share, which may halve or double it. The curvature adds up, so the steps grow smaller.
    fn step(&mut self) {
        let left = (-(BLOCK as f64) / HALF_LIFE).exp2() as f32;
        for filter in 0..FILTERS {
            let factor = 1.0 + self.slopes[filter] / (self.curvatures[filter] + DAMPING);
            let factor = if factor.is_nan() { 1.0 } else { factor.clamp(0.5, 2.0) };
            self.shares[filter] *= factor;
            self.slopes[filter] = 0.0;
            self.curvatures[filter] *= left * factor * factor;
        }
    }
}

/// A record's names and values.
fn cells(excerpt: &Excerpt, record: usize) -> impl Iterator<Item = (usize, f32)> {
    excerpt.records.rows.row(record).cells().map(|(name, value)| (name, value as f32))
}
