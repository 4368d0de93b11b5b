//! From the scores at each look of `join.first_look` to the score of the whole window.
//!
//! An impression is clicked within its window unless every look finds it unclicked: p = 1 − ∏(1 − pₖ). The score of that is
//! made linear around its mean, so that all else can treat it as any other score.

use super::{
    point::Point,
    profile::BINS,
    rates::{Rates, score_of},
    sampled::{Partners, mean_by},
    score::Score,
    solve::Fitted,
    term_traffic::TermTraffic,
};
use crate::{
    family::Link,
    input::{
        clicks::Look,
        name::{LOOK, Name},
    },
    math::{features::Vocabulary, statistics::Sample},
};

/// For slopes, in scores.
const STEP: f64 = 1e-4;
/// In scores: the doubt about how a value will do at the looks that it has not reached, against its earlier ones.
const YOUNG_DOUBT: f64 = 1.0;
/// A value's pace at a look is unknown if its standard deviation is above this.
const UNKNOWN_PACE: f64 = 0.6;
/// A column's share of first looks starts from that of all records, which counts as so many.
const PRIOR_RECORDS: f64 = 5.0;

/// The sampled records that stand for impressions.
pub(super) struct FirstLooks {
    pub sample: Sample,
    /// The share of first looks among all records, and among those that have each column.
    pub share: f64,
    pub shares: Vec<f64>,
}

impl FirstLooks {
    pub fn of(all: &Sample, first: &Look, vocabulary: &Vocabulary) -> Self {
        let (column, size) = (vocabulary.column_of(first.name.as_name().key()), vocabulary.columns().len());
        let mut sample = Sample::default();
        for (row, record) in all.rows.iter().zip(&all.records) {
            if row.columns.iter().any(|&own| Some(own as usize) == column) {
                sample.rows.push_row(row);
                sample.records.push(*record);
            }
        }
        let share = sample.records.len() as f64 / all.records.len().max(1) as f64;
        let of_column = |(firsts, all): (f64, f64)| (firsts + PRIOR_RECORDS * share) / (all + PRIOR_RECORDS);
        let shares = sample.rows.counts(size).into_iter().zip(all.rows.counts(size)).map(of_column).collect();
        Self { sample, share, shares }
    }
}

fn whole_rate(link: Link, scores: impl Iterator<Item = f64>) -> f64 {
    -scores.map(|score| (-link.mean(score)).ln_1p()).sum::<f64>().exp_m1()
}

fn point_of(look: &Look) -> Point {
    Point::Value(look.age().into())
}

impl Fitted {
    /// From the score at each look. The offset counts at each, and is no part of the result.
    pub(super) fn over_window(&self, at_looks: Vec<Score>, offset: f64) -> Score {
        let link = self.spec.family.link();
        let at_looks = self.with_usual_pace(at_looks);
        let means = Vec::from_iter(at_looks.iter().map(|score| self.mean_of(score) + offset));
        let whole_with = |look: usize, step: f64| {
            let moved = means.iter().enumerate().map(|(at, mean)| if at == look { mean + step } else { *mean });
            score_of(link, whole_rate(link, moved))
        };
        let mut whole = Score::default();
        for (look, score) in at_looks.iter().enumerate() {
            whole.add_scaled((whole_with(look, STEP) - whole_with(look, -STEP)) / (2.0 * STEP), score);
        }
        whole.shift += whole_with(0, 0.0) - offset - self.mean_of(&whole);
        whole.tidied()
    }

    /// At the looks that a young value has not reached, it goes on from its earlier ones at the traffic's pace.
    ///
    /// The prior would not do. One value whose clicks all come at once makes it so wide, and its centre so low, that it says
    /// nothing of another's.
    fn with_usual_pace(&self, mut at_looks: Vec<Score>) -> Vec<Score> {
        let usual = &self.traffic.scores_at_looks;
        let unknown_at = |look: usize| {
            let is_own = |key: &u64| at_looks[0].independent.iter().all(|(other, _)| other != key);
            let own = at_looks[look].independent.iter().find(|(key, sd)| sd.abs() > UNKNOWN_PACE && is_own(key));
            own.map(|(key, _)| (look, *key))
        };
        let Some((first, key)) = (1..at_looks.len().min(usual.len())).find_map(unknown_at) else { return at_looks };
        let mut lead = Score { independent: vec![(key, YOUNG_DOUBT)], ..Score::default() };
        for (score, usual) in at_looks[..first].iter().zip(usual) {
            lead.add_scaled(1.0 / first as f64, score);
            lead.shift -= usual / first as f64;
        }
        for (score, usual) in at_looks.iter_mut().zip(usual).skip(first) {
            *score = Score { shift: lead.shift + usual, ..lead.clone() };
        }
        at_looks
    }

    /// Whether a value is known, but must be taken to go on at the traffic's pace.
    pub fn is_young(&self, name: Name<'_>) -> bool {
        let Some((last, field)) = self.spec.looks.last().zip(name.category()) else { return false };
        let at_last =
            self.pace_of(field).map(|term| self.term_score(term, field, &Point::of_name(name), &point_of(last)));
        at_last.is_some_and(|score| score.independent.iter().any(|(_, sd)| sd.abs() > UNKNOWN_PACE)) && self.knows(name)
    }

    /// What a field adds to the whole window's score, with the other fields as in the traffic.
    pub(super) fn part_over_window(&self, field: &str, point: &Point) -> Score {
        match [Some(point), None].map(|point| self.whole_in_traffic(field, point)) {
            [Some(with), Some(without)] => with.minus(&without),
            _ => self.own_score(field, point),
        }
    }

    /// With this in the field, or without its part. `None` until the looks have been measured.
    fn whole_in_traffic(&self, field: &str, point: Option<&Point>) -> Option<Score> {
        let levels = Some(&self.traffic.fields.get(field)?.levels_at_looks).filter(|levels| !levels.is_empty())?;
        let pace = self.pace_of(field).map_or("", |term| &term.name);
        let at_look = |(look, level): (&Look, &f64)| {
            // The level is known, but how it is split between the look and the field's own pace is not.
            let mut score = self.mean_score_but_for(LOOK, &point_of(look), pace);
            score.shift += level - self.mean_of(&score);
            point.iter().for_each(|point| score.add_scaled(1.0, &self.part_at_look(field, point, look)));
            score
        };
        Some(self.over_window(self.spec.looks.iter().zip(levels).map(at_look).collect(), 0.0))
    }

    /// For a forecast that averages over a field with a pace of its own: how far the score of the mean rate at a look lies above
    /// the mean score, and the variance of the field's part that this stands for. The parts are too skewed to pass for normal.
    pub(super) fn skew_of_pace(&self, field: &str, look: &str) -> (f64, f64) {
        let look = self.spec.looks.iter().find(|own| own.age() == look);
        let Some((look, points)) = look.zip(self.points_of(field)) else { return (0.0, 0.0) };
        let parts =
            Vec::from_iter(points.iter().map(|(point, _)| self.mean_of(&self.part_at_look(field, point, look))));
        let shares = Vec::from_iter(points.iter().map(|(_, share)| *share));
        let mean = mean_by(parts.iter().copied(), &shares);
        let skew = mean_by(parts.iter().map(|part| (part - mean).exp()), &shares).ln();
        let variance = self.variance_over(field, |point| self.mean_of(&self.own_score(field, point)));
        (if skew.is_finite() { skew } else { 0.0 }, variance.unwrap_or(0.0))
    }

    /// The term by which the field's values differ in how soon they are clicked.
    fn pace_of(&self, field: &str) -> Option<&TermTraffic> {
        self.terms_with(field).find(|term| term.partner_of(field) == Some(LOOK))
    }

    fn part_at_look(&self, field: &str, point: &Point, look: &Look) -> Score {
        let pace = self.pace_of(field);
        let mut score = self.mean_score_but_for(field, point, pace.map_or("", |term| &term.name));
        if let Some(term) = pace {
            score.add_scaled(1.0, &self.term_score(term, field, point, &point_of(look)));
        }
        score
    }

    /// Turns the traffic's rates, which are those of the first look, into the whole window's.
    pub(super) fn measure_looks(&mut self, firsts: &Sample) {
        if firsts.records.is_empty() {
            return;
        }
        let (link, weights) = (self.spec.family.link(), firsts.records.iter().map(|one| one.sampling_weight));
        let weights = Vec::from_iter(weights);
        let paced = Vec::from_iter(self.terms_with(LOOK).filter_map(|term| term.partner_of(LOOK)));
        let partners = Partners::from_iter(paced.iter().copied().zip(self.sampled(firsts, &paced, BINS)));
        let rest = self.scores_without(firsts, &[LOOK]).remove(0);
        let scores = Vec::from_iter(
            self.spec.looks.iter().map(|look| self.scores_with(LOOK, &point_of(look), &rest, &partners)),
        );
        let of_record = |record: usize| whole_rate(link, scores.iter().map(|at_look| at_look[record]));
        let rate = mean_by((0..weights.len()).map(of_record), &weights);
        let rates = scores.iter().map(|at_look| mean_by(at_look.iter().map(|score| link.mean(*score)), &weights));
        let rates = Vec::from_iter(self.spec.looks.iter().zip(rates));
        let levels_of = |field: &String| rates.iter().map(|(look, rate)| self.level_at(field, look, *rate)).collect();
        let levels: Vec<Vec<f64>> = self.traffic.fields.keys().map(levels_of).collect();

        let usual = rates.iter().map(|(_, rate)| score_of(link, *rate)).collect();

        let of_first = std::mem::replace(&mut self.traffic.rate, rate).max(f64::MIN_POSITIVE);
        for (field, levels) in self.traffic.fields.values_mut().zip(levels) {
            field.rate = (field.rate / of_first * rate).min(1.0);
            field.levels_at_looks = levels;
        }
        self.traffic.scores_at_looks = usual;
        // The sample has taken young values at the prior's pace.
        for field in Vec::from_iter(self.traffic.profiles.keys().cloned()) {
            let points = self.points_of(&field).into_iter().flatten().filter(|(point, _)| *point != Point::Absent);
            let rate_of = |(point, share): &(Point, f64)| {
                Some((link.mean(self.mean_of(&self.whole_in_traffic(&field, Some(point))?)), *share))
            };
            let (rates, shares): (Vec<f64>, Vec<f64>) = points.filter_map(rate_of).unzip();
            if let Some(traffic) = self.traffic.fields.get_mut(&field).filter(|_| !rates.is_empty()) {
                traffic.rate = mean_by(rates.into_iter(), &shares);
            }
        }
    }

    /// The score to which a field's part must be added, for the traffic to have this rate at the look.
    fn level_at(&self, field: &str, look: &Look, rate: f64) -> f64 {
        let part = |(point, share): &(Point, f64)| (*share, self.mean_of(&self.part_at_look(field, point, look)));
        let mut groups = match self.points_of(field) {
            Some(points) => Vec::from_iter(points.iter().map(part)),
            None if self.traffic.fields[field].number.is_some() => Vec::new(),
            None => self.average_cells(field).map(|(column, share)| (share, self.posterior.mean()[column])).collect(),
        };
        let total: f64 = groups.iter().map(|(share, _)| share).sum();
        groups.iter_mut().for_each(|(share, _)| *share /= total.max(1.0));
        groups.push(((1.0 - total).max(0.0), 0.0));
        Rates::matching(self.spec.family.link(), rate, 0.0, &groups).equivalent_score()
    }
}
