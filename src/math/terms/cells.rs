//! Adds the terms' cells to a batch's rows.

use rayon::prelude::*;

use super::{
    knots,
    reading::RowReader,
    term::{Cell, Spot, Term, Terms},
};
use crate::{
    input::name::key_of,
    math::{
        batch::Batch,
        features::{NameTable, Vocabulary},
        units::Centres,
    },
};

/// By one thread.
const NAMED_TOGETHER: usize = 4096;

/// What becomes of a cell whose name would take a free column.
#[derive(Clone, Copy, PartialEq)]
pub enum Newcomers {
    Placed,
    LeftOut,
}

/// The terms, with more knots where a number's range has grown. The rows are centred, and have the vocabulary's places.
pub fn widened(terms: &Terms, batch: &Batch, vocabulary: &Vocabulary, centres: &Centres) -> Terms {
    let mut numbers = Vec::from_iter(
        terms.active().flat_map(Term::axes).filter(|axis| !axis.knots.is_empty()).map(|axis| &*axis.field),
    );
    numbers.sort_unstable();
    numbers.dedup();
    let mut reader = RowReader::new(&numbers, vocabulary.names(), centres);
    let mut all = vec![Vec::new(); numbers.len()];
    for (row, _) in batch.rows.iter().zip(&batch.weights).filter(|(_, weight)| **weight > 0.0 && !numbers.is_empty()) {
        for (values, reading) in all.iter_mut().zip(reader.read(row)).filter(|(_, reading)| reading.values.is_empty()) {
            values.push(reading.number);
        }
    }
    let mut widened = terms.clone();
    widened.widen(|axis| {
        let values = all[numbers.partition_point(|other| **other < *axis.field)].iter().copied();
        let (least, greatest) = (axis.knots[0], axis.knots[axis.knots.len() - 1]);
        // A knot is rounded, so the very values that it was put at can lie just beyond it.
        let margin = (greatest - least) / 50.0;
        let below = values.clone().filter(|value| *value < least - margin).collect();
        let above = values.filter(|value| *value > greatest + margin).collect();
        [below, above].map(|side| knots::beyond(side, batch.len())).concat()
    });
    widened
}

/// The rows are centred, and have the vocabulary's places.
pub fn add_cells(terms: &Terms, batch: &mut Batch, vocabulary: &mut Vocabulary, centres: &Centres, new: Newcomers) {
    let fields = terms.fields();
    let mut reader = RowReader::new(&fields, vocabulary.names(), centres);
    let ranges = ranges_by_place(terms, vocabulary, centres);
    let mut makers = Vec::from_iter(terms.active().map(|term| Maker::new(term, &fields)));
    let mut rows = batch.rows.with_like_capacity(2 * makers.len());
    // Until they have been named, the cells are numbered on from the last place, in the order that they come up.
    let (first, mut cells) = (vocabulary.names().len() as u32, Vec::new());
    let mut ones = Vec::new();
    for (row, &weight) in batch.rows.iter().zip(&batch.weights) {
        rows.extend(row.valued().map(|(place, value)| match ranges.get(place) {
            Some(&(least, greatest)) => (place as u32, value.clamp(least, greatest)),
            None => (place as u32, value),
        }));
        ones.clear();
        for &place in row.ones() {
            // A number that is one after centring is among them.
            match ranges.get(place as usize).map(|&(least, greatest)| 1f64.clamp(least, greatest)) {
                Some(value) if value != 1.0 => rows.push(place, value),
                _ => ones.push(place),
            }
        }
        let readings = reader.read(row);
        for Maker { term, fields, numbers } in makers.iter_mut().filter(|_| weight > 0.0) {
            term.for_each_cell(fields.map(|field| &readings[field]), |cell, value| {
                let number = *numbers.entry(code_of(cell)).or_insert_with(|| {
                    cells.push((*term, cell));
                    first + cells.len() as u32 - 1
                });
                if value == 1.0 { ones.push(number) } else { rows.push(number, value) }
            });
        }
        rows.push_ones(&ones);
        rows.end_trimmed_row();
    }
    let named: Vec<NameTable> =
        cells.par_chunks(NAMED_TOGETHER).map(|cells| names_of(cells, vocabulary.names())).collect();
    if new == Newcomers::LeftOut && vocabulary.has_free_column() {
        let known = named.iter().flat_map(NameTable::keys).map(|&key| vocabulary.find(key).map(|place| place as u32));
        batch.rows = rows.relabeled(&Vec::from_iter((0..first).map(Some).chain(known)));
    } else {
        rows.move_last_columns(first, &Vec::from_iter(named.iter().flat_map(|names| vocabulary.place_all(names))));
        batch.rows = rows;
    }
}

/// Makes one term's cells.
struct Maker<'a> {
    term: &'a Term,
    /// The indices of its readings.
    fields: [usize; 2],
    /// Of the cells that have come up in this batch, by their codes.
    numbers: foldhash::HashMap<u64, u32>,
}

impl<'a> Maker<'a> {
    fn new(term: &'a Term, all_fields: &[&str]) -> Self {
        let indices = Vec::from_iter(term.fields().map(|field| all_fields.partition_point(|other| *other < field)));
        Self { term, fields: [indices[0], indices[indices.len() - 1]], numbers: foldhash::HashMap::default() }
    }
}

/// Distinct for each of a term's cells.
#[inline(always)]
fn code_of((first, second): Cell<u32>) -> u64 {
    let of_spot = |spot: Spot<u32>| match spot {
        Spot::Value(place) => place,
        Spot::Knot(knot) => !(knot + 1),
        Spot::Absent => !0,
    };
    u64::from(of_spot(first)) << 32 | u64::from(second.map_or(0, of_spot))
}

/// The cells' values have their places in `values`.
fn names_of(cells: &[(&Term, Cell<u32>)], values: &NameTable) -> NameTable {
    let (mut names, mut text) = (NameTable::default(), String::new());
    for &(term, cell) in cells {
        let name = term.write_name(cell, |place| values.name(place as usize).value().unwrap_or_default(), &mut text);
        names.push(name.key(), name);
    }
    names
}

/// The centred range of each place, up to the last number that has a curve.
fn ranges_by_place(terms: &Terms, vocabulary: &Vocabulary, centres: &Centres) -> Vec<(f64, f64)> {
    let mut ranges = Vec::new();
    for (field, least, greatest) in terms.active().filter_map(Term::range_of_curve) {
        let Some(place) = vocabulary.find(key_of(field)) else { continue };
        ranges.resize(ranges.len().max(place + 1), (f64::NEG_INFINITY, f64::INFINITY));
        ranges[place] = (least - centres.value_of(field), greatest - centres.value_of(field));
    }
    ranges
}
