//! The part of the Gram update that is scattered over the matrix, one product at a time.
//!
//! Each thread takes a band of the matrix's rows, so that none shares an entry, and every entry is summed in the
//! order of the records however many threads there are.

use std::{hint::black_box, ops::Range};

use multiversion::multiversion;
use rayon::prelude::*;

use super::{
    Symmetric,
    sorted::{Cell, Sorted},
    symmetric::before,
};
use crate::vector::add_scaled;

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
pub type Kernel = fn(&mut [f64], Range<usize>, &[Sorted], f64);

pub fn kernel_for(size: usize) -> Kernel {
    if size <= CACHED_SIZE { by_record } else { by_column }
}

pub fn add(matrix: &mut Symmetric, records: &[Sorted], unit: f64, kernel: Kernel) {
    if records.iter().any(|part| !part.cells().is_empty()) {
        let bands = matrix.bands_mut(&even_ends(matrix.size(), records));
        bands.into_par_iter().for_each(|(rows, entries)| kernel(entries, rows, records, unit));
    }
}

/// The ends of bands that get about equally many products.
fn even_ends(size: usize, records: &[Sorted]) -> Vec<usize> {
    let mut products = vec![0; size];
    for (cells, _) in records.iter().flat_map(|part| part.iter().step_by(SURVEYED_ONE_IN)) {
        // Starting a cell costs as much as a few products.
        cells.iter().zip(4..).for_each(|(&(column, _), cost)| products[column as usize] += SURVEYED_ONE_IN * cost);
    }
    let total = products.iter_mut().fold(0, |sum, count| {
        *count += sum;
        *count
    });
    let bands = (total / LEAST_PRODUCTS).clamp(1, rayon::current_num_threads());
    (1..bands).map(|band| products.partition_point(|&sum| sum < total * band / bands)).chain([size]).collect()
}

/// Calls `visit` with the row of each cell in the band, its weighted value, and its record's cells up to itself.
#[inline(always)]
fn visit_all<'a>(records: &'a [Sorted], rows: &Range<usize>, mut visit: impl FnMut(usize, f64, &'a [Cell])) {
    for part in records {
        for (cells, weight) in part.iter() {
            let below = |row: usize| cells.partition_point(|cell| (cell.0 as usize) < row);
            for at in below(rows.start)..below(rows.end) {
                visit(cells[at].0 as usize, weight * cells[at].1, &cells[..=at]);
            }
        }
    }
}

#[inline(always)]
fn scatter(row: &mut [f64], scale: f64, cells: &[Cell]) {
    cells.iter().for_each(|&(column, value)| row[column as usize] += scale * value);
}

pub fn by_record(entries: &mut [f64], rows: Range<usize>, records: &[Sorted], unit: f64) {
    if unit != 1.0 {
        let mut sums = vec![0.0; entries.len()];
        by_record(&mut sums, rows, records, 1.0);
        return add_scaled(entries, unit, &sums);
    }
    let skipped = before(rows.start);
    visit_all(records, &rows, |row, scale, cells| scatter(&mut entries[before(row) - skipped..], scale, cells));
}

/// Finishes one row of the matrix before the next, so that each is fetched from memory once.
pub fn by_column(mut entries: &mut [f64], rows: Range<usize>, records: &[Sorted], unit: f64) {
    // A counting sort lists the visits to each row.
    let mut next = vec![0; rows.end];
    let cells = records.iter().flat_map(Sorted::cells);
    cells.for_each(|cell| next.get_mut(cell.0 as usize).into_iter().for_each(|count| *count += 1));
    let total = next[rows.clone()].iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
    let mut visits: Vec<(&[Cell], f64)> = vec![(&[], 0.0); total];
    visit_all(records, &rows, |row, scale, cells| {
        visits[next[row]] = (cells, scale);
        next[row] += 1;
    });

    let (mut zeros, mut start) = (vec![0.0; rows.end], 0);
    for row in rows {
        let own = entries.split_off_mut(..=row).expect("the band has its rows");
        add_visits(own, &visits[std::mem::replace(&mut start, next[row])..next[row]], unit, &mut zeros);
    }
}

#[multiversion(targets = "simd")]
fn add_visits(row: &mut [f64], visits: &[(&[Cell], f64)], unit: f64, zeros: &mut [f64]) {
    let add = |sums: &mut [f64], unit: f64| {
        for group in visits.chunks(FETCHED_TOGETHER) {
            let touch = |cells: &[Cell]| [0, 1, 2, 3].map(|third| cells[(cells.len() - 1) * third / 3].0);
            black_box(group.iter().flat_map(|(cells, _)| touch(cells)).fold(0, |all, column| all ^ column));
            group.iter().for_each(|&(cells, scale)| scatter(sums, unit * scale, cells));
        }
    };
    if SWEPT_ONE_IN * visits.iter().map(|(cells, _)| cells.len()).sum::<usize>() < row.len() {
        return add(row, unit);
    }
    add(zeros, 1.0);
    row.iter_mut().zip(zeros).for_each(|(entry, sum)| *entry += unit * std::mem::take(sum));
}
