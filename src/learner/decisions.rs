//! Decisions from a posterior: draws, Thompson sampling, and the comparison of two events.

use std::{collections::BTreeMap, sync::LazyLock};

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;

use super::{Prediction, Snapshot};
use crate::{
    event::{Event, key_of},
    family::Link,
    features::Encoded,
    posterior::Level,
};

/// Quantiles over this many lattice points are right to about a thousandth of a standard deviation.
const POINTS: usize = 8192;

/// Pairs of independent standard normal values: one stratified, and one from the golden ratio's lattice.
static LATTICE: LazyLock<Vec<(f64, f64)>> = LazyLock::new(|| {
    let normal = |share: f64| Link::Probit.score(share);
    let point = |at: f64| (normal(at / POINTS as f64), normal((at * 0.618_033_988_749_894_9).fract()));
    (0..POINTS).map(|at| point(at as f64 + 0.5)).collect()
});

/// How one event's mean stands to another's.
#[derive(Serialize)]
pub struct Comparison {
    /// That `a`'s mean exceeds `b`'s.
    pub probability: f64,
    /// a / b - 1; `None` unless `b`'s mean is surely positive.
    pub lift: Option<Estimate>,
    /// a - b.
    pub difference: Estimate,
    pub a: Prediction,
    pub b: Prediction,
}

#[derive(Serialize)]
pub struct Estimate {
    pub median: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Estimate {
    fn of(mut values: Vec<f64>, level: Level) -> Self {
        values.sort_by(f64::total_cmp);
        let (last, tail) = ((values.len() - 1) as f64, (1.0 - level.probability()) / 2.0);
        let [median, lower, upper] = [0.5, tail, 1.0 - tail].map(|share| values[(share * last).round() as usize]);
        Self { median, lower, upper }
    }
}

impl Snapshot {
    /// Draws of these columns of θ. The same seed gives the same draws of the same posterior.
    pub fn draws(&self, columns: &[usize], count: usize, seed: u64) -> Vec<Vec<f64>> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        (0..count).map(|_| columns.iter().copied().map(self.posterior.draw(&mut random)).collect()).collect()
    }

    /// Forecasts whose `prediction` and `score` all come from one draw of θ.
    pub fn predict_drawn<'a>(
        &self,
        events: impl Iterator<Item = Event<'a>>,
        level: Level,
        seed: u64,
    ) -> Vec<Prediction> {
        let draw = self.posterior.draw(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        // A name with no coefficient is drawn from its prior, alike wherever it occurs.
        let unknown = |&(name, value): &(&str, f64)| {
            let (mean, variance) = self.spec.settings.prior.of(name, &self.spread);
            let standard: f64 = Xoshiro256PlusPlus::seed_from_u64(seed ^ key_of(name)).sample(StandardNormal);
            value * (mean + variance.sqrt() * standard)
        };
        let predict = |event: Event<'_>| {
            let encoded = self.encoder.look_up(&event);
            let known = encoded.cells.iter().map(|&(column, value)| value * draw(column));
            let score = known.chain(encoded.unknown.iter().map(unknown)).sum();
            Prediction { prediction: self.mean_at(&event, score), score, ..self.predict(&event, level) }
        };
        events.map(predict).collect()
    }

    pub fn compare(&self, a: &Event<'_>, b: &Event<'_>, level: Level) -> Comparison {
        let (first, second) = (self.encoder.look_up(a), self.encoder.look_up(b));
        let gap = Encoded { cells: less(&first.cells, &second.cells), unknown: less(&first.unknown, &second.unknown) };
        // A sampled posterior gives its own draws, and leaves only the unknown names to be Gaussian.
        let drawn = self.posterior.draws().map(|draws| (draws.scores(&gap.cells), draws.scores(&second.cells)));
        let [first, second, gap] = [first, second, gap].map(|encoded| {
            let cells = if drawn.is_some() { Vec::new() } else { encoded.cells };
            self.score(&Encoded { cells, ..encoded }, level)
        });
        let covariance = (first.sd.powi(2) - second.sd.powi(2) - gap.sd.powi(2)) / 2.0;
        let along = if gap.sd > 0.0 { (covariance / gap.sd).clamp(-second.sd, second.sd) } else { 0.0 };
        let across = (second.sd.powi(2) - along * along).max(0.0).sqrt();
        let pair = |(at, &(u, v)): (usize, &(f64, f64))| {
            let (more, base) =
                drawn.as_ref().map_or((0.0, 0.0), |(gaps, bases)| (gaps[at % gaps.len()], bases[at % gaps.len()]));
            let score = base + second.mean + along * u + across * v;
            (self.mean_at(a, score + more + gap.mean + gap.sd * u), self.mean_at(b, score))
        };
        let means = Vec::from_iter(LATTICE.iter().enumerate().map(pair));
        let probability = if drawn.is_none() && gap.sd > 0.0 && a.response.trials == b.response.trials {
            Link::Probit.mean((gap.mean + a.response.offset - b.response.offset) / gap.sd)
        } else {
            means.iter().map(|(a, b)| if a == b { 0.5 } else { f64::from(a > b) }).sum::<f64>() / POINTS as f64
        };
        let estimate = |of: fn(&(f64, f64)) -> f64| Estimate::of(means.iter().map(of).collect(), level);
        Comparison {
            probability,
            lift: means.iter().all(|(_, b)| *b > 0.0).then(|| estimate(|(a, b)| a / b - 1.0)),
            difference: estimate(|(a, b)| a - b),
            a: self.predict(a, level),
            b: self.predict(b, level),
        }
    }
}

/// `left` minus `right`, with what they share cancelled exactly.
fn less<K: Copy + Ord>(left: &[(K, f64)], right: &[(K, f64)]) -> Vec<(K, f64)> {
    let mut sums = BTreeMap::new();
    left.iter().for_each(|&(key, value)| *sums.entry(key).or_insert(0.0) += value);
    right.iter().for_each(|&(key, value)| *sums.entry(key).or_insert(0.0) -= value);
    sums.into_iter().filter(|(_, value)| *value != 0.0).collect()
}
