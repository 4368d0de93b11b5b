//! What the sampled records have in a field, and what their scores would be with another value in it.

use std::collections::BTreeMap;

use super::{point::Point, solve::Fitted, term_traffic};
use crate::{
    base::{best::Best, vector::add_scaled},
    math::{features::Rows, statistics::Sample, terms::RowReader},
};

/// A category's rarer values are taken together.
const MOST_VALUES: usize = 64;
/// The indices of two points that every sampled field has.
const RARE: u32 = 0;
pub(super) const ABSENT: u32 = 1;

/// One field in the sample.
pub(super) struct Sampled {
    pub points: Vec<Point>,
    /// By the index of each point that is a number, the least and the greatest of those that it stands for.
    pub ranges: BTreeMap<usize, (f64, f64)>,
    /// For each record, the indices of its points.
    pub rows: Rows,
}

/// By field.
pub(super) type Partners<'a> = BTreeMap<&'a str, Sampled>;

impl Fitted {
    /// For each of these distinct fields. A number is stood for by its means in about so many equally full bins.
    pub(super) fn sampled(&self, sample: &Sample, fields: &[&str], bins: usize) -> Vec<Sampled> {
        let Self { traffic, encoder, centres, .. } = self;
        let Some(vocabulary) = encoder.vocabulary() else { return Vec::new() };
        let names = vocabulary.columns();
        let blank =
            || Sampled { points: vec![Point::Rare, Point::Absent], ranges: BTreeMap::new(), rows: Rows::default() };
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
        all.into_iter().zip(numbers).map(|(one, numbers)| one.with_numbers(numbers.unwrap_or_default(), bins)).collect()
    }

    /// For each field, the sampled records' scores without it and its terms.
    pub(super) fn scores_without(&self, sample: &Sample, fields: &[&str]) -> Vec<Vec<f64>> {
        let effects = self.posterior.mean().as_slice();
        let scores = self.scores_of(sample);
        let all = Vec::from_iter(fields.iter().copied().chain(self.traffic.terms.iter().map(|term| &*term.name)));
        let cells = term_traffic::split(sample, self.encoder.names(), &all);
        // A cross that is asked for is listed twice, and its cells go to its first place.
        let parts = BTreeMap::from_iter(all.into_iter().zip(cells.iter().map(|cells| cells.times(effects))).rev());
        let without = |&field: &&str| {
            let mut rest = scores.clone();
            for own in self.terms_with(field).map(|term| &*term.name).chain([field]) {
                add_scaled(&mut rest, -1.0, &parts[own]);
            }
            rest
        };
        fields.iter().map(without).collect()
    }

    pub(super) fn scores_of(&self, sample: &Sample) -> Vec<f64> {
        let mut scores = sample.rows.times(self.posterior.mean().as_slice());
        for (score, record) in scores.iter_mut().zip(&sample.records) {
            *score += record.offset + self.spec.settings.input.negative_rate.ln();
        }
        scores
    }

    /// The sampled records' scores if each had this in a field. `rest` are those without the field.
    pub(super) fn scores_with(&self, field: &str, point: &Point, rest: &[f64], partners: &Partners<'_>) -> Vec<f64> {
        let mut scores = rest.to_vec();
        let mut common = self.mean_of(&self.own_score(field, point));
        for term in self.terms_with(field) {
            let part_at = |other: &Point| self.mean_of(&self.term_score(term, field, point, other));
            match term.partner_of(field).map(|partner| &partners[partner]) {
                Some(Sampled { points, rows, .. }) => {
                    add_scaled(&mut scores, 1.0, &rows.times(&Vec::from_iter(points.iter().map(part_at))));
                }
                None => common += part_at(point),
            }
        }
        scores.iter_mut().for_each(|score| *score += common);
        scores
    }
}

impl Sampled {
    /// Each point that records with these weights have, with its share of them.
    pub fn shares(&self, weights: &[f64]) -> impl Iterator<Item = (usize, f64)> + use<> {
        let mut sums = vec![0.0; self.points.len()];
        self.rows.add_transposed(weights, &mut sums);
        let total: f64 = weights.iter().sum();
        sums.into_iter().map(move |sum| sum / total).enumerate().filter(|(_, share)| *share > 0.0)
    }

    /// These, but zero for the records that lack the field.
    pub fn where_present(&self, weights: &[f64]) -> Vec<f64> {
        self.rows.iter().zip(weights).map(|(row, weight)| f64::from(row.columns != [ABSENT]) * weight).collect()
    }

    /// Each number comes with its record.
    fn with_numbers(mut self, mut numbers: Vec<(f64, usize)>, bins: usize) -> Self {
        if numbers.is_empty() {
            return self;
        }
        numbers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (size, mut points) = (numbers.len().div_ceil(bins), vec![None; self.rows.len()]);
        let mut rest = &numbers[..];
        while let Some(&(last, _)) = rest.get(rest.len().min(size).wrapping_sub(1)) {
            // Equal numbers stay in one bin, which is their own if they fill it.
            let before = rest.partition_point(|(number, _)| *number < last);
            let end = rest.partition_point(|(number, _)| *number <= last);
            let bin;
            (bin, rest) = rest.split_at(if before > 0 && end - before >= size { before } else { end });
            bin.iter().for_each(|&(_, record)| points[record] = Some(self.points.len() as u32));
            self.ranges.insert(self.points.len(), (bin[0].0, bin[bin.len() - 1].0));
            self.points.push(Point::Number(bin.iter().map(|(number, _)| number).sum::<f64>() / bin.len() as f64));
        }
        let mut rows = Rows::default();
        for (row, point) in self.rows.iter().zip(points) {
            rows.extend(row.columns.iter().copied().chain(point).map(|point| (point, 1.0)));
            rows.end_row();
        }
        Self { rows, ..self }
    }
}

/// By these weights.
pub(super) fn mean_and_sd(values: &[f64], weights: &[f64]) -> (f64, f64) {
    let mean = mean_by(values.iter().copied(), weights);
    (mean, mean_by(values.iter().map(|value| (value - mean).powi(2)), weights).sqrt())
}

pub(super) fn mean_by(values: impl Iterator<Item = f64>, weights: &[f64]) -> f64 {
    values.zip(weights).map(|(value, weight)| value * weight).sum::<f64>() / weights.iter().sum::<f64>()
}
