//! What the events have looked like on average, field by field. It holds no record.
//!
//! Counts are exact. The rest is from the audit's sample, or else from what the prior knows of the numbers.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{
    looks::FirstLooks,
    profile::Profile,
    repeats::Repeats,
    term_traffic::{self, TermTraffic},
    timing::Timing,
};
use crate::{
    input::name::{LOOK, Name, NameBuf},
    math::{
        features::Vocabulary,
        ledger::Labels,
        statistics::Sample,
        units::{Centres, Units},
    },
    model::spec::Spec,
};

/// A model file holds this as JSON.
#[derive(Default, Serialize, Deserialize)]
pub struct Traffic {
    /// After forgetting.
    pub records: f64,
    /// The mean forecast.
    pub rate: f64,
    /// By column: how many events have had it, and its mean over all events by their weights.
    pub counts: Vec<f64>,
    pub means: Vec<f64>,
    /// But for the terms that the model has found.
    pub fields: BTreeMap<String, FieldTraffic>,
    /// Those terms and the crosses, and each of their fields. These came with version 3.
    #[serde(default)]
    pub terms: Vec<TermTraffic>,
    #[serde(default)]
    pub profiles: BTreeMap<String, Profile>,
    /// By column, where they are known. These came with version 3.
    #[serde(default)]
    pub labels: Vec<Labels>,
    /// For each look of `join.first_look`, the score of its mean forecast.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub scores_at_looks: Vec<f64>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct FieldTraffic {
    pub columns: Vec<usize>,
    /// The share of the events that have it. A number that is zero counts as absent, unless its absence is marked.
    pub presence: f64,
    /// The variance of its part of the score, over all events.
    pub variance: f64,
    /// Among the events that have it: the mean forecast, and the standard deviation of the rest of the score.
    pub rate: f64,
    pub others_sd: f64,
    pub number: Option<NumberTraffic>,
    /// The rest came with version 3.
    #[serde(default)]
    pub timing: Timing,
    pub repeats: Option<Repeats>,
    /// For each look of `join.first_look`, the score to which the field's part is added.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels_at_looks: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct NumberTraffic {
    pub column: usize,
    /// As the events give it, but after any transform.
    pub mean: f64,
    pub sd: f64,
    pub is_whole: bool,
    /// Beyond these two, a value is far from all that were sampled. This came with version 3.
    #[serde(default)]
    pub bounds: Option<(f64, f64)>,
}

/// What a model knows when its traffic is summed up.
pub struct Known<'a> {
    pub spec: &'a Spec,
    pub vocabulary: &'a Vocabulary,
    pub sample: &'a Sample,
    pub units: &'a Units,
    pub centres: &'a Centres,
    /// The posterior's mean.
    pub effects: &'a [f64],
}

/// Weighted sums over some of the sampled records.
#[derive(Clone, Copy, Default)]
struct Moments {
    weight: f64,
    sum: f64,
    squares: f64,
}

#[derive(Clone, Copy, Default)]
struct OfColumn {
    values: Moments,
    /// The weight of the records in which it is zero before centring.
    zeros: f64,
    has_fractions: bool,
    /// The least and the greatest centred value, or else zero.
    extremes: (f64, f64),
}

#[derive(Clone, Copy, Default)]
struct OfField {
    /// Of the score less the field's part.
    rest: Moments,
    forecasts: f64,
}

/// Sums over the sample: by column, by field, and for all records as if for a field without a part.
struct Sums {
    columns: Vec<OfColumn>,
    fields: Vec<OfField>,
    all: OfField,
}

impl NumberTraffic {
    /// The least and the greatest that were sampled.
    pub fn range(&self) -> Option<(f64, f64)> {
        self.bounds.map(|(low, high)| (low + (high - low) / 3.0, high - (high - low) / 3.0))
    }
}

impl Traffic {
    /// Under `join.first_look` the traffic is that of the impressions, whose counts are estimates.
    pub(super) fn new(known: &Known<'_>, firsts: Option<&FirstLooks>) -> Self {
        let names = known.vocabulary.columns();
        let mut fields = BTreeMap::<String, FieldTraffic>::new();
        let columns = names.iter().map(NameBuf::as_name).enumerate();
        let is_made = |field: &str| known.spec.terms.has(field) || (field == LOOK && firsts.is_some());
        for (column, name) in columns.filter(|(_, name)| *name != Name::INTERCEPT && !is_made(name.field())) {
            fields.entry(name.field().to_owned()).or_default().columns.push(column);
        }
        let frequencies = known.vocabulary.frequencies();
        let counts = Vec::from_iter((0..names.len()).map(|column| {
            let all = frequencies.columns.get(column).map_or(0.0, |tally| tally.total);
            all * firsts.map_or(1.0, |firsts| firsts.shares[column])
        }));
        let sums = Sums::of(known, &fields);
        let records = (frequencies.records.total * firsts.map_or(1.0, |firsts| firsts.share)).max(f64::MIN_POSITIVE);
        let traffic = Self { means: means(known, names, &counts, records, &sums), counts, records, ..Self::default() };

        let mean_score: f64 = traffic.means.iter().zip(known.effects).map(|(mean, effect)| mean * effect).sum();
        let usual_rate = sums.all.rate().unwrap_or_else(|| finite(known.spec.family.link().mean(mean_score)));
        for (field, of_field) in fields.values_mut().zip(&sums.fields) {
            let number = field.columns.iter().copied().find(|&column| names[column].as_name().is_number());
            let of_events = if number.is_some() || of_field.rest.weight == 0.0 { &sums.all } else { of_field };
            field.rate = of_events.rate().unwrap_or(usual_rate);
            field.others_sd = of_events.rest.sd();
            let categories = Vec::from_iter(field.columns.iter().copied().filter(|&column| Some(column) != number));
            let share: f64 = categories.iter().map(|&column| traffic.means[column]).sum();
            field.variance = traffic.variance_of(&categories, share, known.effects);
            // An event can have several values of a field.
            field.presence = if of_field.rest.weight > 0.0 {
                (of_field.rest.weight / sums.all.rest.weight).min(share)
            } else {
                share
            };
            if let Some(column) = number {
                traffic.add_number(field, column, share, known, &sums);
            }
            field.presence = field.presence.clamp(0.0, 1.0);
        }
        Self { fields, rate: usual_rate, terms: term_traffic::of_sample(known), ..traffic }.completed(known.spec, names)
    }

    /// With what the counts tell of the terms and their fields, where that is lacking, as in a file from before version 3.
    pub fn completed(mut self, spec: &Spec, names: &[NameBuf]) -> Self {
        if self.terms.is_empty() {
            self.terms = term_traffic::listed(spec);
        }
        for field in self.terms.iter().flat_map(|term| &term.fields) {
            if !self.profiles.contains_key(field) {
                let profile = Profile::of_means(&self, names, field);
                self.profiles.insert(field.clone(), profile);
            }
        }
        self
    }

    /// For a file: whether it is of so many columns.
    pub fn fits(&self, size: usize) -> bool {
        let number_column = |field: &FieldTraffic| field.number.as_ref().map(|number| number.column);
        let mut columns =
            self.fields.values().flat_map(|field| field.columns.iter().copied().chain(number_column(field)));
        self.counts.len() == size
            && self.means.len() == size
            && columns.all(|column| column < size)
            && self.terms.iter().all(|term| term.fits(size))
    }

    /// Of some categories' part of the score. Their shares add up to `share`.
    fn variance_of(&self, columns: &[usize], share: f64, effects: &[f64]) -> f64 {
        let sum = |term: fn(f64, f64) -> f64| {
            columns.iter().map(|&column| term(self.means[column], effects[column])).sum::<f64>()
        };
        let variance = if share > 1.01 {
            sum(|share, effect| share * (1.0 - share) * effect * effect)
        } else {
            sum(|share, effect| share * effect * effect) - sum(|share, effect| share * effect).powi(2)
        };
        finite(variance.max(0.0))
    }

    /// `otherwise` is the share of the events that have the field as a category, such as `price=(absent)`.
    fn add_number(&self, field: &mut FieldTraffic, column: usize, otherwise: f64, known: &Known<'_>, sums: &Sums) {
        let name = known.vocabulary.columns()[column].as_name().field();
        let OfColumn { values, zeros, has_fractions, extremes: (least, greatest) } = sums.columns[column];
        let (total, centre) = (sums.all.rest.weight, known.centres.value_of(name));
        let present = Moments { weight: (total * (1.0 - otherwise)).max(values.weight), ..values };
        let sd = if total > 0.0 { present.sd() } else { known.units.numbers.scale(name) };
        field.presence = match total {
            _ if known.centres.marks_absence(name) => 1.0 - otherwise,
            0.0 => self.counts[column] / self.records,
            _ if centre == 0.0 => values.weight / total,
            _ => 1.0 - zeros / total,
        };
        field.variance = finite(field.variance + (1.0 - otherwise).max(0.0) * (sd * known.effects[column]).powi(2));
        field.number = Some(NumberTraffic {
            column,
            mean: centre + present.mean(),
            sd,
            is_whole: total > 0.0 && !has_fractions,
            bounds: (greatest > least).then_some((centre + 2.0 * least - greatest, centre + 2.0 * greatest - least)),
        });
    }
}

/// A category's share is exact unless events have weights.
fn means(known: &Known<'_>, names: &[NameBuf], counts: &[f64], records: f64, sums: &Sums) -> Vec<f64> {
    let total = sums.all.rest.weight;
    let has_weights = !known.spec.forgetting.is_on() && known.sample.records.iter().any(|record| record.weight != 1.0);
    let mean = |((name, count), sums): ((&NameBuf, &f64), &OfColumn)| match name.as_name().category() {
        _ if name.as_name() == Name::INTERCEPT => 1.0,
        Some(_) if !has_weights => count / records,
        _ if total > 0.0 => sums.values.sum / total,
        _ => 0.0,
    };
    names.iter().zip(counts).zip(&sums.columns).map(mean).collect()
}

impl Sums {
    fn of(
        Known { spec, vocabulary, sample, centres, effects, .. }: &Known<'_>,
        fields: &BTreeMap<String, FieldTraffic>,
    ) -> Self {
        let names = vocabulary.columns();
        let mut field_of_column = vec![None; names.len()];
        for (index, field) in fields.values().enumerate() {
            for &column in &field.columns {
                field_of_column[column] = Some(index);
            }
        }
        let centres = Vec::from_iter(names.iter().map(|name| centres.value_of(name.as_name().text())));
        let mut sums = Self {
            columns: vec![OfColumn::default(); names.len()],
            fields: vec![OfField::default(); fields.len()],
            all: OfField::default(),
        };
        let true_odds = spec.settings.input.negative_rate.ln();
        let mut parts = vec![None; fields.len()];
        for (row, record) in sample.rows.iter().zip(&sample.records) {
            let weight = record.sampling_weight;
            let mut score = record.offset + true_odds;
            for (column, value) in row.cells() {
                let of_column = &mut sums.columns[column];
                let given = value + centres[column];
                of_column.values.add(weight, value);
                of_column.zeros += if given == 0.0 { weight } else { 0.0 };
                of_column.has_fractions |= given != (given as i64) as f64;
                of_column.extremes = (of_column.extremes.0.min(value), of_column.extremes.1.max(value));
                score += value * effects[column];
                if let Some(field) = field_of_column[column] {
                    *parts[field].get_or_insert(0.0) += value * effects[column];
                }
            }
            let forecast = spec.family.link().mean(score);
            sums.all.add(weight, score, forecast);
            for field in row.columns.iter().filter_map(|&column| field_of_column[column as usize]) {
                if let Some(part) = parts[field].take() {
                    sums.fields[field].add(weight, score - part, forecast);
                }
            }
        }
        sums
    }
}

impl OfField {
    fn add(&mut self, weight: f64, rest: f64, forecast: f64) {
        self.rest.add(weight, rest);
        self.forecasts += weight * forecast;
    }

    fn rate(&self) -> Option<f64> {
        (self.rest.weight > 0.0).then(|| finite(self.forecasts / self.rest.weight))
    }
}

impl Moments {
    fn add(&mut self, weight: f64, value: f64) {
        self.weight += weight;
        self.sum += weight * value;
        self.squares += weight * value * value;
    }

    fn mean(&self) -> f64 {
        if self.weight > 0.0 { self.sum / self.weight } else { 0.0 }
    }

    fn sd(&self) -> f64 {
        if self.weight > 0.0 { finite((self.squares / self.weight - self.mean().powi(2)).max(0.0).sqrt()) } else { 0.0 }
    }
}

/// JSON has no infinity.
fn finite(number: f64) -> f64 {
    number.clamp(-f64::MAX, f64::MAX)
}
