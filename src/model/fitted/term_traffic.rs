//! What the traffic looks like to each term, found or written by hand. It holds no record.
//!
//! To give one ad to everyone is to pair it with each device, as often as that comes. An event counts by how steeply its
//! rate follows its score, since that is how much a change in its score moves the mean rate.

use serde::{Deserialize, Serialize};

use super::traffic::{Known, Traffic};
use crate::{
    base::best::Best,
    input::name::NameBuf,
    math::{features::Rows, terms::RowReader},
    model::spec::Spec,
};

/// A category's rarer values are taken together.
const MOST_VALUES: usize = 64;
/// A number is stood for by its means in so many equally full bins.
const BINS: usize = 16;
/// With fewer sampled records, a term's actual change is too vague to use.
const LEAST_RECORDS: usize = 1000;

/// A model file holds this as JSON.
#[derive(Serialize, Deserialize)]
pub struct TermTraffic {
    pub name: String,
    /// One for each of its fields.
    pub sides: Vec<Side>,
    /// Its cells in the average event, as (column, value); and the variance of its part of the score.
    pub cells: Vec<(usize, f64)>,
    pub variance: f64,
    /// The second derivative of the mean rate in the score, over the first.
    pub convexity: f64,
    /// The one change in all scores that would move the mean rate as the term does, with the values as they come together.
    pub change: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Side {
    pub field: String,
    /// Each with its share of the events.
    pub points: Vec<(Point, f64)>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Point {
    Value(String),
    /// Any of the values that are not listed.
    Rare,
    Number(f64),
}

/// One field in the sample.
struct Sampled {
    points: Vec<Point>,
    /// For each record, the indices of its points.
    rows: Rows,
}

/// The change in all scores that moves the mean rate as these do, which come as (share, change).
pub fn equivalent_change(changes: impl Iterator<Item = (f64, f64)>, convexity: f64) -> f64 {
    if convexity.abs() < 1e-6 {
        return changes.map(|(share, change)| share * change).sum();
    }
    let growth: f64 = changes.map(|(share, change)| share * (convexity * change).min(700.0).exp_m1()).sum();
    growth.max(-1.0 + 1e-12).ln_1p() / convexity
}

/// Empty without a sample.
pub fn of_sample(known: &Known<'_>, traffic: &Traffic) -> Vec<TermTraffic> {
    let terms = terms_and_crosses(known.spec);
    if terms.is_empty() || known.sample.records.is_empty() {
        return Vec::new();
    }
    let mut fields = Vec::from_iter(terms.iter().flat_map(|(_, fields)| fields.iter().copied()));
    fields.sort_unstable();
    fields.dedup();
    let sampled = Sampled::of_all(known, traffic, &fields);
    let mut scores = known.sample.rows.times(known.effects);
    for (score, record) in scores.iter_mut().zip(&known.sample.records) {
        *score += record.offset + known.spec.settings.input.negative_rate.ln();
    }
    let all_cells = cells_by_term(known, &terms);
    let of_term = |((name, own), cells): (&(&str, Vec<&str>), Rows)| {
        let sides = own.iter().map(|&field| (field, &sampled[fields.partition_point(|other| *other < field)]));
        TermTraffic::new(known, name, &Vec::from_iter(sides), &cells, &scores)
    };
    terms.iter().zip(all_cells).map(of_term).filter(TermTraffic::is_finite).collect()
}

/// For the crosses of a model that has no sample. All events then count alike.
pub fn of_means(spec: &Spec, names: &[NameBuf], traffic: &Traffic) -> Vec<TermTraffic> {
    let side = |field: &str| {
        let columns = traffic.fields.get(field).into_iter().flat_map(|field| &field.columns);
        let point = |&column: &usize| match &traffic.fields[field].number {
            Some(number) if number.column == column => (Point::Number(number.mean), traffic.fields[field].presence),
            _ => (Point::of(&names[column]), traffic.means[column]),
        };
        Side { field: field.into(), points: columns.map(point).collect() }
    };
    let of_cross = |(name, fields): (&str, Vec<&str>)| TermTraffic {
        name: name.into(),
        sides: fields.into_iter().map(side).collect(),
        cells: Vec::new(),
        variance: 0.0,
        convexity: 0.0,
        change: None,
    };
    terms_and_crosses(spec).into_iter().map(of_cross).collect()
}

/// Each with its fields.
fn terms_and_crosses(spec: &Spec) -> Vec<(&str, Vec<&str>)> {
    let found = spec.terms.active().map(|term| (term.name.as_str(), term.fields().collect()));
    let written = spec.crosses().filter(|(name, [first, second])| first != second && !spec.is_dropped(name));
    found.chain(written.map(|(name, fields)| (name, fields.iter().map(String::as_str).collect()))).collect()
}

/// The sample's rows, split by term.
fn cells_by_term(known: &Known<'_>, terms: &[(&str, Vec<&str>)]) -> Vec<Rows> {
    let index_of = |name: &NameBuf| terms.iter().position(|(term, _)| *term == name.as_name().field());
    let indices = Vec::from_iter(known.vocabulary.columns().iter().map(index_of));
    let mut all = vec![Rows::default(); terms.len()];
    for row in known.sample.rows.iter() {
        for (column, value) in row.cells() {
            if let Some(term) = indices[column] {
                all[term].push(column as u32, value);
            }
        }
        all.iter_mut().for_each(Rows::end_row);
    }
    all
}

impl TermTraffic {
    /// `cells` are the term's in each sampled record, and `scores` those records' whole scores.
    fn new(known: &Known<'_>, name: &str, sides: &[(&str, &Sampled)], cells: &Rows, scores: &[f64]) -> Self {
        let weights = Vec::from_iter(known.sample.records.iter().map(|record| record.sampling_weight));
        let parts = cells.times(known.effects);
        let mut steepness = Vec::new();
        let mut second_derivative = 0.0;
        for (&score, weight) in scores.iter().zip(&weights) {
            let (first, second) = known.spec.family.link().derivatives(score);
            steepness.push(weight * first);
            second_derivative += weight * second;
        }
        let convexity = second_derivative / steepness.iter().sum::<f64>();
        // As it would be without the term. This is the very rule by which any of its cells is put back, so what the term and
        // its fields' own effects cancel between them does no harm, however large it is.
        steepness.iter_mut().zip(&parts).for_each(|(steepness, part)| *steepness *= (-convexity * part).exp());

        // Records from before a term was found have no cell, so the later ones stand for all that have its fields.
        let is_cross = known.spec.is_cross(name);
        let is_due =
            |record: usize| is_cross || sides.iter().all(|(_, side)| !side.rows.row(record).columns.is_empty());
        let has_cells = |record: usize| is_cross || !cells.row(record).columns.is_empty();
        let shares_of = |weights: &[f64]| {
            let sum = |counts: &dyn Fn(usize) -> bool| {
                (0..weights.len()).filter(|&at| counts(at)).map(|at| weights[at]).sum::<f64>()
            };
            let factor = sum(&is_due) / sum(&|_| true) / sum(&has_cells);
            Vec::from_iter((0..weights.len()).map(|at| if has_cells(at) { factor * weights[at] } else { 0.0 }))
        };
        let shares = shares_of(&weights);
        let mut means = vec![0.0; known.effects.len()];
        cells.add_transposed(&shares, &mut means);
        let moment = |power: i32| shares.iter().zip(&parts).map(|(share, part)| share * part.powi(power)).sum::<f64>();
        let is_well_sampled = (0..cells.len()).filter(|&at| has_cells(at)).count() >= LEAST_RECORDS;
        Self {
            name: name.into(),
            sides: sides.iter().map(|(field, sampled)| sampled.side(field, &steepness)).collect(),
            cells: means.into_iter().enumerate().filter(|(_, mean)| *mean != 0.0).collect(),
            variance: (moment(2) - moment(1).powi(2)).max(0.0),
            convexity,
            change: is_well_sampled
                .then(|| equivalent_change(shares_of(&steepness).into_iter().zip(parts.iter().copied()), convexity)),
        }
    }

    /// JSON has no other numbers.
    fn is_finite(&self) -> bool {
        (self.variance + self.convexity + self.change.unwrap_or(0.0)).is_finite()
    }

    /// For a file: whether it is of so many columns.
    pub fn fits(&self, size: usize) -> bool {
        (1..=2).contains(&self.sides.len()) && self.cells.iter().all(|(column, _)| *column < size)
    }
}

impl Point {
    fn of(name: &NameBuf) -> Self {
        name.as_name()
            .value()
            .filter(|_| !name.as_name().is_shared())
            .map_or(Self::Rare, |value| Self::Value(value.into()))
    }
}

impl Sampled {
    fn of_all(known: &Known<'_>, traffic: &Traffic, fields: &[&str]) -> Vec<Self> {
        let names = known.vocabulary.columns();
        let mut all = Vec::from_iter(fields.iter().map(|_| Self { points: vec![Point::Rare], rows: Rows::default() }));
        // Each column's index among its field's points.
        let mut indices = vec![0; names.len()];
        for (field, sampled) in fields.iter().zip(&mut all) {
            let mut commonest = Best::new(MOST_VALUES);
            let columns = traffic.fields.get(*field).into_iter().flat_map(|field| &field.columns);
            columns.for_each(|&column| commonest.push(traffic.means[column], column));
            for (_, column) in commonest.into_sorted() {
                if let point @ Point::Value(_) = Point::of(&names[column]) {
                    indices[column] = sampled.points.len() as u32;
                    sampled.points.push(point);
                }
            }
        }
        let is_number = |field: &&str| traffic.fields.get(*field).is_some_and(|field| field.number.is_some());
        let mut numbers = Vec::from_iter(fields.iter().map(|field| is_number(field).then(Vec::new)));
        let mut reader = RowReader::new(fields, known.vocabulary.names(), known.centres);
        for (record, row) in known.sample.rows.iter().enumerate() {
            for ((sampled, numbers), reading) in all.iter_mut().zip(&mut numbers).zip(reader.read(row)) {
                sampled.rows.extend(reading.values.iter().map(|&column| (indices[column as usize], 1.0)));
                sampled.rows.end_row();
                if let Some(numbers) = numbers.as_mut().filter(|_| reading.values.is_empty()) {
                    numbers.push((reading.number, record));
                }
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

    fn side(&self, field: &str, weights: &[f64]) -> Side {
        let mut sums = vec![0.0; self.points.len()];
        self.rows.add_transposed(weights, &mut sums);
        let total: f64 = weights.iter().sum();
        let points = self.points.iter().cloned().zip(sums.into_iter().map(|sum| sum / total));
        Side { field: field.into(), points: points.filter(|(_, share)| *share > 0.0).collect() }
    }
}
