//! How forecasts have fared: sums over events that were scored before they were learned from.

use serde::Serialize;

use super::auc;
use crate::{
    family::{Family, Link},
    vector::{add_scaled, fade},
};

/// Bins of a thirty-second over scores from -16 to 16. Ties within one hardly move the AUC.
const BINS: usize = 1024;
const BINS_PER_UNIT: f64 = 32.0;
/// One wild forecast adds at most this to a sum of losses or of means, which so stays finite.
const WILDEST: f64 = 1e30;

/// Every entry is a weighted sum, so two of these add, and one fades by a factor.
#[derive(Clone)]
pub struct Scorecard {
    /// The model's loss, the base rate's loss, and what the base rate's forecast is divided by.
    sums: [f64; 3],
    /// For each bin of scores: weight, forecasts and labels.
    bins: Vec<[f64; 3]>,
}

/// Events and their forecasts.
pub struct Scored<'a> {
    pub labels: &'a [f64],
    pub weights: &'a [f64],
    pub offsets: &'a [f64],
    /// With the offsets.
    pub scores: &'a [f64],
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
}

impl Default for Scorecard {
    fn default() -> Self {
        Self { sums: [0.0; 3], bins: vec![[0.0; 3]; BINS] }
    }
}

impl Scorecard {
    pub fn to_rows(&self) -> Vec<[f64; 3]> {
        [&[self.sums], &self.bins[..]].concat()
    }

    pub fn from_rows(rows: &[[f64; 3]]) -> Option<Self> {
        rows.split_first()
            .filter(|(_, bins)| bins.len() == BINS)
            .map(|(&sums, bins)| Self { sums, bins: bins.to_vec() })
    }

    pub fn fade(&mut self, factor: f64) {
        fade(&mut self.sums, factor);
        fade(self.bins.as_flattened_mut(), factor);
    }

    pub fn add(&mut self, other: &Self) {
        add_scaled(&mut self.sums, 1.0, &other.sums);
        add_scaled(self.bins.as_flattened_mut(), 1.0, other.bins.as_flattened());
    }

    fn totals(&self) -> [f64; 3] {
        self.bins.iter().fold([0.0; 3], |sum, bin| std::array::from_fn(|at| sum[at] + bin[at]))
    }

    /// The score that a model with no features would give, from the events so far. Half an event keeps it finite.
    pub fn base_score(&self, link: Link) -> Option<f64> {
        let ([weight, _, labels], [.., exposure]) = (self.totals(), self.sums);
        (weight > 0.0).then(|| match link {
            Link::Identity => (labels - exposure) / weight,
            Link::Log => link.score((labels + 0.5) / (exposure + 0.5)),
            Link::Logit | Link::Probit => link.score(((labels + 0.5) / (weight + 1.0)).clamp(1e-15, 1.0 - 1e-15)),
        })
    }

    /// `base` is a [`Self::base_score`] from before these events, and `scale` the unit of an identity link's scores.
    pub fn enter(&mut self, family: &dyn Family, events: &Scored<'_>, base: f64, scale: f64) {
        let (link, count) = (family.link(), events.labels.len());
        let (mut means, mut losses) = (vec![0.0; count], vec![0.0; count]);
        family.forecasts(events.labels, events.scores, &mut means, &mut losses);
        let base_loss =
            |label: f64, score: f64| (-family.log_likelihood(label, score) - family.constant(label)).min(WILDEST);
        let [miss, hit] = [0.0, 1.0].map(|label| if link.is_binary() { base_loss(label, base) } else { 0.0 });
        for record in 0..count {
            let (label, weight, offset, score) =
                (events.labels[record], events.weights[record], events.offsets[record], events.scores[record]);
            let (position, base_loss, exposure) = match link {
                Link::Logit | Link::Probit => (score, miss + label * (hit - miss), 0.0),
                Link::Log => (score, base_loss(label, base + offset), link.mean(offset).min(WILDEST)),
                Link::Identity => (((score - base) / scale).asinh(), base_loss(label, base + offset), offset),
            };
            let bin = ((position * BINS_PER_UNIT + (BINS / 2) as f64) as usize).min(BINS - 1);
            add_scaled(&mut self.bins[bin], weight, &[1.0, means[record].clamp(-WILDEST, WILDEST), label]);
            add_scaled(&mut self.sums, weight, &[losses[record].min(WILDEST), base_loss, exposure]);
        }
    }

    /// `None` until an event has been scored.
    pub fn quality(&self, link: Link) -> Option<Quality> {
        let [weight, forecasts, labels] = self.totals();
        let (mut groups, mut below) = (Vec::<(usize, [f64; 3])>::new(), 0.0);
        for bin in self.bins.iter().filter(|bin| bin[0] > 0.0) {
            let row = ((Quality::GROUPS as f64 * (below + bin[0] / 2.0) / weight) as usize).min(Quality::GROUPS - 1);
            below += bin[0];
            match groups.last_mut().filter(|(last, _)| *last == row) {
                Some((_, sums)) => add_scaled(sums, 1.0, bin),
                None => groups.push((row, *bin)),
            }
        }
        let group = |(_, [weight, forecasts, labels]): (usize, [f64; 3])| Group {
            weight,
            predicted: forecasts / weight,
            observed: labels / weight,
        };
        (weight > 0.0).then(|| Quality {
            weight,
            log_loss: self.sums[0] / weight,
            base_rate_log_loss: self.sums[1] / weight,
            predicted: forecasts / weight,
            observed: labels / weight,
            predicted_over_observed: (labels != 0.0).then(|| forecasts / labels),
            auc: auc(self.bins.iter().map(|bin| (bin[2], bin[0] - bin[2]))).filter(|_| link.is_binary()),
            calibration: groups.into_iter().map(group).collect(),
        })
    }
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
