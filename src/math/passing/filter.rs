//! Kalman filters with a diagonal covariance, run side by side over an excerpt.
//!
//! In each, every name has an effect that fades back to zero as records go by. Single precision is enough for effects
//! that are soon forgotten, and halves the memory that each record touches.

use std::ops::Range;

use super::excerpt::Excerpt;
use crate::{family::Family, math::tail::Normal};

/// Filters are judged as they are used: each forecasts this many records before it learns from any of them.
const BLOCK: usize = 512;
/// Ages are rounded to this many records, so that the fading can be looked up.
const AGE_STEP: usize = 16;

/// One filter's settings.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Tuning {
    /// An effect fades by a factor of e in this many records.
    pub time_scale: f64,
    /// Left alone, its variance returns to this share of the scatter of lasting effects.
    pub share: f64,
}

impl Tuning {
    /// What becomes of an effect after so many records.
    pub fn faded(self, effect: Normal, scatter: f64, records: f64) -> Normal {
        let left = (-records / self.time_scale).exp();
        let settled = self.share * scatter;
        Normal { mean: left * effect.mean, variance: settled + left * left * (effect.variance - settled) }
    }
}

/// What the filters run over.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub excerpt: &'a Excerpt,
    pub family: &'a dyn Family,
    /// What the filters' effects are added to, for each record. It includes the offset.
    pub base_scores: &'a [f64],
    /// For each name, the variance that its passing effect has a share of.
    pub scatters: &'a [f64],
    /// For a family that smooths.
    pub width: Option<f64>,
}

/// One name's part of a forecast.
pub struct ForecastPart {
    pub name: usize,
    pub mean: f64,
    /// Its prior variance less its present one.
    pub explained_variance: f64,
}

/// `N` filters.
pub struct Filters<'a, const N: usize> {
    input: Input<'a>,
    shares: [f32; N],
    /// What is left of an effect, by its age in steps.
    fading: Vec<[f32; N]>,
    names: Vec<NameState<N>>,
}

#[derive(Clone, Copy)]
struct NameState<const N: usize> {
    means: [f32; N],
    /// As shares of `scatter`.
    variances: [f32; N],
    scatter: f32,
    /// The record that it was last updated by.
    updated_at: u32,
}

impl<'a, const N: usize> Filters<'a, N> {
    pub fn new(tunings: [Tuning; N], input: Input<'a>) -> Self {
        let shares = tunings.map(|tuning| tuning.share as f32);
        let left_after =
            |step: usize| tunings.map(|tuning| (-((step * AGE_STEP) as f64) / tuning.time_scale).exp() as f32);
        let unseen =
            |&scatter: &f64| NameState { means: [0.0; N], variances: shares, scatter: scatter as f32, updated_at: 0 };
        Self {
            input,
            shares,
            fading: (0..=input.excerpt.records.len() / AGE_STEP + 1).map(left_after).collect(),
            names: input.scatters.iter().map(unseen).collect(),
        }
    }

    /// What each filter would add to a record's score, from the records that it has learned so far.
    pub fn forecast(&self, record: usize) -> [f32; N] {
        let mut sums = [0.0; N];
        let (names, values) = self.input.excerpt.records.rows.row(record);
        for (&name, &value) in names.iter().zip(values) {
            let state = &self.names[name as usize];
            let left = self.left(state, record);
            for filter in 0..N {
                sums[filter] += value as f32 * left[filter] * state.means[filter];
            }
        }
        sums
    }

    pub fn learn(&mut self, records: Range<usize>) {
        for record in records {
            self.learn_record(record);
        }
    }

    fn learn_record(&mut self, record: usize) {
        let records = &self.input.excerpt.records;
        let (names, values) = records.rows.row(record);
        let mut means = [0.0f32; N];
        let mut variances = [0.0f32; N];
        for (&name, &value) in names.iter().zip(values) {
            let left = self.left(&self.names[name as usize], record);
            let state = &mut self.names[name as usize];
            let value = value as f32;
            state.updated_at = record as u32;
            for filter in 0..N {
                let share = self.shares[filter];
                state.means[filter] *= left[filter];
                state.variances[filter] = share + left[filter] * left[filter] * (state.variances[filter] - share);
                means[filter] += value * state.means[filter];
                variances[filter] += value * value * state.scatter * state.variances[filter];
            }
        }

        let scores = means.map(|mean| self.input.base_scores[record] + f64::from(mean));
        let widths = self.input.width.map(|width| [width; N]);
        let mut slopes = [0.0; N];
        let mut curvatures = [0.0; N];
        let widths = widths.as_ref().map(|widths| &widths[..]);
        self.input.family.derivatives(&[records.labels[record]; N], &scores, widths, &mut slopes, &mut curvatures);
        // The usual Kalman gains, for each unit of a name's own variance.
        let mut mean_gains = [0.0f32; N];
        let mut variance_gains = [0.0f32; N];
        for filter in 0..N {
            let curvature = records.weights[record] * curvatures[filter].max(0.0);
            let discount = 1.0 / (1.0 + curvature * f64::from(variances[filter]));
            mean_gains[filter] = (records.weights[record] * slopes[filter] * discount) as f32;
            variance_gains[filter] = (curvature * discount) as f32;
        }

        for (&name, &value) in names.iter().zip(values) {
            let state = &mut self.names[name as usize];
            let value = value as f32;
            for filter in 0..N {
                let covariance = value * state.scatter * state.variances[filter];
                state.means[filter] += covariance * mean_gains[filter];
                state.variances[filter] *= 1.0 - value * covariance * variance_gains[filter];
            }
        }
    }

    /// Each name's effect under one filter, as it stood after its last record, and how many records ago that was.
    pub fn effects(&self, filter: usize) -> impl Iterator<Item = (Normal, f64)> {
        self.names.iter().map(move |state| {
            let variance = f64::from(state.scatter * state.variances[filter]).max(0.0);
            let age = self.input.excerpt.records.len() as f64 - f64::from(state.updated_at);
            (Normal { mean: f64::from(state.means[filter]), variance }, age)
        })
    }

    /// Counting in whole steps of the clock, and not of the age, keeps the rounding from adding up.
    #[inline(always)]
    fn left(&self, state: &NameState<N>, record: usize) -> [f32; N] {
        self.fading[record / AGE_STEP - state.updated_at as usize / AGE_STEP]
    }
}

impl Filters<'_, 1> {
    /// What [`Self::forecast`] sums.
    pub fn parts(&self, record: usize) -> impl Iterator<Item = ForecastPart> {
        let (names, values) = self.input.excerpt.records.rows.row(record);
        names.iter().zip(values).map(move |(&name, &value)| {
            let state = &self.names[name as usize];
            let factor = value * f64::from(self.left(state, record)[0]);
            ForecastPart {
                name: name as usize,
                mean: factor * f64::from(state.means[0]),
                explained_variance: factor * factor * f64::from(state.scatter * (self.shares[0] - state.variances[0])),
            }
        })
    }
}

pub fn blocks(records: usize) -> impl Iterator<Item = Range<usize>> {
    (0..records).step_by(BLOCK).map(move |start| start..records.min(start + BLOCK))
}
