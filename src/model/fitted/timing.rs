//! Compares a field's values within periods of time, where their shares have changed.
//!
//! Say that B's share rises from 10% to 50% while everyone's rate doubles. The model pools all events, and credits B with the
//! rise. The ledger's table of values by period is fitted twice, pooled and not, and the difference corrects the model.

use serde::{Deserialize, Serialize};

use super::{point::Point, solve::Fitted};
use crate::{
    input::name::NameBuf,
    math::{
        ledger::{Book, Labels, Ledger},
        statistics::Sample,
        strata::{Cell, Strata, Table, root_of},
    },
};

/// The ledger must hold this share of a value's events to speak for it. It lacks those from before the value had a column.
const LEAST_COVERED: f64 = 0.9;
/// Shares that vary less than this many times what chance gives count as steady.
const LEAST_UNEVENNESS: f64 = 3.0;
/// With less overlap, the values came at different times.
const LEAST_OVERLAP: f64 = 0.1;
/// A correction is made if it adds this share to the mean squared error that the model states.
const LEAST_CORRECTION: f64 = 0.05;

/// A model file holds this as JSON.
#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Timing {
    /// The field is a number or has many values, or its events have no times.
    #[default]
    Unknown,
    Steady,
    /// Its values came at different times, so that nothing tells their effects from that of time.
    Apart,
    Corrected(Vec<Correction>),
}

#[derive(Serialize, Deserialize)]
pub struct Correction {
    pub value: String,
    /// Its rate with the periods pooled, and with them kept apart.
    pub pooled: f64,
    pub within: f64,
    /// A row of the root of the covariance that this adds to the values' scores.
    pub doubt: Vec<f64>,
}

/// For each cell, the mean of the sampled records' scores without the field.
struct Offsets {
    means: Vec<f64>,
    /// The variance that sampling has left in them, times the weight of a cell.
    noise: f64,
}

impl Timing {
    pub fn is_corrected(&self) -> bool {
        matches!(self, Self::Corrected(_))
    }
}

impl Fitted {
    /// Gives the traffic its values' plain sums, and each field its timing.
    pub(super) fn read_ledger(&mut self, ledger: &Ledger, sample: &Sample) {
        let Some(vocabulary) = self.encoder.vocabulary() else { return };
        let mut labels = vec![Labels::default(); self.traffic.counts.len()];
        let mut timings = Vec::new();
        for (field, book) in ledger.books().filter(|(field, _)| !self.spec.is_dropped(field)) {
            let Some(traffic) = self.traffic.fields.get(field) else { continue };
            for (index, value) in book.values.iter().enumerate() {
                let (name, total) = (NameBuf::value(field, value), book.total_of(index));
                let column = vocabulary.column_of(name.as_name().key()).filter(|_| !self.is_hidden(name.as_name()));
                if let Some(column) = column.filter(|&at| total.records >= LEAST_COVERED * self.traffic.counts[at]) {
                    labels[column] = total;
                }
            }
            let events: f64 = traffic.columns.iter().map(|&column| self.traffic.counts[column]).sum();
            let cells = cells_of(book);
            if Labels::total(cells.iter().map(|cell| &cell.labels)).records >= LEAST_COVERED * events
                && traffic.number.is_none()
                && !sample.records.is_empty()
            {
                timings.push((field, self.timing(field, book, cells, sample)));
            }
        }
        self.traffic.labels = labels;
        for (field, timing) in timings {
            self.traffic.fields.get_mut(field).expect("it was looked up").timing = timing.unwrap_or(Timing::Steady);
        }
    }

    /// `None` if it is steady.
    fn timing(&self, field: &str, book: &Book, mut cells: Vec<Cell>, sample: &Sample) -> Option<Timing> {
        let (link, values) = (self.spec.family.link(), book.values.len());
        let plain = Table::new(link, values, cells.clone()).filter(|table| table.unevenness() > LEAST_UNEVENNESS)?;
        if plain.overlap() < LEAST_OVERLAP {
            return Some(Timing::Apart);
        }
        let offsets = self.offsets(field, book, &cells, sample);
        cells.iter_mut().zip(offsets.means).for_each(|(cell, offset)| cell.offset = offset);
        let table = Table::new(link, values, cells)?;
        let (pooled, within) = (table.fit(Strata::Pooled)?, table.fit(Strata::Apart)?);
        let stated = table.covariance_of_contrasts(&pooled);
        let mut added = table.covariance_of_contrasts(&within) - &stated;
        added *= 1.0 + offsets.noise * table.mean_curvature(&within);

        let (pooled, within) = (table.rates(&pooled), table.rates(&within));
        let error = |at: usize| (link.score(within[at]) - link.score(pooled[at])).powi(2) + added[(at, at)];
        (0..values).find(|&at| error(at) > LEAST_CORRECTION * stated[(at, at)])?;
        // The prior has shrunk the pooled effects, and the doubt that it took away comes back.
        for at in 0..values {
            added[(at, at)] += stated[(at, at)].powi(2) / (self.variances.of(field) + stated[(at, at)]);
        }
        let root = root_of(added)?;
        let correction = |(at, value): (usize, &String)| Correction {
            value: value.clone(),
            pooled: pooled[at],
            within: within[at],
            doubt: root.row(at).iter().copied().collect(),
        };
        Some(Timing::Corrected(book.values.iter().enumerate().map(correction).collect()))
    }

    /// They keep a change that other fields explain, such as a date or the mix of devices, from being corrected twice.
    fn offsets(&self, field: &str, book: &Book, cells: &[Cell], sample: &Sample) -> Offsets {
        let rest = self.scores_without(sample, &[field]).remove(0);
        let sampled = self.sampled(sample, &[field], 1).remove(0);
        let index_of = |point: &Point| book.values.iter().position(|value| *point == Point::Value(value.clone()));
        let indices = Vec::from_iter(sampled.points.iter().map(index_of));
        let mut sums = vec![Labels::default(); cells.len()];
        for ((record, row), &score) in sample.records.iter().zip(sampled.rows.iter()).zip(&rest) {
            for index in row.columns.iter().filter_map(|&point| indices[point as usize]) {
                sums[book.period_at(record.time) * book.values.len() + index] += Labels::of_one(score, record.weight);
            }
        }
        let all = Labels::total(&sums);
        let mean = all.mean().unwrap_or_default();
        let deviation = |sums: &Labels| sums.mean().map_or(0.0, |own| own - mean);
        let between: f64 = sums.iter().map(|sums| sums.weight * deviation(sums).powi(2)).sum();
        let variance = (all.squares - mean * all.sum - between) / all.weight;
        let unsampled = (Labels::total(cells.iter().map(|cell| &cell.labels)).weight / all.weight - 1.0).max(0.0);
        // As James and Stein do, this keeps the share of their scatter that sampling cannot have made.
        let by_chance = variance * unsampled / (1.0 + unsampled) * cells.len() as f64;
        let kept = (1.0 - by_chance / between).max(0.0);
        Offsets {
            means: sums.iter().map(|sums| mean + kept * deviation(sums)).collect(),
            noise: (kept * variance * unsampled).max(0.0),
        }
    }
}

fn cells_of(book: &Book) -> Vec<Cell> {
    let of_periods = book.periods.iter().flat_map(|period| (0..book.values.len()).map(|at| period.labels_of(at)));
    of_periods.map(|labels| Cell { labels, offset: 0.0 }).collect()
}
