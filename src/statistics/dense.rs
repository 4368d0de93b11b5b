//! The part of the Gram update that involves the columns present in many of a batch's records.
//!
//! Those columns are gathered into tiles. Their products with each other are then one matrix
//! product per tile, and their products with a rare column one vector addition.

use std::ops::Range;

use faer::{
    Accum, MatMut, MatRef, Par,
    linalg::matmul::triangular::{BlockStructure, matmul},
};
use multiversion::multiversion;
use rayon::prelude::*;

use super::{
    Symmetric,
    sorted::{LANES, Sorted},
    weights::Weights,
};
use crate::{features::Rows, vector::add_scaled};

/// A vectorised product costs about a twenty-fifth of a scattered one, so it wins for a pair of
/// columns that are each present in a fifth of the records.
const PRESENT_ONE_IN: usize = 5;
/// With fewer such cells in the average record, gathering them costs more than it saves.
const LEAST_CELLS_PER_RECORD: usize = 8;
/// Deep enough for the matrix product to run at full speed.
const TILE_RECORDS: usize = 256;
/// The block is chosen from about this many of the records. Any choice gives the same sums.
const SURVEYED_RECORDS: usize = 256;
/// A cache line of numbers. Rows of the block are padded to whole ones.
const LINE: usize = 8;

/// `sum` += Xᵀ · `factors`, which costs little while the rows are at hand. Both may be empty.
#[derive(Default)]
pub struct Linear<'a> {
    pub factors: &'a [f64],
    pub sum: &'a mut [f64],
}

pub struct DenseBlock {
    /// The block's columns, ascending.
    columns: Vec<u32>,
    /// Each column's position in the block; its padded width for those outside.
    slots: Vec<u32>,
}

/// One thread's sums over its share of the records.
struct Share {
    /// Block by block, the lower triangle of a row-major square.
    square: Vec<f64>,
    /// Xᵀ · factors: the block's part, and all the rest.
    linear: [Vec<f64>; 2],
    /// For each column outside the block, its products with the block, from `cross_start`.
    cross: Vec<f64>,
    cross_start: usize,
    rest: Sorted,
}

/// Cuts the records into one run for each thread, and maps those in parallel.
pub fn by_shares<T: Send>(records: usize, work: impl Fn(Range<usize>) -> T + Send + Sync) -> Vec<T> {
    let each = records.div_ceil(rayon::current_num_threads()).max(TILE_RECORDS);
    (0..records).into_par_iter().step_by(each).map(|start| work(start..records.min(start + each))).collect()
}

impl DenseBlock {
    /// The block for these rows, if one pays.
    pub fn choose(rows: &Rows, size: usize) -> Option<Self> {
        // A prime step does not fall in with the period of a stream whose producers take turns.
        let step = [1, 7, 31, 61, 509].into_iter().rfind(|step| step * SURVEYED_RECORDS <= rows.len()).unwrap_or(1);
        let (mut counts, surveyed) = (vec![0; size], rows.len().div_ceil(step));
        for record in (0..rows.len()).step_by(step) {
            rows.row(record).0.iter().for_each(|&column| counts[column as usize] += 1);
        }
        let columns =
            Vec::from_iter((0..size as u32).filter(|&column| counts[column as usize] * PRESENT_ONE_IN > surveyed));
        let cells: usize = columns.iter().map(|&column| counts[column as usize]).sum();
        (cells > 0 && cells >= LEAST_CELLS_PER_RECORD * surveyed).then(|| {
            let mut slots = vec![columns.len().next_multiple_of(LINE) as u32; size];
            columns.iter().zip(0..).for_each(|(&column, slot)| slots[column as usize] = slot);
            Self { columns, slots }
        })
    }

    /// Adds every product that involves the block, and returns the rows without its cells.
    pub fn add(
        &self,
        matrix: &mut Symmetric,
        rows: &Rows,
        weights: &Weights<'_>,
        Linear { factors, sum }: &mut Linear<'_>,
    ) -> Vec<Sorted> {
        let shares = by_shares(rows.len(), |records| sum_share(self, rows, &weights.each, factors, records));
        let width = self.columns.len();
        for Share { square, linear: [own, rest], cross, cross_start, .. } in &shares {
            for (slot, (&i, products)) in self.columns.iter().zip(square.chunks(width)).enumerate() {
                let row = matrix.row_mut(i as usize);
                self.columns[..=slot]
                    .iter()
                    .zip(products)
                    .for_each(|(&j, product)| row[j as usize] += weights.unit * product);
            }
            if !factors.is_empty() {
                add_scaled(sum, 1.0, rest);
                self.columns.iter().zip(own).for_each(|(&i, entry)| sum[i as usize] += entry);
            }
            for (i, products) in cross[*cross_start..].chunks_exact(width.next_multiple_of(LINE)).enumerate() {
                // Most rare columns are absent from a batch, and their entries are far apart.
                for (&j, &product) in self.columns.iter().zip(products).filter(|(_, product)| **product != 0.0) {
                    matrix.add(i, j as usize, weights.unit * product);
                }
            }
        }
        shares.into_iter().map(|share| share.rest).collect()
    }
}

#[inline(always)]
fn add_lines(target: &mut [f64], scale: f64, source: &[f64]) {
    for (target, source) in target.as_chunks_mut::<LINE>().0.iter_mut().zip(source.as_chunks::<LINE>().0) {
        *target = std::array::from_fn(|lane| target[lane] + scale * source[lane]);
        // Keeps the vectors within a line: across so few lines they would not pay.
        std::hint::black_box(());
    }
}

#[multiversion(targets = "simd")]
fn sum_share(block: &DenseBlock, rows: &Rows, weights: &[f64], factors: &[f64], records: Range<usize>) -> Share {
    let (width, size) = (block.columns.len(), block.slots.len());
    let (padded, crossed) = (width.next_multiple_of(LINE), if width == size { 0 } else { size });
    let (mut square, mut cross) = (vec![0.0; width * width], vec![0.0; crossed * padded + LINE - 1]);
    let cross_start = cross.as_ptr().align_offset(8 * LINE).min(LINE - 1);
    let (mut own_linear, mut rest_linear) = (vec![0.0; padded], vec![0.0; size]);
    let cells = rows.start(records.end) - rows.start(records.start);
    let mut rest = Sorted::with_capacity(records.len(), cells.min(records.len() * (size - width)));
    let (mut tile, mut weighted) = (vec![0.0; padded * TILE_RECORDS + 1], vec![0.0; padded * TILE_RECORDS]);
    let (mut rare_columns, mut rare_values) = (vec![0; size + LANES], vec![0.0; size + LANES]);

    for first in records.clone().step_by(TILE_RECORDS) {
        let depth = TILE_RECORDS.min(records.end - first);
        for (place, record) in (first..first + depth).enumerate() {
            let ((columns, values), weight, mut rare) = (rows.row(record), weights[record], 0);
            let dense = &mut tile[place * padded..][..=padded];
            if columns == block.columns {
                dense[..width].copy_from_slice(values);
                dense[width..].fill(0.0);
            } else {
                dense.fill(0.0);
                // Each cell goes both ways, to spare a branch. The wrong copy is overwritten.
                for (&column, &value) in columns.iter().zip(values) {
                    let slot = block.slots[column as usize] as usize;
                    (dense[slot], rare_columns[rare], rare_values[rare]) = (value, column, value);
                    rare += usize::from(slot == padded);
                }
            }
            rest.push(&rare_columns, &rare_values, rare, weight);
            let (dense, factor) = (&dense[..padded], factors.get(record).copied().unwrap_or(0.0));
            add_lines(&mut own_linear, factor, dense);
            weighted[place * padded..].iter_mut().zip(dense).for_each(|(scaled, value)| *scaled = weight * value);
            for (&column, &value) in rare_columns[..rare].iter().zip(&rare_values) {
                rest_linear[column as usize] += factor * value;
                add_lines(&mut cross[cross_start + column as usize * padded..], weight * value, dense);
            }
        }
        matmul(
            MatMut::from_column_major_slice_mut(&mut square, width, width),
            BlockStructure::TriangularUpper,
            Accum::Add,
            MatRef::from_column_major_slice(&weighted[..padded * depth], padded, depth).subrows(0, width),
            BlockStructure::Rectangular,
            MatRef::from_row_major_slice(&tile[..padded * depth], depth, padded).subcols(0, width),
            BlockStructure::Rectangular,
            1.0,
            Par::Seq,
        );
    }
    Share { square, linear: [own_linear, rest_linear], cross, cross_start, rest }
}
