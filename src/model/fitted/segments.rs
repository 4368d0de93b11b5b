//! A field's values within each segment of the visitors, from the sampled records.
//!
//! Where the model has a term of the two fields, that says how the segments differ. Otherwise the sample's residuals do, so that
//! a difference which is too weak to have been found still shows in the intervals.

use nalgebra::{DMatrix, DVector};

use super::{
    point::Point,
    profile::BINS,
    rates::Rates,
    sampled::{Partners, Sampled, mean_and_sd, mean_by},
    score::Score,
    solve::Fitted,
};
use crate::{
    input::name::key_of,
    math::{
        ledger::Labels,
        statistics::Sample,
        strata::{Cell, Table, p_value},
    },
};

/// The commonest are kept.
pub const MOST_SEGMENTS: usize = 12;
/// A number is cut into about so many.
const RANGES: usize = 4;

pub struct Segments {
    pub all: Vec<Segment>,
    /// How many more there are.
    pub left_out: usize,
    /// The chance of such differences between them if the values' effects were the same in all.
    pub p_value: f64,
    /// How many records the differences rest on. `None` if that is all of them.
    pub sampled: Option<usize>,
}

pub struct Segment {
    pub name: String,
    /// Of the events that have the field.
    pub share: f64,
    /// How its mean rate follows a value's score.
    pub rates: Rates,
    /// For each value.
    pub cells: Vec<SegmentCell>,
}

pub struct SegmentCell {
    /// Estimated, if the sample is not whole.
    pub events: f64,
    /// Of the segment's.
    pub share: f64,
    /// `None` unless the sample is whole.
    pub observed: Option<f64>,
    pub score: Score,
}

/// One value in the sample.
struct Arm {
    point: Point,
    /// For each record: whether it has the value, and its forecast if it had.
    has: Vec<bool>,
    forecasts: Vec<f64>,
}

impl Fitted {
    /// `by` must be another field. `None` if no sampled record has both.
    pub fn segments(&self, field: &str, values: &[&str], by: &str) -> Option<Segments> {
        let sample = &*self.sample;
        let mut others = Vec::from_iter(self.terms_with(field).filter_map(|term| term.partner_of(field)));
        others.sort_unstable();
        others.dedup();
        let partners = Partners::from_iter(others.iter().copied().zip(self.sampled(sample, &others, BINS)));
        let [own, segments] = <[Sampled; 2]>::try_from(self.sampled(sample, &[field, by], RANGES)).ok()?;
        let rest = self.scores_without(sample, &[field]).remove(0);
        let arm = |value: &&str| {
            let point = Point::Value(value.to_string());
            let index = own.points.iter().position(|own| *own == point).map(|index| index as u32);
            let scores = self.scores_with(field, &point, &rest, &partners);
            Arm {
                has: own.rows.iter().map(|row| index.is_some_and(|index| row.columns.contains(&index))).collect(),
                forecasts: scores.into_iter().map(|score| self.spec.family.link().mean(score)).collect(),
                point,
            }
        };
        let arms = Vec::from_iter(values.iter().map(arm));

        let weights = own.where_present(&Vec::from_iter(sample.records.iter().map(|one| one.sampling_weight)));
        let mut chosen = Vec::from_iter(segments.shares(&weights));
        chosen.sort_by(|a, b| b.1.total_cmp(&a.1));
        let left_out = chosen.split_off(chosen.len().min(MOST_SEGMENTS)).len();
        // Ranges ascend, and values go by their frequency. The rare and the absent come last.
        chosen.sort_by_key(|&(index, _)| (index < 2, index));

        let (mut all, mut cells, mut linear) = (Vec::new(), Vec::new(), Vec::new());
        for (index, share) in chosen {
            let is_in = segments.rows.iter().map(|row| f64::from(row.columns.contains(&(index as u32))));
            let weights = Vec::from_iter(is_in.zip(&weights).map(|(is_in, weight)| is_in * weight));
            let (centre, sd) = mean_and_sd(&rest, &weights);
            let rates = Rates::around(self.spec.family.link(), centre, sd);
            let mut segment = Segment { name: segments.name_of(index), share, rates, cells: Vec::new() };
            for arm in &arms {
                let mut score = self.score_among(field, &arm.point, &partners, &weights);
                linear.push(score.clone());
                score.shift +=
                    rates.change_for(mean_by(arm.forecasts.iter().copied(), &weights)) - self.mean_of(&score);
                let (cell, own) = self.cell(arm, &weights, score);
                cells.push(cell);
                segment.cells.push(own);
            }
            all.push(segment);
        }
        let mut found = Segments { all, left_out, p_value: self.wald(&linear, values.len()), sampled: None };
        if !others.contains(&by) {
            self.add_residuals(&mut found, field, cells);
        }
        (!found.all.is_empty()).then_some(found)
    }

    /// A value's part of the score, with its terms averaged over the records that have these weights.
    fn score_among(&self, field: &str, point: &Point, partners: &Partners<'_>, weights: &[f64]) -> Score {
        let mut score = self.own_score(field, point);
        for term in self.terms_with(field) {
            let Some(partner) = term.partner_of(field).map(|partner| &partners[partner]) else { continue };
            for (index, share) in partner.shares(weights) {
                score.add_scaled(share, &self.term_score(term, field, point, &partner.points[index]));
            }
        }
        score.tidied()
    }

    /// Of the records that have the value, among those with a weight.
    fn cell(&self, arm: &Arm, weights: &[f64], score: Score) -> (Cell, SegmentCell) {
        let (mut labels, mut forecasts, mut events, mut weight) = (Labels::default(), 0.0, 0.0, 0.0);
        for (at, record) in self.sample.records.iter().enumerate().filter(|&(at, _)| arm.has[at] && weights[at] > 0.0) {
            let own = self.spec.labels_of(record.label, record.weight);
            labels += own;
            forecasts += own.weight * arm.forecasts[at];
            events += record.sampling_weight / record.weight;
            weight += weights[at];
        }
        let offset = Some(self.spec.family.link().score(forecasts / labels.weight)).filter(|one| one.is_finite());
        let observed = labels.mean().filter(|_| is_whole(&self.sample));
        let own = SegmentCell { events, share: weight / weights.iter().sum::<f64>(), observed, score };
        (Cell { labels, offset: offset.unwrap_or_default() }, own)
    }

    fn add_residuals(&self, found: &mut Segments, field: &str, cells: Vec<Cell>) {
        let Some(values) = found.all.first().map(|segment| segment.cells.len()) else { return };
        let records = Labels::total(cells.iter().map(|cell| &cell.labels)).records as usize;
        found.sampled = (!is_whole(&self.sample)).then_some(records);
        let inflation = self.traffic.fields[field].repeats.as_ref().map_or(0.0, |repeats| repeats.inflation);
        let table = Table::new(self.spec.family.link(), values, cells);
        let Some(interaction) = table.and_then(|table| table.overdispersed(1.0 + inflation).interaction()) else {
            return;
        };
        found.p_value = found.p_value.min(interaction.p_value);
        for (at, SegmentCell { score, .. }) in found.all.iter_mut().flat_map(|one| &mut one.cells).enumerate() {
            score.shift += interaction.means[at];
            score.add_doubt(key_of("interaction"), interaction.root.row(at).iter().copied());
        }
    }

    /// The p-value of what the model's terms make of the segments' differences. The scores come segment after segment.
    fn wald(&self, scores: &[Score], values: usize) -> f64 {
        let cells = (values..scores.len()).filter(|at| at % values > 0);
        let gap = |at: usize| scores[at].minus(&scores[at - at % values]);
        let contrasts = Vec::from_iter(cells.map(|at| gap(at).minus(&gap(at % values))));
        let means = DVector::from_iterator(contrasts.len(), contrasts.iter().map(|one| self.mean_of(one)));
        let covariance: DMatrix<f64> = self.covariance_of(&contrasts);
        let least = 1e-9 * covariance.trace();
        if least.is_nan() || least <= 1e-24 * self.spec.natural_variance() {
            return 1.0;
        }
        let eigen = covariance.symmetric_eigen();
        let pulls = eigen.eigenvectors.tr_mul(&means);
        let kept = Vec::from_iter(pulls.iter().zip(&eigen.eigenvalues).filter(|(_, variance)| **variance > least));
        p_value(kept.iter().map(|(pull, variance)| pull.powi(2) / **variance).sum(), kept.len())
    }
}

impl Sampled {
    fn name_of(&self, index: usize) -> String {
        let written = |number: f64| format!("{number:.5e}").parse().unwrap_or(number);
        match (&self.points[index], self.ranges.get(&index)) {
            (Point::Value(value), _) => value.clone(),
            (_, Some(&(least, greatest))) if least == greatest => written(least).to_string(),
            (_, Some(&(least, greatest))) => format!("{} to {}", written(least), written(greatest)),
            (Point::Rare, _) => "(other)".into(),
            _ => "(absent)".into(),
        }
    }
}

fn is_whole(sample: &Sample) -> bool {
    sample.records.iter().all(|record| record.sampling_weight == record.weight)
}
