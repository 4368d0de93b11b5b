//! The fields that a search makes its candidates of.

use std::{borrow::Cow, collections::BTreeMap};

use rayon::prelude::*;

use super::{
    block::{Block, Layout},
    knots,
    reading::{MOST_VALUES, Role},
    search::Records,
    term::Axis,
};
use crate::{
    input::name::Name,
    math::features::{Cells, Group},
};

/// A rarer field cannot move the loss much, and there may be thousands, as with words.
const LEAST_PRESENCE: f64 = 0.01;
/// A list with more values in each event would give a pair too many cells.
const MOST_MEAN_VALUES: f64 = 4.0;

/// In place of a record's first value.
const NO_VALUE: u32 = u32::MAX;

pub struct Field<'a> {
    pub name: &'a str,
    kind: Kind,
}

enum Kind {
    /// Its last cell may be its absence.
    Category(Block),
    /// `sorted` has the numbers of the records that have no category in it.
    Number { column: Column, sorted: Vec<f64> },
}

/// What the records have in one field. Its values are numbered from zero.
struct Column {
    distinct_values: u32,
    /// One for each record.
    first_values: Vec<u32>,
    /// Of lists, as (record, value).
    later_values: Vec<(usize, u32)>,
    /// One for each record, if it is a number.
    numbers: Vec<f64>,
}

/// Sums over one field's cells.
#[derive(Clone, Copy, Default)]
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
    let roles = Role::of_places(&Vec::from_iter(chosen.iter().map(|(name, _)| *name)), names);
    let mut columns = Vec::from_iter(chosen.iter().map(|(name, tally)| Column {
        distinct_values: 0,
        first_values: vec![NO_VALUE; batch.len()],
        later_values: Vec::new(),
        numbers: vec![centres.value_of(name); if tally.has_number { batch.len() } else { 0 }],
    }));
    // Each place's number among the values of its field.
    let numbering = Vec::from_iter(roles.iter().map(|role| {
        let Role::Value(field) = *role else { return NO_VALUE };
        let count = &mut columns[field as usize].distinct_values;
        std::mem::replace(count, *count + 1)
    }));
    for (record, row) in batch.rows.iter().enumerate() {
        row.for_each(
            #[inline(always)]
            |place, value| match roles[place] {
                Role::Value(field) => columns[field as usize].add_value(record, numbering[place]),
                // A category may have the intercept's name.
                Role::Number(field) => columns[field as usize].numbers.get_mut(record).map_or((), |sum| *sum += value),
                Role::Unread => {}
            },
        );
    }
    chosen.into_par_iter().zip(columns).map(|((name, _), column)| Field { name, kind: column.into_kind() }).collect()
}

fn choose<'a>(records: &Records<'a>) -> Vec<(&'a str, Tally)> {
    let Records { batch, names, effects, is_eligible, is_action, .. } = *records;
    let (count, ones) = (batch.len() as f64, vec![1.0; batch.len()]);
    let (mut sums, mut squares) = (vec![0.0; names.len()], vec![0.0; names.len()]);
    batch.rows.add_transposed(&ones, &mut sums);
    batch.rows.add_gram_diagonal(&ones, &mut squares);
    let mut of_groups = vec![Tally::default(); names.group_count()];
    let mut tallies = BTreeMap::<&str, Tally>::new();
    for (place, cells) in batch.rows.counts(names.len()).into_iter().enumerate() {
        let (sum, squares) = (sums[place] * effects[place], squares[place] * effects[place].powi(2));
        let tally = Tally { cells, has_number: names.is_number(place), sum, squares };
        if !tally.has_number {
            of_groups[names.field_id(place)].add(tally);
        } else if names.name(place) != Name::INTERCEPT {
            tallies.insert(names.name(place).field(), tally);
        }
    }
    for (group, tally) in names.groups().zip(of_groups) {
        if let Group::Category(field) = group {
            tallies.entry(field).or_default().add(tally);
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

impl Tally {
    fn add(&mut self, other: Self) {
        self.cells += other.cells;
        self.sum += other.sum;
        self.squares += other.squares;
    }
}

impl Column {
    #[inline(always)]
    fn add_value(&mut self, record: usize, value: u32) {
        if self.first_values[record] == NO_VALUE {
            self.first_values[record] = value;
        } else if self.later_values.iter().nth_back(MOST_VALUES - 2).is_none_or(|(earlier, _)| *earlier != record) {
            self.later_values.push((record, value));
        }
    }

    fn into_kind(self) -> Kind {
        let plain = self.numbers.iter().zip(&self.first_values).filter(|(_, value)| **value == NO_VALUE);
        let mut sorted = Vec::from_iter(plain.map(|(number, _)| *number));
        if !sorted.is_empty() {
            sorted.sort_unstable_by(f64::total_cmp);
            return Kind::Number { column: self, sorted };
        }
        let absent = self.distinct_values;
        let size = absent as usize + usize::from(self.first_values.contains(&NO_VALUE));
        let cells = if self.later_values.is_empty() {
            Layout::Plain(self.first_values.into_iter().map(|value| value.min(absent)).collect())
        } else {
            self.cells(0, |record, cells| cells.push(record, absent, 1.0))
        };
        Kind::Category(Block::new(cells, size))
    }

    /// The values, numbered from `first`. `fill` adds the cells of each record that has none.
    #[inline(always)]
    fn cells(&self, first: u32, fill: impl Fn(usize, &mut Cells)) -> Layout {
        let mut cells = Cells::with_capacity(2 * self.first_values.len() + self.later_values.len());
        let mut later = self.later_values.iter().peekable();
        for (record, &value) in self.first_values.iter().enumerate() {
            if value == NO_VALUE {
                fill(record, &mut cells)
            } else {
                cells.push(record, first + value, 1.0)
            }
            while let Some((_, value)) = later.next_if(|(own, _)| *own == record) {
                cells.push(record, first + value, 1.0);
            }
        }
        Layout::Weighted(cells)
    }
}

impl Field<'_> {
    /// A number has its knots at these quantiles.
    pub fn axis(&self, quantiles: &[f64]) -> Axis {
        let knots = match &self.kind {
            Kind::Category(_) => Vec::new(),
            Kind::Number { sorted, .. } => knots::at_quantiles(sorted, quantiles),
        };
        Axis { field: self.name.into(), knots }
    }

    /// A number's cells are its knots, and then its values.
    pub fn block(&self, Axis { knots, .. }: &Axis) -> Cow<'_, Block> {
        let column = match &self.kind {
            Kind::Category(block) => return Cow::Borrowed(block),
            Kind::Number { column, .. } => column,
        };
        let cells = column.cells(knots.len() as u32, |record, cells| {
            let [low, high] = knots::hats(knots, column.numbers[record]);
            low.into_iter().for_each(|(knot, weight)| cells.push(record, knot as u32, weight));
            high.into_iter().for_each(|(knot, weight)| cells.push(record, knot as u32, weight));
        });
        Cow::Owned(Block::new(cells, knots.len() + column.distinct_values as usize))
    }
}
