//! The values that a field of a term has in the traffic, and the rate that each would give if every event had it.
//!
//! Such a rate is the mean forecast of the sampled records, with that value in place of their own.

use serde::{Deserialize, Serialize};

use super::{
    point::Point,
    rates::Rates,
    sampled::{Partners, mean_and_sd, mean_by},
    solve::Fitted,
    traffic::Traffic,
};
use crate::{input::name::NameBuf, math::statistics::Sample};

/// A number is stood for by its means in so many equally full bins.
pub(super) const BINS: usize = 16;

/// A model file holds this as JSON.
#[derive(Default, Serialize, Deserialize)]
pub struct Profile {
    /// Each with its share of the events.
    pub points: Vec<(Point, f64)>,
    /// For each point, what must be added to its mean score for [`Fitted::rates_of`] to give its rate. Empty without a sample.
    pub corrections: Vec<f64>,
}

impl Profile {
    /// From the columns' counts alone.
    pub fn of_means(traffic: &Traffic, names: &[NameBuf], field: &str) -> Self {
        let Some(field) = traffic.fields.get(field) else { return Self::default() };
        let point = |&column: &usize| match &field.number {
            Some(number) if number.column == column => (Point::Number(number.mean), field.presence),
            _ => (Point::of_name(names[column].as_name()), traffic.means[column]),
        };
        Self { points: field.columns.iter().map(point).collect(), corrections: Vec::new() }
    }

    /// That of the point itself, or else of the one that is most like it.
    pub fn correction(&self, point: &Point) -> f64 {
        let distance = |other: &Point| match (point, other) {
            _ if other == point => 0.0,
            (Point::Number(own), Point::Number(other)) => (own - other).abs(),
            (_, Point::Rare) => f64::MAX,
            _ => f64::INFINITY,
        };
        let all = self.points.iter().map(|(other, _)| distance(other)).zip(&self.corrections);
        all.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, correction)| *correction)
    }
}

impl Fitted {
    /// How a field's mean rate follows its part of the score. Its values come in `groups` of (share, part).
    pub fn rates_of(&self, name: &str, groups: &[(f64, f64)]) -> Rates {
        let field = &self.traffic.fields[name];
        let is_corrected = self.traffic.profiles.get(name).is_some_and(|profile| !profile.corrections.is_empty());
        let groups = if is_corrected { &[(1.0, 0.0)] } else { groups };
        Rates::matching(self.spec.family.link(), field.rate, field.others_sd, groups)
    }

    /// Puts profiles from the sample in place of those from the counts.
    pub(super) fn measure_profiles(&mut self, sample: &Sample) {
        let names = Vec::from_iter(self.traffic.profiles.keys().cloned());
        if names.is_empty() || sample.records.is_empty() {
            return;
        }
        let fields = Vec::from_iter(names.iter().map(String::as_str));
        let sampled = Partners::from_iter(fields.iter().copied().zip(self.sampled(sample, &fields, BINS)));
        let weights = Vec::from_iter(sample.records.iter().map(|record| record.sampling_weight));
        for (field, sampled) in &sampled {
            let points = sampled.shares(&weights).map(|(index, share)| (sampled.points[index].clone(), share));
            self.traffic
                .profiles
                .insert(field.to_string(), Profile { points: points.collect(), corrections: Vec::new() });
        }
        for (field, rest) in fields.iter().zip(self.scores_without(sample, &fields)) {
            // A value is given to the events that have the field.
            self.correct(field, &rest, &sampled[field].where_present(&weights), &sampled);
        }
    }

    /// `rest` are the records' scores without the field.
    fn correct(&mut self, field: &str, rest: &[f64], weights: &[f64], sampled: &Partners<'_>) {
        let (_, others_sd) = mean_and_sd(rest, weights);
        let Some(traffic) = self.traffic.fields.get_mut(field).filter(|_| others_sd.is_finite()) else { return };
        traffic.others_sd = others_sd;
        // A record's forecast is then not that of the whole window.
        if self.spec.has_looks() {
            return;
        }
        let rates = self.rates_of(field, &[(1.0, 0.0)]);
        let link = self.spec.family.link();
        let correction = |(point, _): &(Point, f64)| {
            let forecasts = self.scores_with(field, point, rest, sampled).into_iter().map(|score| link.mean(score));
            rates.change_for(mean_by(forecasts, weights)) - self.mean_of(&self.mean_score(field, point))
        };
        let corrections = Vec::from_iter(self.traffic.profiles[field].points.iter().map(correction));
        if let Some(profile) =
            self.traffic.profiles.get_mut(field).filter(|_| corrections.iter().all(|one| one.is_finite()))
        {
            profile.corrections = corrections;
        }
    }
}
