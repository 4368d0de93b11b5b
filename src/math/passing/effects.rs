//! The passing effects that a fitted model keeps: those of the filter that has lately forecast best.

use super::{
    excerpt::{Excerpt, Pace},
    filter::{Each, FILTERS, Filters, HALF_LIFE, TIME_SCALES},
};
use crate::{
    family::Family,
    math::{batch::Batch, tail::Normal},
};

/// With fewer records there is too little to judge the filters by.
const LEAST_RECORDS: usize = 2048;
/// A filter must have gained this many standard errors over the lasting effects alone.
const LEAST_SIGNIFICANCE: f64 = 2.0;

/// The passing effects as of the newest record.
pub struct Passing {
    tuning: Tuning,
    /// By key, each with its scatter.
    effects: foldhash::HashMap<u64, (Normal, f64)>,
    pace: Option<Pace>,
}

/// How effects fade. The names of its fields are part of the model file's format.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Tuning {
    /// By a factor of e in this many records.
    time_scale: f64,
    /// An effect's variance returns to this share of its scatter. Only in older files is it not one.
    share: f64,
}

impl Tuning {
    /// What becomes of an effect after so many records.
    fn faded(self, effect: Normal, scatter: f64, records: f64) -> Normal {
        let left = (-records / self.time_scale).exp();
        let settled = self.share * scatter;
        Normal { mean: left * effect.mean, variance: settled + left * left * (effect.variance - settled) }
    }
}

impl Passing {
    /// `None` where nothing moves. Also gives the excerpt's `forecasts` as they would have been with passing effects.
    pub fn fit(excerpt: &Excerpt, family: &dyn Family) -> Option<(Self, Vec<Option<f64>>)> {
        let Excerpt { records, lasting_scores, forecasts, .. } = excerpt;
        if records.len() < LEAST_RECORDS {
            return None;
        }
        let mut filters = Filters::new(excerpt, family);
        let scores = records.shifted(lasting_scores);
        let best = best_filter(family, records, &scores, &filters.run(&scores))?;

        let tuning = Tuning { time_scale: TIME_SCALES[best], share: 1.0 };
        let effects = filters.effects(best).map(|(last, scatter, age)| (tuning.faded(last, scatter, age), scatter));
        let is_finite = |now: &Normal| now.mean.is_finite() && now.variance.is_finite();
        let effects = excerpt.keys.iter().copied().zip(effects).filter(|(_, (now, _))| is_finite(now)).collect();

        // The lasting scores have learned from the very records that they score, which would flatter the figures of
        // quality. So for those, the filters run again on top of the scores that the records had when they were new.
        let when_new = Vec::from_iter(forecasts.iter().zip(lasting_scores).map(|(then, &now)| then.unwrap_or(now)));
        let added = filters.run(&records.shifted(&when_new));
        let forecasts = forecasts.iter().zip(added).map(|(&then, added)| Some(then? + f64::from(added[best])));
        Some((Self { tuning, effects, pace: excerpt.pace() }, forecasts.collect()))
    }

    /// From what [`Self::timing`] and [`Self::to_arrays`] gave.
    pub fn from_arrays(tuning: Tuning, pace: Option<Pace>, keys: Vec<u64>, effects: Vec<[f64; 3]>) -> Self {
        let effects = effects.into_iter().map(|[mean, variance, scatter]| (Normal { mean, variance }, scatter));
        Self { tuning, effects: keys.into_iter().zip(effects).collect(), pace }
    }

    pub fn timing(&self) -> (Tuning, Option<Pace>) {
        (self.tuning, self.pace)
    }

    /// The keys in order, and each one's mean, variance and scatter.
    pub fn to_arrays(&self) -> (Vec<u64>, Vec<[f64; 3]>) {
        let mut all =
            Vec::from_iter(self.effects.iter().map(|(&key, (now, scatter))| (key, [now.mean, now.variance, *scatter])));
        all.sort_unstable_by_key(|(key, _)| *key);
        all.into_iter().unzip()
    }

    pub fn time_scale(&self) -> f64 {
        self.tuning.time_scale
    }

    /// A name's passing effect at an event's time. It has faded as if records had gone on coming at the same pace. If
    /// the time or the pace is not known, it has faded away.
    pub fn effect(&self, key: u64, time: Option<f64>) -> Option<Normal> {
        let &(now, scatter) = self.effects.get(&key)?;
        let records = match (self.pace, time) {
            (Some(Pace { newest, spacing }), Some(time)) => (time - newest).abs() / spacing,
            _ => f64::INFINITY,
        };
        Some(self.tuning.faded(now, scatter, records))
    }
}

/// Of the filters whose additions to the scores have surely lowered the loss, the one that has lowered it most.
fn best_filter(family: &dyn Family, records: &Batch, scores: &[f64], added: &[Each]) -> Option<usize> {
    let losses_at = |scores: &[f64]| {
        let mut losses = vec![0.0; scores.len()];
        family.forecasts(&records.labels, scores, &mut vec![0.0; scores.len()], &mut losses);
        losses
    };
    let lasting_losses = losses_at(scores);
    let left = (-1.0 / HALF_LIFE).exp2();
    let sure_gain = |filter: usize| {
        let scores = Vec::from_iter(scores.iter().zip(added).map(|(score, added)| score + f64::from(added[filter])));
        // The squares of the records' gains estimate the variance of their sum.
        let (mut gain, mut squares) = (0.0, 0.0);
        for ((loss, lasting_loss), weight) in losses_at(&scores).iter().zip(&lasting_losses).zip(&records.weights) {
            let saved = weight * (lasting_loss - loss);
            gain = left * gain + saved;
            squares = left * left * squares + saved * saved;
        }
        (gain > LEAST_SIGNIFICANCE * squares.sqrt()).then_some((filter, gain))
    };
    (0..FILTERS).filter_map(sure_gain).max_by(|a, b| a.1.total_cmp(&b.1)).map(|(filter, _)| filter)
}
