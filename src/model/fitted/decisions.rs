//! Decisions from a posterior: Thompson sampling, and the comparison of two events.

use std::sync::{LazyLock, Mutex};

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;

use super::{
    question::{Answer, Question},
    score::Score,
    solve::Fitted,
};
use crate::{
    family::Link,
    math::posterior::{Level, Marginal},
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
pub struct Comparison<'a> {
    /// The probability that `a`'s mean exceeds `b`'s.
    pub probability: f64,
    /// a / b - 1; `None` unless `b`'s mean is surely positive.
    pub lift: Option<Estimate>,
    /// a - b.
    pub difference: Estimate,
    pub a: Answer<'a>,
    pub b: Answer<'a>,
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
        let quantile = |share: f64| values[(share * (values.len() - 1) as f64).round() as usize];
        let tail = (1.0 - level.probability()) / 2.0;
        Self { median: quantile(0.5), lower: quantile(tail), upper: quantile(1.0 - tail) }
    }
}

impl Fitted {
    /// Gives answers a `prediction` and a `score` that all come from one draw of θ.
    pub fn drawing(&self, seed: u64) -> impl Fn(&Question<'_>, &mut Answer<'_>) {
        let draw = self.posterior.draw(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        let drawn_averages = Mutex::new(foldhash::HashMap::default());
        move |question, answer| {
            let mut known = drawn_averages.lock().expect("no holder panics");
            let of_averages = question.score.averages.iter().map(|&(place, factor)| {
                let terms = self.averages().prepared[place].cells.iter().map(|&(column, value)| value * draw(column));
                factor * *known.entry(place).or_insert_with(|| terms.sum::<f64>())
            });
            answer.prediction.score = question.score.drawn(&draw, seed) + of_averages.sum::<f64>();
            answer.prediction.prediction = self.mean_at(&question.event, answer.prediction.score);
        }
    }

    pub fn compare<'a>(&self, first: &Question<'a>, second: &Question<'a>, level: Level) -> Comparison<'a> {
        let (gap, scores) = self.joint_scores(self.spelled_out(&first.score), self.spelled_out(&second.score), level);
        let (a, b) = (&first.event, &second.event);
        let means =
            Vec::from_iter(scores.into_iter().map(|(of_a, of_b)| (self.mean_at(a, of_a), self.mean_at(b, of_b))));
        let has_closed_form =
            self.posterior.draws().is_none() && gap.sd > 0.0 && a.response.trials == b.response.trials;
        let probability = if has_closed_form {
            Link::Probit.mean((gap.mean + a.response.offset - b.response.offset) / gap.sd)
        } else {
            let wins = means.iter().map(|(a, b)| if a == b { 0.5 } else { f64::from(a > b) });
            wins.sum::<f64>() / POINTS as f64
        };
        let estimate = |of: fn(&(f64, f64)) -> f64| Estimate::of(means.iter().map(of).collect(), level);
        Comparison {
            probability,
            lift: means.iter().all(|(_, b)| *b > 0.0).then(|| estimate(|(a, b)| a / b - 1.0)),
            difference: estimate(|(a, b)| a - b),
            a: self.answer(first, level),
            b: self.answer(second, level),
        }
    }

    /// The Gaussian part of the gap `a - b`, and the scores of `a` and `b` at each point of the lattice.
    fn joint_scores(&self, a: Score, b: Score, level: Level) -> (Marginal, Vec<(f64, f64)>) {
        let gap = a.minus(&b);
        // A sampled posterior has draws for its columns, and only the names without one are Gaussian.
        let draws = self.posterior.draws().map(|draws| (draws.scores(&b.cells), draws.scores(&gap.cells)));
        let [a, b, gap] = [a, b, gap].map(|mut score| {
            if draws.is_some() {
                score.cells.clear();
            }
            self.marginal(&score, level)
        });
        let covariance = (a.sd.powi(2) - b.sd.powi(2) - gap.sd.powi(2)) / 2.0;
        // The deviation of b's score, split into the part that moves with the gap and the part that does not.
        let with_gap = if gap.sd > 0.0 { (covariance / gap.sd).clamp(-b.sd, b.sd) } else { 0.0 };
        let independent = (b.sd.powi(2) - with_gap * with_gap).max(0.0).sqrt();
        let scores = LATTICE.iter().enumerate().map(|(point, &(u, v))| {
            let (drawn_b, drawn_gap) = match &draws {
                Some((b, gap)) => (b[point % b.len()], gap[point % gap.len()]),
                None => (0.0, 0.0),
            };
            let of_b = drawn_b + b.mean + with_gap * u + independent * v;
            (of_b + drawn_gap + gap.mean + gap.sd * u, of_b)
        });
        (gap, scores.collect())
    }
}
