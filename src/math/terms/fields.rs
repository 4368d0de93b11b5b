//! The fields that a search makes its candidates of.

use std::collections::BTreeMap;

use super::{
    block::Block,
    knots,
    reading::{Reading, RowReader},
    search::Records,
    term::{Axis, Spot},
};
use crate::input::name::Name;

/// A search looks at the fields that move the score most, and at no more than this.
const MOST_FIELDS: usize = 256;
/// A rarer field cannot move the loss much, and there may be thousands, as with words.
const LEAST_PRESENCE: f64 = 0.01;
/// A list with more values in each event would give a pair too many cells.
const MOST_MEAN_VALUES: f64 = 4.0;

pub struct Field<'a> {
    pub name: &'a str,
    /// One for each record.
    readings: Vec<Reading<u32>>,
    /// Of the records that have no category in it. Empty unless it is a number.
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

/// The most influential first.
pub fn of<'a>(records: &Records<'a>) -> Vec<Field<'a>> {
    let Records { batch, names, centres, .. } = *records;
    let chosen = choose(records);
    let mut reader = RowReader::new(&Vec::from_iter(chosen.iter().map(|(name, _)| *name)), names, centres);
    let mut all_readings = vec![Vec::new(); chosen.len()];
    for row in batch.rows.iter() {
        for (readings, reading) in all_readings.iter_mut().zip(reader.read(row)) {
            readings.push(reading.clone());
        }
    }
    let field = |((name, tally), readings): ((&'a str, Tally), Vec<Reading<u32>>)| {
        let with_number = readings.iter().filter(|reading| tally.has_number && reading.values.is_empty());
        let mut sorted_numbers = Vec::from_iter(with_number.map(|reading| reading.number));
        sorted_numbers.sort_unstable_by(f64::total_cmp);
        Field { name, readings, sorted_numbers }
    };
    chosen.into_iter().zip(all_readings).map(field).collect()
}

fn choose<'a>(records: &Records<'a>) -> Vec<(&'a str, Tally)> {
    let Records { batch, names, effects, is_eligible, .. } = *records;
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
    let is_usable = |tally: &Tally| (LEAST_PRESENCE..=MOST_MEAN_VALUES).contains(&(tally.cells / count));
    let mut chosen = Vec::from_iter(tallies.into_iter().filter(|(name, tally)| is_usable(tally) && is_eligible(name)));
    let influence = |tally: &Tally| tally.squares - tally.sum.powi(2) / count;
    chosen.sort_by(|(_, a), (_, b)| influence(b).total_cmp(&influence(a)));
    chosen.truncate(MOST_FIELDS);
    chosen
}

impl Field<'_> {
    /// A number has its knots at these quantiles.
    pub fn axis(&self, quantiles: &[f64]) -> Axis {
        Axis { field: self.name.into(), knots: knots::at_quantiles(&self.sorted_numbers, quantiles) }
    }

    pub fn block(&self, axis: &Axis) -> Block {
        let mut block = Block::default();
        let mut values = foldhash::HashMap::default();
        for reading in &self.readings {
            block.rows.extend(axis.spots(reading).map(|(spot, weight)| match spot {
                Spot::Knot(knot) => (knot, weight),
                category => {
                    let next = (axis.knots.len() + values.len()) as u32;
                    (*values.entry(category).or_insert(next), weight)
                }
            }));
            block.rows.end_row();
        }
        block.size = axis.knots.len() + values.len();
        block
    }
}
