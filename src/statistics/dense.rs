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

use super::{Symmetric, weights::Weights};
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
const NO_SLOT: u32 = u32::MAX;

/// `sum` += Xᵀ · `factors`, which costs little while the rows are at hand. Both may be empty.
#[derive(Default)]
pub struct Linear<'a> {
    pub factors: &'a [f64],
    pub sum: &'a mut [f64],
}

pub struct DenseBlock {
    /// The block's columns, ascending.
    columns: Vec<u32>,
    /// Each column's position in the block.
    slots: Vec<u32>,
}

/// One thread's sums over its share of the records.
struct Share {
    /// Block by block, the lower triangle of a row-major square.
    square: Vec<f64>,
    /// The block's part of Xᵀ · factors.
    linear: Vec<f64>,
    /// For each column outside the block, its products with the block.
    cross: Vec<f64>,
    rest: Rows,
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
            let mut slots = vec![NO_SLOT; size];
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
    ) -> Rows {
        let per_thread = rows.len().div_ceil(rayon::current_num_threads()).max(TILE_RECORDS);
        let shares: Vec<Share> = (0..rows.len())
            .into_par_iter()
            .step_by(per_thread)
            .map(|start| sum_share(self, rows, &weights.each, factors, start..rows.len().min(start + per_thread)))
            .collect();

        let width = self.columns.len();
        let mut rest = Rows::default();
        for share in shares {
            for (slot, (&i, products)) in self.columns.iter().zip(share.square.chunks(width)).enumerate() {
                let row = matrix.row_mut(i as usize);
                self.columns[..=slot]
                    .iter()
                    .zip(products)
                    .for_each(|(&j, product)| row[j as usize] += weights.unit * product);
            }
            if !factors.is_empty() {
                self.columns.iter().zip(share.linear).for_each(|(&i, entry)| sum[i as usize] += entry);
            }
            for (i, products) in share.cross.chunks(width).enumerate() {
                // Most rare columns are absent from a batch, and their entries are far apart.
                for (&j, &product) in self.columns.iter().zip(products).filter(|(_, product)| **product != 0.0) {
                    matrix.add(i, j as usize, weights.unit * product);
                }
            }
            let base = rest.cells() as u32;
            rest.ends.extend(share.rest.ends.iter().map(|end| base + end));
            rest.columns.extend(share.rest.columns);
            rest.values.extend(share.rest.values);
        }
        rest
    }
}

#[multiversion(targets = "simd")]
fn sum_share(block: &DenseBlock, rows: &Rows, weights: &[f64], factors: &[f64], records: Range<usize>) -> Share {
    let width = block.columns.len();
    let crossed = if width == block.slots.len() { 0 } else { block.slots.len() };
    let mut share = Share {
        square: vec![0.0; width * width],
        linear: vec![0.0; width],
        cross: vec![0.0; crossed * width],
        rest: Rows::default(),
    };
    let (mut tile, mut weighted) = (vec![0.0; width * TILE_RECORDS], vec![0.0; width * TILE_RECORDS]);
    for first in records.clone().step_by(TILE_RECORDS) {
        let depth = TILE_RECORDS.min(records.end - first);

        for (record, (dense, scaled)) in
            (first..first + depth).zip(tile.chunks_mut(width).zip(weighted.chunks_mut(width)))
        {
            let (columns, values) = rows.row(record);
            let rare_start = share.rest.cells();
            if columns == block.columns {
                dense.copy_from_slice(values);
            } else {
                dense.fill(0.0);
                for (&column, &value) in columns.iter().zip(values) {
                    match block.slots[column as usize] {
                        NO_SLOT => share.rest.push(column, value),
                        slot => dense[slot as usize] = value,
                    }
                }
            }
            share.rest.end_row();
            if let Some(&factor) = factors.get(record) {
                add_scaled(&mut share.linear, factor, dense);
            }
            let weight = weights[record];
            scaled.iter_mut().zip(&*dense).for_each(|(scaled, value)| *scaled = weight * value);
            for (&column, &value) in share.rest.columns[rare_start..].iter().zip(&share.rest.values[rare_start..]) {
                add_scaled(&mut share.cross[column as usize * width..][..width], value, scaled);
            }
        }
        matmul(
            MatMut::from_column_major_slice_mut(&mut share.square, width, width),
            BlockStructure::TriangularUpper,
            Accum::Add,
            MatRef::from_column_major_slice(&weighted[..width * depth], width, depth),
            BlockStructure::Rectangular,
            MatRef::from_row_major_slice(&tile[..width * depth], depth, width),
            BlockStructure::Rectangular,
            1.0,
            Par::Seq,
        );
    }
    share
}
