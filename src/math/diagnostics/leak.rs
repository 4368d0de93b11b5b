//! Looks in the sample for a field that gives the label away, as the type of an event does for a click.

use std::collections::BTreeMap;

use crate::{input::name::NameBuf, math::statistics::Sample};

/// With fewer records of the rarer label, a field can fit them by chance.
const LEAST_RECORDS: usize = 10;
/// A field gives the label away if it errs no more than once for so many records of the rarer label.
const RECORDS_PER_ERROR: usize = 50;

/// How many records have each of the two labels.
pub type Tally = [usize; 2];
/// A column's cells, as (value, label).
pub type Cells = Vec<(f64, usize)>;

/// For labels of zero and one.
pub fn of_binary<'a>(sample: &Sample, names: &'a [NameBuf]) -> Option<&'a str> {
    let mut totals: Tally = [0, 0];
    let mut cells = vec![Vec::new(); names.len()];
    for (row, record) in sample.rows.iter().zip(&sample.records) {
        if record.label == 0.0 || record.label == 1.0 {
            totals[record.label as usize] += 1;
            for (column, value) in row.cells() {
                cells[column].push((value, record.label as usize));
            }
        }
    }
    let mut fields = BTreeMap::<&str, Vec<Cells>>::new();
    for (name, cells) in names.iter().zip(cells) {
        fields.entry(name.as_name().field()).or_default().push(cells);
    }
    let leaks =
        fields.into_iter().filter_map(|(field, mut columns)| Some((errors_of_leak(&mut columns, totals)?, field)));
    leaks.min().map(|(_, field)| field)
}

/// How often one field errs about the label, if so rarely that it gives it away. It has one of `columns` for each of its
/// values, or just one if it is a number. `totals` are of all records.
pub fn errors_of_leak(columns: &mut [Cells], totals: Tally) -> Option<usize> {
    let rarer = totals[0].min(totals[1]);
    let tallies = Vec::from_iter(columns.iter().map(|cells| tally_of(cells)));
    let of_columns =
        columns.iter_mut().zip(&tallies).map(|(cells, &tally)| threshold_errors(cells, less(totals, tally), totals));
    let errors = of_columns.min()?.min(majority_errors(tallies, totals));
    (rarer >= LEAST_RECORDS && errors * RECORDS_PER_ERROR <= rarer).then_some(errors)
}

/// The fewest errors of a rule such as "a click if above 3". `zeros` are the records without a cell.
fn threshold_errors(cells: &mut [(f64, usize)], zeros: Tally, totals: Tally) -> usize {
    cells.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let (negative, positive) = cells.split_at(cells.partition_point(|(value, _)| *value < 0.0));
    let by_value = |cells: &[(f64, usize)]| Vec::from_iter(cells.chunk_by(|a, b| a.0 == b.0).map(tally_of));
    let mut below: Tally = [0, 0];
    let mut fewest = usize::MAX;
    for tally in [by_value(negative), vec![zeros], by_value(positive)].concat() {
        below = [below[0] + tally[0], below[1] + tally[1]];
        let above = less(totals, below);
        fewest = fewest.min(below[0] + above[1]).min(below[1] + above[0]);
    }
    fewest
}

/// The errors of giving each record the label that most others with its value have. Being absent is one more value.
fn majority_errors(mut values: Vec<Tally>, totals: Tally) -> usize {
    values.push(values.iter().fold(totals, |rest, &tally| less(rest, tally)));
    let wrong = |own: usize, other: usize| if own > other + 1 { 0 } else { own };
    values.into_iter().map(|[misses, hits]| wrong(misses, hits) + wrong(hits, misses)).sum()
}

fn tally_of(cells: &[(f64, usize)]) -> Tally {
    let hits = cells.iter().filter(|(_, label)| *label == 1).count();
    [cells.len() - hits, hits]
}

fn less(all: Tally, some: Tally) -> Tally {
    [all[0].saturating_sub(some[0]), all[1].saturating_sub(some[1])]
}
