//! An event's score, as a linear function of all that is uncertain.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::solve::Fitted;
use crate::{
    input::name::Name,
    math::{
        features::{Encoded, NamedValue},
        posterior::{Combination, Level, Marginal},
        tail::Normal,
    },
};

/// Sets the key of a name's passing effect apart from that of its deviation.
const PASSING: u64 = 0x7061_7373_696e_6721;

/// `shift` + Σ value · θ over `cells` + Σ factor · average over `averages` + Σ factor · z over `independent`.
#[derive(Clone, Default)]
pub struct Score {
    pub shift: f64,
    /// As (column, value).
    pub cells: Vec<(usize, f64)>,
    /// As (place among the model's prepared averages, factor).
    pub(super) averages: Vec<(usize, f64)>,
    /// As (key, factor). Each key stands for a standard normal z, which is independent of θ and of the other keys'.
    /// These are the deviations of names without a column, and the passing effects.
    pub independent: Vec<(u64, f64)>,
}

impl Score {
    pub fn of_column(column: usize, value: f64) -> Self {
        Self { cells: vec![(column, value)], ..Self::default() }
    }

    fn add(&mut self, key: u64, value: f64, effect: Normal) {
        self.shift += value * effect.mean;
        self.independent.push((key, value * effect.variance.sqrt()));
    }

    /// Adds doubt that is independent of θ. Scores that are given the same `seed` share its sources, one for each factor.
    pub fn add_doubt(&mut self, seed: u64, factors: impl IntoIterator<Item = f64>) {
        self.independent.extend((0..).map(|index| seed.wrapping_add(index)).zip(factors));
    }

    /// Its value under one draw of the columns. The key of each other effect seeds its draw, together with `seed`, so
    /// all scores get the same one. The averages are left out.
    pub fn drawn(&self, of_column: &dyn Fn(usize) -> f64, seed: u64) -> f64 {
        let standard = |key: u64| Xoshiro256PlusPlus::seed_from_u64(seed ^ key).sample::<f64, _>(StandardNormal);
        let of_columns = self.cells.iter().map(|&(column, value)| value * of_column(column));
        self.shift + of_columns.chain(self.independent.iter().map(|&(key, factor)| factor * standard(key))).sum::<f64>()
    }

    /// What the two share is listed twice, until the sum is [tidied](Self::tidied).
    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        self.shift += factor * other.shift;
        self.cells.extend(other.cells.iter().map(|&(column, value)| (column, factor * value)));
        self.averages.extend(other.averages.iter().map(|&(place, value)| (place, factor * value)));
        self.independent.extend(other.independent.iter().map(|&(key, value)| (key, factor * value)));
    }

    pub fn tidied(&self) -> Self {
        self.minus(&Self::default())
    }

    /// This less the other, with what they share cancelled exactly.
    pub fn minus(&self, other: &Self) -> Self {
        Self {
            shift: self.shift - other.shift,
            cells: difference(&self.cells, &other.cells),
            averages: difference(&self.averages, &other.averages),
            independent: difference(&self.independent, &other.independent),
        }
    }
}

fn difference<K: Copy + Ord>(left: &[(K, f64)], right: &[(K, f64)]) -> Vec<(K, f64)> {
    let mut sums = BTreeMap::new();
    for &(key, value) in left {
        *sums.entry(key).or_insert(0.0) += value;
    }
    for &(key, value) in right {
        *sums.entry(key).or_insert(0.0) -= value;
    }
    sums.into_iter().filter(|(_, value)| *value != 0.0).collect()
}

impl Fitted {
    /// The lasting effects of an event's centred features.
    pub(super) fn score_with_intercept(&self, features: &[NamedValue<'_>]) -> Score {
        self.lasting_score(self.encoder.look_up(features.iter().copied()))
    }

    pub(super) fn passing_score(&self, features: &[NamedValue<'_>], time: Option<f64>) -> Score {
        let mut score = Score::default();
        let Some(passing) = &self.passing else { return score };
        let intercept = self.spec.settings.model.intercept.then(|| (Name::INTERCEPT.key(), 1.0));
        for (key, value) in intercept.into_iter().chain(features.iter().map(|feature| (feature.key, feature.value))) {
            if let Some(effect) = passing.effect(key, time) {
                score.add(key ^ PASSING, value, effect);
            }
        }
        score
    }

    /// The lasting effects of some centred features.
    pub(super) fn score_without_intercept(&self, features: &[NamedValue<'_>]) -> Score {
        let mut encoded = self.encoder.look_up(features.iter().copied());
        encoded.cells.drain(..usize::from(self.spec.settings.model.intercept));
        self.lasting_score(encoded)
    }

    /// Much cheaper than its [marginal](Self::marginal).
    pub fn mean_of(&self, score: &Score) -> f64 {
        let of_cells = score.cells.iter().map(|&(column, value)| value * self.posterior.mean()[column]);
        score.shift
            + of_cells.chain(self.averages_in(score).map(|(average, factor)| factor * average.mean)).sum::<f64>()
    }

    /// The same score with cells in place of its averages.
    pub(super) fn spelled_out(&self, score: &Score) -> Score {
        let mut cells = score.cells.clone();
        for (average, factor) in self.averages_in(score) {
            cells.extend(average.cells.iter().map(|&(column, value)| (column, factor * value)));
        }
        Score { cells, averages: Vec::new(), ..score.clone() }
    }

    fn averages_in(&self, score: &Score) -> impl Iterator<Item = (&Combination, f64)> {
        score.averages.iter().map(|&(place, factor)| (&self.averages().prepared[place], factor))
    }

    /// One name's lasting effect. The intercept is the score of an event whose numbers are all zero.
    pub fn score_of_name(&self, name: Name<'_>) -> Score {
        let is_intercept = name == Name::INTERCEPT && self.spec.settings.model.intercept;
        self.lasting_score(if is_intercept {
            self.encoder.look_up(self.centres.of_zeros())
        } else {
            self.encoder.look_up_name(name)
        })
    }

    fn lasting_score(&self, Encoded { cells, unknown }: Encoded<'_>) -> Score {
        let mut score = Score { cells, ..Score::default() };
        for (name, value) in unknown {
            score.add(name.key(), value, self.deviation(name));
        }
        score
    }

    /// The posterior of the deviation of a name that has no column.
    pub fn deviation(&self, name: Name<'_>) -> Normal {
        let prior = self.deviation_prior().of(name);
        self.tail.get(name.key()).map_or(prior, |sums| sums.posterior(prior))
    }

    pub fn marginal(&self, score: &Score, level: Level) -> Marginal {
        let variance = score.independent.iter().map(|(_, factor)| factor * factor).sum();
        self.posterior.score_with(&score.cells, self.averages_in(score), variance, level).shifted(score.shift)
    }
}
