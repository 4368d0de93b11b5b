//! The fields that a search makes its candidates of.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::{
    block::Block,
    knots,
    reading::{Reading, RowReader},
    search::Records,
    term::{Axis, Spot},
};
use crate::{input::name::Name, math::features::Rows};

/// A rarer field cannot move the loss much, and there may be thousands, as with words.
const LEAST_PRESENCE: f64 = 0.01;
/// A list with more values in each event would give a pair too many cells.
const MOST_MEAN_VALUES: f64 = 4.0;

pub struct Field<'a> {
    pub name: &'a str,
    /// Each record's values, numbered from zero, and how many different ones there are.
    values: Rows,
    distinct_values: usize,
    /// One for each record. These two are empty unless it is a number.
    numbers: Vec<f64>,
    /// Of the records that have no category in it.
    sorted_numbers: Vec<f64>,
}

/// Sums over one field's cells.
#[derive(Default)]
struct Tally {
    cells: f64,
    has_number: bool,
    /// Of their parts of the scores.
    sum: f64,
    squares: f64,
}

/// The actions and then the most influential, and at most so many.
pub fn of<'a>(records: &Records<'a>, most: usize) -> Vec<Field<'a>> {
    let Records { batch, names, centres, .. } = *records;
    let mut chosen = choose(records);
    chosen.truncate(most);
    let mut reader = RowReader::new(&Vec::from_iter(chosen.iter().map(|(name, _)| *name)), names, centres);
    let mut fields = Vec::from_iter(chosen.iter().map(|&(name, _)| Field {
        name,
        values: Rows::with_capacity(batch.len(), batch.len(), 0),
        distinct_values: 0,
        numbers: Vec::new(),
        sorted_numbers: Vec::new(),
    }));
    // Each place's number among the values of its field.
    let mut numbering = vec![None; names.len()];
    for row in batch.rows.iter() {
        for ((field, (_, tally)), reading) in fields.iter_mut().zip(&chosen).zip(reader.read(row)) {
            for &place in &reading.values {
                let value = *numbering[place as usize].get_or_insert_with(|| {
                    field.distinct_values += 1;
                    field.distinct_values as u32 - 1
                });
                field.values.push_ones(&[value]);
            }
            field.values.end_row();
            if tally.has_number {
                field.numbers.push(reading.number);
                field.sorted_numbers.extend(reading.values.is_empty().then_some(reading.number));
            }
        }
    }
    fields.par_iter_mut().for_each(|field| field.sorted_numbers.sort_unstable_by(f64::total_cmp));
    fields
}

fn choose<'a>(records: &Records<'a>) -> Vec<(&'a str, Tally)> {
    let Records { batch, names, effects, is_eligible, is_action, .. } = *records;
    let (count, ones) = (batch.len() as f64, vec![1.0; batch.len()]);
    let (mut sums, mut squares) = (vec![0.0; names.len()], vec![0.0; names.len()]);
    batch.rows.add_transposed(&ones, &mut sums);
    batch.rows.add_gram_diagonal(&ones, &mut squares);
    let mut tallies = BTreeMap::<&str, Tally>::new();
    for (place, cells) in batch.rows.counts(names.len()).into_iter().enumerate() {
        let name = names.name(place);
        if name != Name::INTERCEPT {
            let tally = tallies.entry(name.field()).or_default();
            tally.cells += cells;
            tally.has_number |= name.is_number();
            tally.sum += sums[place] * effects[place];
            tally.squares += squares[place] * effects[place].powi(2);
        }
    }
    let is_usable = |name: &str, tally: &Tally| {
        (is_action(name) || tally.cells >= LEAST_PRESENCE * count) && tally.cells <= MOST_MEAN_VALUES * count
    };
    let mut chosen =
        Vec::from_iter(tallies.into_iter().filter(|(name, tally)| is_usable(name, tally) && is_eligible(name)));
    let influence = |tally: &Tally| tally.squares - tally.sum.powi(2) / count;
    chosen.sort_by(|(_, a), (_, b)| influence(b).total_cmp(&influence(a)));
    chosen.sort_by_key(|(name, _)| !is_action(name));
    chosen
}

impl Field<'_> {
    /// A number has its knots at these quantiles.
    pub fn axis(&self, quantiles: &[f64]) -> Axis {
        Axis { field: self.name.into(), knots: knots::at_quantiles(&self.sorted_numbers, quantiles) }
    }

    /// Its cells are the knots, then the values, and last the field's absence.
    pub fn block(&self, axis: &Axis) -> Block {
        let (knots, records) = (axis.knots.len() as u32, self.values.len());
        let mut block = Block { rows: Rows::with_capacity(records, records, records), ..Block::default() };
        let mut reading = Reading::<u32> { values: Vec::new(), number: 0.0 };
        for (record, row) in self.values.iter().enumerate() {
            reading.values.clear();
            reading.values.extend(row.columns);
            reading.number = self.numbers.get(record).copied().unwrap_or(0.0);
            axis.spots(&reading).for_each(|(spot, weight)| {
                let cell = match spot {
                    Spot::Knot(knot) => knot,
                    Spot::Value(value) => knots + value,
                    Spot::Absent => knots + self.distinct_values as u32,
                };
                block.size = block.size.max(cell as usize + 1);
                block.rows.push(cell, weight);
            });
            block.rows.end_row();
        }
        block.size = block.size.max(axis.knots.len());
        block
    }
}
