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
use crate::{base::vector::add_scaled, math::features::Rows};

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

/// `sum` += Xᵀ · `factors`, which costs little while the rows are at hand.
pub struct Linear<'a> {
    pub factors: &'a [f64],
    pub sum: &'a mut [f64],
}

pub struct DenseBlock {
    /// The block's columns, ascending.
    columns: Vec<u32>,
    /// Each column's position in the block. Those outside it all have one spare slot, just after the padded row, so that
    /// the gathering loop needs no branch.
    slots: Vec<u32>,
}

/// One thread's sums over its share of the records.
struct Share {
    /// The block's products with itself, in the lower triangle of a row-major square.
    square: Vec<f64>,
    /// Xᵀ · factors, for the block's columns by slot, and for all the others by column.
    block_linear: Vec<f64>,
    rest_linear: Vec<f64>,
    /// For each column outside the block, its products with the block. They begin at `cross_start`, a cache line's start.
    cross: Vec<f64>,
    cross_start: usize,
    /// The records without the block's cells.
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
        let surveyed = rows.len().div_ceil(step);
        let mut counts = vec![0; size];
        for record in (0..rows.len()).step_by(step) {
            for &column in rows.row(record).columns {
                counts[column as usize] += 1;
            }
        }
        let columns =
            Vec::from_iter((0..size as u32).filter(|&column| counts[column as usize] * PRESENT_ONE_IN > surveyed));
        let cells: usize = columns.iter().map(|&column| counts[column as usize]).sum();
        if cells == 0 || cells < LEAST_CELLS_PER_RECORD * surveyed {
            return None;
        }
        let mut slots = vec![columns.len().next_multiple_of(LINE) as u32; size];
        for (&column, slot) in columns.iter().zip(0..) {
            slots[column as usize] = slot;
        }
        Some(Self { columns, slots })
    }

    /// Adds every product that involves the block, and returns the rows without its cells.
    pub fn add(
        &self,
        matrix: &mut Symmetric,
        rows: &Rows,
        weights: &Weights<'_>,
        mut linear: Option<Linear<'_>>,
    ) -> Vec<Sorted> {
        let factors = linear.as_ref().map(|linear| linear.factors);
        let shares = by_shares(rows.len(), |records| sum_share(self, rows, &weights.each, factors, records));
        let width = self.columns.len();
        for Share { square, block_linear, rest_linear, cross, cross_start, .. } in &shares {
            for (slot, (&i, products)) in self.columns.iter().zip(square.chunks(width)).enumerate() {
                let row = matrix.row_mut(i as usize);
                for (&j, product) in self.columns[..=slot].iter().zip(products) {
                    row[j as usize] += weights.unit * product;
                }
            }
            if let Some(Linear { sum, .. }) = &mut linear {
                add_scaled(sum, 1.0, rest_linear);
                for (&i, entry) in self.columns.iter().zip(block_linear) {
                    sum[i as usize] += entry;
                }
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

/// `target += scale * source`, over whole lines.
#[inline(always)]
fn add_lines(target: &mut [f64], scale: f64, source: &[f64]) {
    for (target, source) in target.as_chunks_mut::<LINE>().0.iter_mut().zip(source.as_chunks::<LINE>().0) {
        *target = std::array::from_fn(|lane| target[lane] + scale * source[lane]);
        // Stops the compiler from vectorising across the lines, of which there are too few for that to pay.
        std::hint::black_box(());
    }
}

#[multiversion(targets = "simd")]
fn sum_share(
    block: &DenseBlock,
    rows: &Rows,
    weights: &[f64],
    factors: Option<&[f64]>,
    records: Range<usize>,
) -> Share {
    let size = block.slots.len();
    let width = block.columns.len();
    let padded = width.next_multiple_of(LINE);

    let mut square = vec![0.0; width * width];
    let crossed_columns = if width == size { 0 } else { size };
    let mut cross = vec![0.0; crossed_columns * padded + LINE - 1];
    let cross_start = cross.as_ptr().align_offset(8 * LINE).min(LINE - 1);
    let mut block_linear = vec![0.0; padded];
    let mut rest_linear = vec![0.0; size];
    let cells = rows.start(records.end).0 - rows.start(records.start).0;
    let mut rest = Sorted::with_capacity(records.len(), cells.min(records.len() * (size - width)));

    // The block's cells of up to `TILE_RECORDS` records, plain and weighted; and one record's other cells.
    let mut tile = vec![0.0; padded * TILE_RECORDS + 1];
    let mut weighted = vec![0.0; padded * TILE_RECORDS];
    let mut rare_columns = vec![0; size + LANES];
    let mut rare_values = vec![0.0; size + LANES];

    for first in records.clone().step_by(TILE_RECORDS) {
        let depth = TILE_RECORDS.min(records.end - first);
        tile.fill(0.0);
        for (place, record) in (first..first + depth).enumerate() {
            let row = rows.row(record);
            let dense = &mut tile[place * padded..][..=padded];
            let mut rare = 0;
            let mut rare_with_values = 0;
            if row.values.len() == width && row.columns == block.columns {
                dense[..width].copy_from_slice(row.values);
            } else {
                // To spare a branch, each cell is written both to the tile and to the rare cells. The wrong copy lands
                // where it will be overwritten.
                for (column, value) in row.valued() {
                    let slot = block.slots[column] as usize;
                    (dense[slot], rare_columns[rare], rare_values[rare]) = (value, column as u32, value);
                    rare += usize::from(slot == padded);
                }
                rare_with_values = rare;
                for &column in row.ones() {
                    let slot = block.slots[column as usize] as usize;
                    (dense[slot], rare_columns[rare]) = (1.0, column);
                    rare += usize::from(slot == padded);
                }
                dense[padded] = 0.0;
            }
            rest.push(&rare_columns, rare, &rare_values[..rare_with_values], weights[record]);
        }
        // A row that was written a moment ago, cell by cell, is slow to read by whole lines. So this is a second loop.
        let tiles = tile.chunks_exact(padded).zip(weighted.chunks_exact_mut(padded));
        for ((dense, scaled), record) in tiles.zip(first..first + depth) {
            let weight = weights[record];
            let factor = factors.map_or(0.0, |factors| factors[record]);
            add_lines(&mut block_linear, factor, dense);
            for (scaled, line) in scaled.as_chunks_mut::<LINE>().0.iter_mut().zip(dense.as_chunks::<LINE>().0) {
                *scaled = line.map(|value| weight * value);
                std::hint::black_box(());
            }
            for (column, value) in rest.rows.row(record - records.start).cells() {
                rest_linear[column] += factor * value;
                add_lines(&mut cross[cross_start + column * padded..], value, scaled);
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
    Share { square, block_linear, rest_linear, cross, cross_start, rest }
}
