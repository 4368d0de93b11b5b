//! The values that a field of a term has in the traffic, and the rate that each would give if every event had it.
//!
//! Such a rate is the mean forecast of the sampled records, with that value in place of their own.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{rates::Rates, solve::Fitted, term_traffic, traffic::Traffic};
use crate::{
    base::{best::Best, vector::add_scaled},
    input::name::{Name, NameBuf},
    math::{features::Rows, statistics::Sample, terms::RowReader},
};

/// A category's rarer values are taken together.
const MOST_VALUES: usize = 64;
/// A number is stood for by its means in so many equally full bins.
const BINS: usize = 16;

/// A model file holds this as JSON.
#[derive(Default, Serialize, Deserialize)]
pub struct Profile {
    /// Each with its share of the events.
    pub points: Vec<(Point, f64)>,
    /// For each point, what must be added to its mean score for [`Fitted::rates_of`] to give its rate. Empty without a sample.
    pub corrections: Vec<f64>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Point {
    Value(String),
    /// Any of the values that are not listed.
    Rare,
    Number(f64),
    /// Of a category.
    Absent,
}

/// One field in the sample.
struct Sampled {
    points: Vec<Point>,
    /// For each record, the indices of its points.
    rows: Rows,
}

/// The indices of two points that every sampled field has.
const RARE: u32 = 0;
const ABSENT: u32 = 1;

impl Point {
    pub(super) fn of_name(name: Name<'_>) -> Self {
        name.value().filter(|_| !name.is_shared()).map_or(Self::Rare, |value| Self::Value(value.into()))
    }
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
        let sampled = BTreeMap::from_iter(fields.iter().copied().zip(Sampled::of_all(self, sample, &fields)));
        let weights = Vec::from_iter(sample.records.iter().map(|record| record.sampling_weight));
        for (field, sampled) in &sampled {
            self.traffic.profiles.insert(field.to_string(), sampled.profile(&weights));
        }
        for (field, rest) in fields.iter().zip(self.scores_without(sample, &fields)) {
            // A value is given to the events that have the field.
            let is_present = sampled[field].rows.iter().map(|row| f64::from(row.columns != [ABSENT]));
            let weights = Vec::from_iter(is_present.zip(&weights).map(|(is_present, weight)| is_present * weight));
            self.correct(field, &rest, &weights, &sampled);
        }
    }

    /// For each field, the sampled records' scores without it and its terms.
    fn scores_without(&self, sample: &Sample, fields: &[&str]) -> Vec<Vec<f64>> {
        let effects = self.posterior.mean().as_slice();
        let mut scores = sample.rows.times(effects);
        for (score, record) in scores.iter_mut().zip(&sample.records) {
            *score += record.offset + self.spec.settings.input.negative_rate.ln();
        }
        let all = Vec::from_iter(fields.iter().copied().chain(self.traffic.terms.iter().map(|term| &*term.name)));
        let cells = term_traffic::split(sample, self.encoder.names(), &all);
        let parts = BTreeMap::from_iter(all.into_iter().zip(cells.iter().map(|cells| cells.times(effects))));
        let without = |&field: &&str| {
            let mut rest = scores.clone();
            for own in self.terms_with(field).map(|term| &*term.name).chain([field]) {
                add_scaled(&mut rest, -1.0, &parts[own]);
            }
            rest
        };
        fields.iter().map(without).collect()
    }

    /// `rest` are the records' scores without the field.
    fn correct(&mut self, field: &str, rest: &[f64], weights: &[f64], sampled: &BTreeMap<&str, Sampled>) {
        let total: f64 = weights.iter().sum();
        let mean_of = |values: &mut dyn Iterator<Item = f64>| {
            values.zip(weights).map(|(value, weight)| value * weight).sum::<f64>() / total
        };
        let centre = mean_of(&mut rest.iter().copied());
        let others_sd = mean_of(&mut rest.iter().map(|score| (score - centre).powi(2))).sqrt();
        let Some(traffic) = self.traffic.fields.get_mut(field).filter(|_| others_sd.is_finite()) else { return };
        traffic.others_sd = others_sd;
        let rates = self.rates_of(field, &[(1.0, 0.0)]);
        let link = self.spec.family.link();
        let correction = |(point, _): &(Point, f64)| {
            let mut scores = rest.to_vec();
            let mut common = self.mean_of(&self.own_score(field, point));
            for term in self.terms_with(field) {
                let part_at = |other: &Point| self.mean_of(&self.term_score(term, field, point, other));
                match term.partner_of(field).map(|partner| &sampled[partner]) {
                    Some(Sampled { points, rows }) => {
                        add_scaled(&mut scores, 1.0, &rows.times(&Vec::from_iter(points.iter().map(part_at))));
                    }
                    None => common += part_at(point),
                }
            }
            let rate = mean_of(&mut scores.into_iter().map(|score| link.mean(score + common)));
            rates.change_for(rate) - self.mean_of(&self.mean_score(field, point))
        };
        let corrections = Vec::from_iter(self.traffic.profiles[field].points.iter().map(correction));
        if let Some(profile) =
            self.traffic.profiles.get_mut(field).filter(|_| corrections.iter().all(|one| one.is_finite()))
        {
            profile.corrections = corrections;
        }
    }
}

impl Sampled {
    fn of_all(fitted: &Fitted, sample: &Sample, fields: &[&str]) -> Vec<Self> {
        let Fitted { traffic, encoder, centres, .. } = fitted;
        let Some(vocabulary) = encoder.vocabulary() else { return Vec::new() };
        let names = vocabulary.columns();
        let blank = || Self { points: vec![Point::Rare, Point::Absent], rows: Rows::default() };
        let mut all = Vec::from_iter(fields.iter().map(|_| blank()));
        // Each column's index among its field's points.
        let mut indices = vec![RARE; names.len()];
        for (field, sampled) in fields.iter().zip(&mut all) {
            let mut commonest = Best::new(MOST_VALUES);
            let columns = traffic.fields.get(*field).into_iter().flat_map(|field| &field.columns);
            columns.for_each(|&column| commonest.push(traffic.means[column], column));
            for (_, column) in commonest.into_sorted() {
                if let point @ Point::Value(_) = Point::of_name(names[column].as_name()) {
                    indices[column] = sampled.points.len() as u32;
                    sampled.points.push(point);
                }
            }
        }
        let is_number = |field: &&str| traffic.fields.get(*field).is_some_and(|field| field.number.is_some());
        let mut numbers = Vec::from_iter(fields.iter().map(|field| is_number(field).then(Vec::new)));
        let mut reader = RowReader::new(fields, vocabulary.names(), centres);
        for (record, row) in sample.rows.iter().enumerate() {
            for ((sampled, numbers), reading) in all.iter_mut().zip(&mut numbers).zip(reader.read(row)) {
                match numbers {
                    Some(numbers) if reading.values.is_empty() => numbers.push((reading.number, record)),
                    None if reading.values.is_empty() => sampled.rows.push(ABSENT, 1.0),
                    _ => sampled.rows.extend(reading.values.iter().map(|&column| (indices[column as usize], 1.0))),
                }
                sampled.rows.end_row();
            }
        }
        all.into_iter()
            .zip(numbers)
            .map(|(sampled, numbers)| sampled.with_numbers(numbers.unwrap_or_default()))
            .collect()
    }

    /// Each number comes with its record.
    fn with_numbers(mut self, mut numbers: Vec<(f64, usize)>) -> Self {
        if numbers.is_empty() {
            return self;
        }
        numbers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut bins = vec![None; self.rows.len()];
        let mut rest = &numbers[..];
        while let Some(&(last, _)) = rest.get(rest.len().min(numbers.len().div_ceil(BINS)).wrapping_sub(1)) {
            // Equal numbers stay in one bin.
            let bin;
            (bin, rest) = rest.split_at(rest.partition_point(|(number, _)| *number <= last));
            bin.iter().for_each(|&(_, record)| bins[record] = Some(self.points.len() as u32));
            self.points.push(Point::Number(bin.iter().map(|(number, _)| number).sum::<f64>() / bin.len() as f64));
        }
        let mut rows = Rows::default();
        for (row, bin) in self.rows.iter().zip(bins) {
            rows.extend(row.columns.iter().copied().chain(bin).map(|point| (point, 1.0)));
            rows.end_row();
        }
        Self { rows, ..self }
    }

    fn profile(&self, weights: &[f64]) -> Profile {
        let mut sums = vec![0.0; self.points.len()];
        self.rows.add_transposed(weights, &mut sums);
        let total: f64 = weights.iter().sum();
        let points = self.points.iter().cloned().zip(sums.into_iter().map(|sum| sum / total));
        Profile { points: points.filter(|(_, share)| *share > 0.0).collect(), corrections: Vec::new() }
    }
}
