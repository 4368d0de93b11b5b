//! Looks in the sample for a field that gives the label away, as the type of an event does for a click.

use std::{collections::BTreeMap, sync::Arc};

use crate::{
    features::{category_field, field_of},
    statistics::Sample,
};

/// With fewer records of the rarer label, a field can fit them by chance.
const LEAST_RECORDS: usize = 10;
/// A field gives the label away if it errs no more than once for so many records of the rarer label.
const RECORDS_PER_ERROR: usize = 50;

/// How many records have each of the two labels.
type Tally = [usize; 2];

/// For labels of zero and one.
pub fn of_binary<'a>(sample: &Sample, names: &'a [Arc<str>]) -> Option<&'a str> {
    let mut totals: Tally = [0, 0];
    let mut cells = vec![Vec::new(); names.len()];
    for ((columns, values), record) in sample.rows.iter().zip(&sample.records) {
        if record.label == 0.0 || record.label == 1.0 {
            totals[record.label as usize] += 1;
            for (&column, &value) in columns.iter().zip(values) {
                cells[column as usize].push((value, record.label as usize));
            }
        }
    }
    let rarer = totals[0].min(totals[1]);
    if rarer < LEAST_RECORDS {
        return None;
    }

    let mut errors = Vec::new();
    let mut categories = BTreeMap::<&str, Vec<Tally>>::new();
    for (name, cells) in names.iter().zip(&mut cells) {
        let tally = tally_of(cells);
        errors.push((threshold_errors(cells, less(totals, tally), totals), field_of(name)));
        if let Some(field) = category_field(name) {
            categories.entry(field).or_default().push(tally);
        }
    }
    errors.extend(categories.into_iter().map(|(field, values)| (majority_errors(values, totals), field)));
    errors.into_iter().min().filter(|(errors, _)| errors * RECORDS_PER_ERROR <= rarer).map(|(_, field)| field)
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
