//! Logistic regression: P(y = 1) = 1 / (1 + e⁻ˢ).

use multiversion::multiversion;

use super::{Continuation, Family, Link};
use crate::base::vector;

pub struct Logistic;

impl Family for Logistic {
    fn link(&self) -> Link {
        Link::Logit
    }

    fn mapping(&self, u: f64) -> f64 {
        u.min(0.0) - (-u.abs()).exp().ln_1p()
    }

    fn slopes(&self, u: f64, _: f64) -> (f64, f64) {
        let miss = Link::Logit.mean(-u);
        (miss, -miss * Link::Logit.mean(u))
    }

    fn continuation(&self) -> Continuation {
        Continuation::Analytic { strip: std::f64::consts::PI, mapping: Box::new(|z| -(1.0 + (-z).exp()).ln()) }
    }

    fn forecasts(&self, labels: &[f64], scores: &[f64], means: &mut [f64], losses: &mut [f64]) {
        forecasts(labels, scores, means, losses);
    }

    fn derivatives(
        &self,
        labels: &[f64],
        scores: &[f64],
        _: Option<&[f64]>,
        slopes: &mut [f64],
        curvatures: &mut [f64],
    ) {
        derivatives(labels, scores, slopes, curvatures);
    }
}

#[multiversion(targets = "simd")]
fn forecasts(labels: &[f64], scores: &[f64], means: &mut [f64], losses: &mut [f64]) {
    for (((label, &score), mean), loss) in labels.iter().zip(scores).zip(means).zip(losses) {
        let odds = vector::exp(-score.abs());
        *mean = if score < 0.0 { odds } else { 1.0 } / (1.0 + odds);
        *loss = (if score < 0.0 { 0.0 } else { 1.0 } - label) * score + vector::ln_1p(odds);
    }
}

#[multiversion(targets = "simd")]
fn derivatives(labels: &[f64], scores: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) {
    for (((label, score), slope), curvature) in labels.iter().zip(scores).zip(slopes).zip(curvatures) {
        let odds_against = vector::exp(-score);
        let hit = 1.0 / (1.0 + odds_against);
        let miss = odds_against * hit;
        *slope = label * miss - (1.0 - label) * hit;
        *curvature = hit * miss;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn vector_derivatives_and_forecasts_match_the_textbook(
            records in prop::collection::vec((0..2u8, -40.0..40.0f64), 0..40)
        ) {
            let (labels, scores): (Vec<_>, Vec<_>) = records.iter().map(|&(y, s)| (f64::from(y), s)).unzip();
            let (mut slopes, mut curvatures) = (scores.clone(), scores.clone());
            Logistic.derivatives(&labels, &scores, None, &mut slopes, &mut curvatures);
            let (mut means, mut losses) = (scores.clone(), scores.clone());
            Logistic.forecasts(&labels, &scores, &mut means, &mut losses);
            for i in 0..records.len() {
                let p = scores[i].exp() / (1.0 + scores[i].exp());
                let loss = ((1.0 - 2.0 * labels[i]) * scores[i]).exp().ln_1p();
                prop_assert!((means[i] / p - 1.0).abs() < 1e-14 && (losses[i] / loss - 1.0).abs() < 1e-14);
                prop_assert!((slopes[i] - (labels[i] - p)).abs() < 1e-14);
                prop_assert!((curvatures[i] - p * (1.0 - p)).abs() < 1e-14);
            }
        }
    }
}
