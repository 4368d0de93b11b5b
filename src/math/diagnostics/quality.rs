//! How forecasts have fared: sums over events that were scored before they were learned from.

use std::ops::AddAssign;

use serde::Serialize;

use crate::{
    base::vector::faded,
    family::{Family, Link},
};

/// Bins of a thirty-second over scores from -16 to 16. Ties within one hardly move the AUC.
const BINS: usize = 1024;
const BINS_PER_UNIT: f64 = 32.0;
/// One wild forecast adds at most this to a sum of losses or of means, which so stays finite.
const WILDEST: f64 = 1e30;

/// Every entry is a weighted sum, so two of these add, and one fades by a factor.
#[derive(Clone)]
pub struct Scorecard {
    loss: f64,
    base_rate_loss: f64,
    /// What the base rate allows for: Σ exp(offset) under the log link, and Σ offset under the identity.
    exposure: f64,
    /// By score.
    bins: Vec<Bin>,
}

/// Weighted sums over the events whose scores lie close together.
#[derive(Clone, Copy, Default)]
struct Bin {
    weight: f64,
    forecasts: f64,
    labels: f64,
}

impl AddAssign for Bin {
    fn add_assign(&mut self, other: Self) {
        self.weight += other.weight;
        self.forecasts += other.forecasts;
        self.labels += other.labels;
    }
}

/// Events and their forecasts.
pub struct Scored<'a> {
    pub labels: &'a [f64],
    pub weights: &'a [f64],
    pub offsets: &'a [f64],
    /// Without the offsets.
    pub scores: &'a [f64],
}

#[derive(Clone, Copy)]
pub struct Scoring {
    /// The unit of an identity link's scores.
    pub scale: f64,
    /// A forecast counts half after so many more events.
    pub horizon: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct Quality {
    /// Of the scored events, after forgetting.
    pub weight: f64,
    pub log_loss: f64,
    pub base_rate_log_loss: f64,
    pub predicted: f64,
    pub observed: f64,
    pub predicted_over_observed: Option<f64>,
    pub auc: Option<f64>,
    /// From the lowest forecasts to the highest, in groups of about a tenth.
    pub calibration: Vec<Group>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Group {
    pub weight: f64,
    pub predicted: f64,
    pub observed: f64,
}

impl Quality {
    /// The most rows of the calibration table.
    pub const GROUPS: usize = 10;

    /// For labels within this range. If they reach further beyond zero than their mean lies from it, the ratio of two such
    /// means is mostly noise, and is left out.
    pub fn of_labels_within(self, range: Option<(f64, f64)>) -> Self {
        let beyond_zero = range.map_or(0.0, |(least, greatest)| greatest.min(-least));
        let predicted_over_observed = self.predicted_over_observed.filter(|_| self.observed.abs() > beyond_zero);
        Self { predicted_over_observed, ..self }
    }
}

impl Default for Scorecard {
    fn default() -> Self {
        Self { loss: 0.0, base_rate_loss: 0.0, exposure: 0.0, bins: vec![Bin::default(); BINS] }
    }
}

impl Scorecard {
    /// As a checkpoint stores it: the three sums, and then the bins.
    pub fn to_rows(&self) -> Vec<[f64; 3]> {
        let bins = self.bins.iter().map(|bin| [bin.weight, bin.forecasts, bin.labels]);
        [[self.loss, self.base_rate_loss, self.exposure]].into_iter().chain(bins).collect()
    }

    pub fn from_rows(rows: &[[f64; 3]]) -> Option<Self> {
        let (&[loss, base_rate_loss, exposure], bins) = rows.split_first()?;
        let bins = Vec::from_iter(bins.iter().map(|&[weight, forecasts, labels]| Bin { weight, forecasts, labels }));
        (bins.len() == BINS).then_some(Self { loss, base_rate_loss, exposure, bins })
    }

    pub fn fade(&mut self, factor: f64) {
        let of_bins = self.bins.iter_mut().flat_map(|bin| [&mut bin.weight, &mut bin.forecasts, &mut bin.labels]);
        for sum in [&mut self.loss, &mut self.base_rate_loss, &mut self.exposure].into_iter().chain(of_bins) {
            *sum = faded(*sum, factor);
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.loss += other.loss;
        self.base_rate_loss += other.base_rate_loss;
        self.exposure += other.exposure;
        for (ours, &theirs) in self.bins.iter_mut().zip(&other.bins) {
            *ours += theirs;
        }
    }

    fn total(&self) -> Bin {
        let mut total = Bin::default();
        for &bin in &self.bins {
            total += bin;
        }
        total
    }

    /// The score that a model with no features would give, from the events so far. Half an event keeps it finite.
    pub fn base_score(&self, link: Link) -> Option<f64> {
        let Bin { weight, labels, .. } = self.total();
        let exposure = self.exposure;
        (weight > 0.0).then(|| match link {
            Link::Identity => (labels - exposure) / weight,
            Link::Log => link.score((labels + 0.5) / (exposure + 0.5)),
            Link::Logit | Link::Probit => link.score(((labels + 0.5) / (weight + 1.0)).clamp(1e-15, 1.0 - 1e-15)),
        })
    }

    /// Enters events that come after all those so far, which then count for less. `base_score` is that of the base rate,
    /// if the caller knows a better one than this scorecard does.
    pub fn enter_latest(
        &mut self,
        family: &dyn Family,
        events: &Scored<'_>,
        base_score: Option<f64>,
        scoring: Scoring,
    ) {
        let decay = (-1.0 / scoring.horizon).exp2();
        let mut weights = events.weights.to_vec();
        let mut share_left = 1.0;
        for weight in weights.iter_mut().rev() {
            *weight *= share_left;
            share_left *= decay;
        }
        let events = Scored { weights: &weights, ..*events };
        let base_score = base_score.or_else(|| self.base_score(family.link())).unwrap_or_else(|| {
            // No earlier event has been scored, so the base rate is taken from these very events, which flatters it.
            let mut trial = self.clone();
            trial.enter(family, &events, 0.0, scoring.scale);
            trial.base_score(family.link()).unwrap_or(0.0)
        });
        self.fade(share_left);
        self.enter(family, &events, base_score, scoring.scale);
    }

    /// `base` is a [`Self::base_score`] from before these events, and `scale` the unit of an identity link's scores.
    fn enter(&mut self, family: &dyn Family, events: &Scored<'_>, base: f64, scale: f64) {
        let link = family.link();
        let count = events.labels.len();
        let mut means = vec![0.0; count];
        let mut losses = vec![0.0; count];
        let scores = Vec::from_iter(events.scores.iter().zip(events.offsets).map(|(score, offset)| score + offset));
        family.forecasts(events.labels, &scores, &mut means, &mut losses);
        let base_loss =
            |label: f64, score: f64| (-family.log_likelihood(label, score) - family.constant(label)).min(WILDEST);
        // The base rate's loss is linear in a binary label, so two values give all the others.
        let [miss, hit] = [0.0, 1.0].map(|label| if link.is_binary() { base_loss(label, base) } else { 0.0 });
        for record in 0..count {
            let label = events.labels[record];
            let weight = events.weights[record];
            let offset = events.offsets[record];
            let score = scores[record];
            let (position, base_loss, exposure) = match link {
                Link::Logit | Link::Probit => (score, miss + label * (hit - miss), 0.0),
                Link::Log => (score, base_loss(label, base + offset), link.mean(offset).min(WILDEST)),
                Link::Identity => (((score - base) / scale).asinh(), base_loss(label, base + offset), offset),
            };
            let bin = ((position * BINS_PER_UNIT + (BINS / 2) as f64) as usize).min(BINS - 1);
            let forecast = means[record].clamp(-WILDEST, WILDEST);
            self.bins[bin] += Bin { weight, forecasts: weight * forecast, labels: weight * label };
            self.loss += weight * losses[record].min(WILDEST);
            self.base_rate_loss += weight * base_loss;
            self.exposure += weight * exposure;
        }
    }

    /// `None` until an event has been scored.
    pub fn quality(&self, link: Link) -> Option<Quality> {
        let Bin { weight, forecasts, labels } = self.total();
        (weight > 0.0).then(|| Quality {
            weight,
            log_loss: self.loss / weight,
            base_rate_log_loss: self.base_rate_loss / weight,
            predicted: forecasts / weight,
            observed: labels / weight,
            predicted_over_observed: (labels != 0.0).then(|| forecasts / labels),
            auc: auc(self.bins.iter().map(|bin| (bin.labels, bin.weight - bin.labels))).filter(|_| link.is_binary()),
            calibration: self.calibration(weight),
        })
    }

    /// Each bin goes whole to the tenth of the `total` weight that its middle lies in.
    fn calibration(&self, total: f64) -> Vec<Group> {
        let mut tenths = [Bin::default(); Quality::GROUPS];
        let mut below = 0.0;
        for &bin in self.bins.iter().filter(|bin| bin.weight > 0.0) {
            let tenth = (Quality::GROUPS as f64 * (below + bin.weight / 2.0) / total) as usize;
            tenths[tenth.min(Quality::GROUPS - 1)] += bin;
            below += bin.weight;
        }
        let group = |Bin { weight, forecasts, labels }| Group {
            weight,
            predicted: forecasts / weight,
            observed: labels / weight,
        };
        tenths.into_iter().filter(|tenth| tenth.weight > 0.0).map(group).collect()
    }
}

/// The area under the ROC curve, from the weights of hits and misses at each forecast, ascending.
/// `None` without both.
pub fn auc(ranked: impl IntoIterator<Item = (f64, f64)>) -> Option<f64> {
    let mut area = 0.0;
    let mut all_hits = 0.0;
    let mut misses_below = 0.0;
    for (hits, misses) in ranked {
        area += hits * (misses_below + misses / 2.0);
        all_hits += hits;
        misses_below += misses;
    }
    (all_hits > 0.0 && misses_below > 0.0).then(|| area / (all_hits * misses_below))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::family::FamilyName;

    #[test]
    fn the_sums_give_the_textbook_figures() {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let scores = Vec::from_iter((0..3000).map(|_| random.random_range(-4.0..1.0f64)));
        let chances = Vec::from_iter(scores.iter().map(|score| 1.0 / (1.0 + (-score).exp())));
        let labels = Vec::from_iter(chances.iter().map(|&chance| f64::from(random.random_bool(chance))));
        let weights = Vec::from_iter((0..3000).map(|at| 1.0 + f64::from(at % 3)));
        let mut card = Scorecard::default();
        let events = Scored { labels: &labels, weights: &weights, offsets: &[0.0; 3000], scores: &scores };
        card.enter(&*FamilyName::Logistic.family(1.0, 1.0), &events, (0.25f64 / 0.75).ln(), 1.0);
        let quality = card.quality(Link::Logit).unwrap();

        let mean = |of: &dyn Fn(usize) -> f64| (0..3000).map(|at| weights[at] * of(at)).sum::<f64>() / 6000.0;
        let loss = |at: usize, chance: f64| -(1.0 - labels[at] - chance).abs().ln();
        assert!((quality.log_loss - mean(&|at| loss(at, chances[at]))).abs() < 1e-12);
        assert!((quality.base_rate_log_loss - mean(&|at| loss(at, 0.25))).abs() < 1e-12);
        let rate = mean(&|at| labels[at]);
        assert!((quality.predicted_over_observed.unwrap() - mean(&|at| chances[at]) / rate).abs() < 1e-12);
        let ordered = mean(&|hit| labels[hit] * mean(&|at| (1.0 - labels[at]) * f64::from(scores[hit] > scores[at])));
        assert!((quality.auc.unwrap() - ordered / (rate * (1.0 - rate))).abs() < 1e-3);
        assert_eq!(quality.calibration.len(), 10);
        assert!(quality.calibration.iter().all(|group| (group.predicted - group.observed).abs() < 0.08));
    }
}
