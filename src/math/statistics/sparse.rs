//! The part of the Gram update that is scattered over the matrix, one product at a time.
//!
//! Each thread takes a band of the matrix's rows, so that none shares an entry, and every entry is summed in the
//! order of the records however many threads there are.

use std::{hint::black_box, ops::Range};

use multiversion::multiversion;
use rayon::prelude::*;

use super::{Symmetric, sorted::Sorted, symmetric::before};
use crate::{base::vector::add_scaled, math::features::Row};

/// Up to this size enough of the triangle (9 MB) stays in cache that ordering the visits to it does not pay.
const CACHED_SIZE: usize = 1500;
/// A row of the matrix that gets a product for one in so many entries is summed apart, and then added in one sweep.
const SWEPT_ONE_IN: usize = 16;
/// The bands are chosen from one record in so many.
const SURVEYED_ONE_IN: usize = 31;
/// Fewer products are not worth waking a thread for.
const LEAST_PRODUCTS: usize = 20_000;
/// Records are fetched from memory so many at a time, which is hardly slower than one.
const FETCHED_TOGETHER: usize = 32;

/// Adds the records' products, times a unit of weight, to the entries of some rows.
pub type Kernel = fn(entries: &mut [f64], rows: Range<usize>, records: &[Sorted], unit: f64);

pub fn kernel_for(size: usize) -> Kernel {
    if size <= CACHED_SIZE { by_record } else { by_column }
}

pub fn add(matrix: &mut Symmetric, records: &[Sorted], unit: f64, kernel: Kernel) {
    if records.iter().any(|part| part.rows.cells() > 0) {
        let bands = matrix.bands_mut(&even_ends(matrix.size(), records));
        bands.into_par_iter().for_each(|(rows, entries)| kernel(entries, rows, records, unit));
    }
}

/// The ends of bands that get about equally many products.
fn even_ends(size: usize, records: &[Sorted]) -> Vec<usize> {
    let mut products = vec![0; size];
    for (row, _) in records.iter().flat_map(|part| part.iter().step_by(SURVEYED_ONE_IN)) {
        // Starting a cell costs as much as a few products.
        for (&column, cost) in row.columns.iter().zip(4..) {
            products[column as usize] += SURVEYED_ONE_IN * cost;
        }
    }
    // From here on, each count includes those of the rows before it.
    let mut total = 0;
    for count in &mut products {
        total += *count;
        *count = total;
    }
    let bands = (total / LEAST_PRODUCTS).clamp(1, rayon::current_num_threads());
    (1..bands).map(|band| products.partition_point(|&sum| sum < total * band / bands)).chain([size]).collect()
}

/// Calls `visit` with each record's cells up to the end of the band, the index of the first within it, and the record's weight.
#[inline(always)]
fn in_band<'a>(records: &'a [Sorted], rows: &Range<usize>, mut visit: impl FnMut(Row<'a>, usize, f64)) {
    for part in records {
        for (Row { columns, values }, weight) in part.iter() {
            let is_beyond = |column: &&u32| **column as usize >= rows.end;
            let end = columns.len() - columns.iter().rev().take_while(is_beyond).count();
            let first = columns.iter().take_while(|column| (**column as usize) < rows.start).count();
            visit(Row { columns: &columns[..end], values: &values[..end.min(values.len())] }, first, weight);
        }
    }
}

/// Calls `visit` with the row of each cell from the `first`, its weighted value, and the cells up to itself.
#[inline(always)]
fn each_cell<'a>(
    Row { columns, values }: Row<'a>,
    first: usize,
    weight: f64,
    mut visit: impl FnMut(usize, f64, Row<'a>),
) {
    for at in first..columns.len() {
        let cells = Row { columns: &columns[..=at], values: values.get(..=at).unwrap_or_default() };
        visit(columns[at] as usize, weight * values.get(at).unwrap_or(&1.0), cells);
    }
}

/// Finishes one record before the next, which suits a matrix that stays in cache.
pub fn by_record(entries: &mut [f64], rows: Range<usize>, records: &[Sorted], unit: f64) {
    if unit != 1.0 {
        let mut sums = vec![0.0; entries.len()];
        by_record(&mut sums, rows, records, 1.0);
        return add_scaled(entries, unit, &sums);
    }
    let skipped = before(rows.start);
    in_band(
        records,
        &rows,
        #[inline(always)]
        |record, mut first, weight| {
            // Two rows at a time share the work of going through the columns.
            while record.values.is_empty()
                && let Some(&[low, high]) = record.columns[first..].first_chunk()
            {
                let (low, high) = (low as usize, high as usize);
                let (earlier, of_high) = entries.split_at_mut(before(high) - skipped);
                of_high[high] += weight;
                let (of_low, of_high) = (&mut earlier[before(low) - skipped..][..=low], &mut of_high[..=low]);
                for &column in &record.columns[..=first] {
                    of_low[column as usize] += weight;
                    of_high[column as usize] += weight;
                }
                first += 2;
            }
            each_cell(
                record,
                first,
                weight,
                #[inline(always)]
                |row, scale, cells| cells.add_to(scale, &mut entries[before(row) - skipped..]),
            );
        },
    );
}

/// Finishes one row of the matrix before the next, so that each is fetched from memory once.
pub fn by_column(mut entries: &mut [f64], rows: Range<usize>, records: &[Sorted], unit: f64) {
    // A counting sort lists the visits to each row. `next` holds their counts, and then where each row's next one goes.
    let mut next = vec![0; rows.end];
    for part in records {
        for &column in part.rows.columns() {
            if let Some(count) = next.get_mut(column as usize) {
                *count += 1;
            }
        }
    }
    let mut total = 0;
    for slot in &mut next[rows.clone()] {
        let count = *slot;
        *slot = total;
        total += count;
    }
    let mut visits = vec![(Row { columns: &[], values: &[] }, 0.0); total];
    in_band(records, &rows, |record, first, weight| {
        each_cell(record, first, weight, |row, scale, cells| {
            visits[next[row]] = (cells, scale);
            next[row] += 1;
        });
    });

    let mut zeros = vec![0.0; rows.end];
    let mut start = 0;
    for row in rows {
        let own = entries.split_off_mut(..=row).expect("the band has its rows");
        add_visits(own, &visits[start..next[row]], unit, &mut zeros);
        start = next[row];
    }
}

/// Each visit is some cells and their scale. `zeros` is scratch space, which is left as it was found.
#[multiversion(targets = "simd")]
fn add_visits(row: &mut [f64], visits: &[(Row<'_>, f64)], unit: f64, zeros: &mut [f64]) {
    let add = |sums: &mut [f64], unit: f64| {
        for group in visits.chunks(FETCHED_TOGETHER) {
            // Reading a few cells of each record first has the processor fetch them all at once.
            let touch = |cells: &[u32]| [0, 1, 2, 3].map(|third| cells[(cells.len() - 1) * third / 3]);
            black_box(group.iter().flat_map(|(cells, _)| touch(cells.columns)).fold(0, |all, column| all ^ column));
            for &(cells, scale) in group {
                cells.add_to(unit * scale, sums);
            }
        }
    };
    if SWEPT_ONE_IN * visits.iter().map(|(cells, _)| cells.columns.len()).sum::<usize>() < row.len() {
        return add(row, unit);
    }
    add(zeros, 1.0);
    for (entry, sum) in row.iter_mut().zip(zeros) {
        *entry += unit * *sum;
        *sum = 0.0;
    }
}
