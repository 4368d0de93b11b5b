//! The passing effects that a fitted model keeps, and the steps that find them.

use super::{
    contest,
    excerpt::{Excerpt, Pace},
    filter::{Filters, Input, Tuning, blocks},
    rescaling::rescaled_scatters,
};
use crate::{
    family::Family,
    math::{search::smoothing, tail::Normal},
};

/// With fewer records there is too little to judge the filters by.
const LEAST_RECORDS: usize = 2048;
/// In records. The shortest follows the hour of a busy log, and the longest is as long as the excerpt.
const TIME_SCALES: [f64; 3] = [1000.0, 8000.0, 64_000.0];
/// The first contest has these shares and those time scales. The second has multiples of its winner's.
const SHARES: [f64; 3] = [0.03, 0.15, 0.6];
const MULTIPLES: [f64; 3] = [0.4, 1.0, 2.5];

/// The passing effects as of the newest record.
pub struct Passing {
    tuning: Tuning,
    /// By key.
    effects: foldhash::HashMap<u64, Effect>,
    pace: Option<Pace>,
    /// For each of the excerpt's records, the score that it would have been forecast with, if that is known.
    pub forecasts: Vec<Option<f64>>,
}

struct Effect {
    now: Normal,
    scatter: f64,
}

impl Passing {
    /// `None` where nothing moves.
    pub fn fit(excerpt: &Excerpt, family: &dyn Family) -> Option<Self> {
        let records = &excerpt.records;
        if records.len() < LEAST_RECORDS {
            return None;
        }
        let input = Input {
            excerpt,
            family,
            base_scores: &records.shifted(&excerpt.lasting_scores),
            scatters: &excerpt.scatters,
            width: smoothing::widest(family, records, &excerpt.lasting_scores).map(|widths| widths[0]),
        };
        let first = contest::winner(input, TIME_SCALES, SHARES)?.tuning;
        let input = Input { scatters: &rescaled_scatters(input, first), ..input };
        let around = |value: f64| MULTIPLES.map(|multiple| multiple * value);
        let winner = contest::winner(input, around(first.time_scale), around(first.share))?;

        let tuning = winner.tuning;
        let mut effects = foldhash::HashMap::default();
        for ((&key, &scatter), now) in excerpt.keys.iter().zip(input.scatters).zip(winner.effects) {
            if now.mean.is_finite() && now.variance.is_finite() {
                effects.insert(key, Effect { now, scatter });
            }
        }
        Some(Self { tuning, effects, pace: excerpt.pace(), forecasts: honest_forecasts(input, tuning) })
    }

    /// From what [`Self::timing`] and [`Self::to_arrays`] gave.
    pub fn from_arrays(tuning: Tuning, pace: Option<Pace>, keys: Vec<u64>, effects: Vec<[f64; 3]>) -> Self {
        let effects =
            effects.into_iter().map(|[mean, variance, scatter]| Effect { now: Normal { mean, variance }, scatter });
        Self { tuning, effects: keys.into_iter().zip(effects).collect(), pace, forecasts: Vec::new() }
    }

    pub fn timing(&self) -> (Tuning, Option<Pace>) {
        (self.tuning, self.pace)
    }

    /// The keys in order, and each one's mean, variance and scatter.
    pub fn to_arrays(&self) -> (Vec<u64>, Vec<[f64; 3]>) {
        let mut all = Vec::from_iter(
            self.effects.iter().map(|(&key, Effect { now, scatter })| (key, [now.mean, now.variance, *scatter])),
        );
        all.sort_unstable_by_key(|(key, _)| *key);
        all.into_iter().unzip()
    }

    pub fn time_scale(&self) -> f64 {
        self.tuning.time_scale
    }

    /// A name's passing effect at an event's time. It has faded as if records had gone on coming at the same pace. If
    /// the time or the pace is not known, it has faded away.
    pub fn effect(&self, key: u64, time: Option<f64>) -> Option<Normal> {
        let Effect { now, scatter } = self.effects.get(&key)?;
        let records = match (self.pace, time) {
            (Some(Pace { newest, spacing }), Some(time)) => (time - newest).abs() / spacing,
            _ => f64::INFINITY,
        };
        Some(self.tuning.faded(*now, *scatter, records))
    }
}

/// The lasting scores have learned from the very records that they score, which would flatter the figures of quality.
/// So for those, the chosen filter is run again on top of the scores that the records had when they were new.
fn honest_forecasts(input: Input<'_>, tuning: Tuning) -> Vec<Option<f64>> {
    let excerpt = input.excerpt;
    let earlier = excerpt.forecasts.iter().zip(&excerpt.lasting_scores).map(|(forecast, now)| forecast.unwrap_or(*now));
    let base_scores = excerpt.records.shifted(&Vec::from_iter(earlier));
    let mut filter = Filters::new([tuning], Input { base_scores: &base_scores, ..input });
    let mut forecasts = excerpt.forecasts.clone();
    for block in blocks(excerpt.records.len()) {
        for record in block.clone() {
            let [added] = filter.forecast(record);
            if let Some(forecast) = &mut forecasts[record] {
                *forecast += f64::from(added);
            }
        }
        filter.learn(block);
    }
    forecasts
}
