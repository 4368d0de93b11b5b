//! A += Xᵀ · diag(w) · X for a batch of sparse rows: the fold's main cost.

use multiversion::multiversion;
use rayon::prelude::*;

use super::{
    Symmetric,
    dense::{DenseBlock, Linear},
    weights::Weights,
};
use crate::{features::Rows, vector::add_scaled};

/// Up to this size the triangle (2 MB) stays in a core's nearer caches, so that the order in which
/// its entries are visited does not matter.
const CACHED_SIZE: usize = 724;
/// A row of the matrix that gets a product for one in so many entries is summed apart, and then added in one sweep.
const SWEPT_ONE_IN: usize = 16;

/// Adds Xᵀ · diag(`weights`) · X to `matrix`.
pub fn add_gram(matrix: &mut Symmetric, rows: &Rows, weights: &[f64]) {
    add_gram_and_linear(matrix, rows, weights, Linear::default());
}

pub(super) fn add_gram_and_linear(matrix: &mut Symmetric, rows: &Rows, weights: &[f64], mut linear: Linear<'_>) {
    let weights = &Weights::new(weights);
    let rest = DenseBlock::choose(rows, matrix.size()).map(|block| block.add(matrix, rows, weights, &mut linear));
    let sparse = rest.as_ref().unwrap_or(rows);
    sparse.add_transposed(linear.factors, linear.sum);
    if matrix.size() <= CACHED_SIZE {
        add_by_record(matrix, sparse, weights);
    } else {
        add_by_column(matrix, sparse, weights);
    }
}

fn add_by_record(matrix: &mut Symmetric, rows: &Rows, weights: &Weights<'_>) {
    let mut sums = Symmetric::default();
    sums.grow(matrix.size());
    for ((columns, values), weight) in rows.iter().zip(&*weights.each) {
        for (cell, (&i, value)) in columns.iter().zip(values).enumerate() {
            let scale = weight * value;
            for (&j, other) in columns[..=cell].iter().zip(values) {
                sums.add(i as usize, j as usize, scale * other);
            }
        }
    }
    (0..sums.size()).for_each(|row| add_scaled(matrix.row_mut(row), weights.unit, sums.row(row)));
}

/// Finishes one row of the matrix before the next, so that each is fetched from memory once, and
/// so that threads can share the rows without sharing any entry.
fn add_by_column(matrix: &mut Symmetric, rows: &Rows, weights: &Weights<'_>) {
    if rows.cells() == 0 {
        return;
    }
    // A counting sort lists each column's cells as (record, value).
    let mut bounds = vec![0; matrix.size() + 1];
    for &column in &rows.columns {
        bounds[column as usize + 1] += 1;
    }
    for column in 0..matrix.size() {
        bounds[column + 1] += bounds[column];
    }
    let mut next = bounds.clone();
    let mut by_column = vec![Visit::default(); rows.cells()];
    for (record, (columns, values)) in rows.iter().enumerate() {
        for (&column, &value) in columns.iter().zip(values) {
            by_column[next[column as usize]] = Visit { start: record as u32, end: 0, scale: value };
            next[column as usize] += 1;
        }
    }

    // Dealing them back out sorts each record by column. What a record holds when a cell is dealt
    // is then just what that cell multiplies in the lower triangle.
    let starts: Vec<u32> = std::iter::once(0).chain(rows.ends.iter().copied()).collect();
    let mut filled = starts.clone();
    let mut sorted = vec![(0u32, 0.0); rows.cells()];
    for column in 0..matrix.size() {
        for visit in &mut by_column[bounds[column]..bounds[column + 1]] {
            let record = visit.start as usize;
            sorted[filled[record] as usize] = (column as u32, visit.scale);
            filled[record] += 1;
            *visit = Visit { start: starts[record], end: filled[record], scale: visit.scale * weights.each[record] };
        }
    }

    let size = matrix.size();
    matrix.rows_mut().into_par_iter().enumerate().for_each_init(
        || vec![0.0; size],
        |zeros, (column, row)| {
            add_visits(row, &by_column[bounds[column]..bounds[column + 1]], &sorted, weights.unit, zeros);
        },
    );
}

#[multiversion(targets = "simd")]
fn add_visits(row: &mut [f64], visits: &[Visit], sorted: &[(u32, f64)], unit: f64, zeros: &mut [f64]) {
    let add = |sums: &mut [f64], unit: f64| {
        for visit in visits {
            let scale = unit * visit.scale;
            sorted[visit.start as usize..visit.end as usize]
                .iter()
                .for_each(|&(other, value)| sums[other as usize] += scale * value);
        }
    };
    if SWEPT_ONE_IN * visits.iter().map(|visit| (visit.end - visit.start) as usize).sum::<usize>() < row.len() {
        return add(row, unit);
    }
    add(zeros, 1.0);
    row.iter_mut().zip(zeros).for_each(|(entry, sum)| *entry += unit * std::mem::take(sum));
}

/// A range of sorted cells to be added to a row of the matrix, times `scale`.
#[derive(Clone, Copy, Default)]
struct Visit {
    start: u32,
    end: u32,
    scale: f64,
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{DMatrix, DVector};
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng, seq::SliceRandom};

    const KERNELS: [fn(&mut Symmetric, &Rows, &[f64]); 3] = [
        add_gram,
        |matrix, rows, weights| add_by_record(matrix, rows, &Weights::new(weights)),
        |matrix, rows, weights| add_by_column(matrix, rows, &Weights::new(weights)),
    ];

    #[test]
    fn equal_weights_gather_no_rounding_error() {
        let mut rows = Rows::default();
        (0..16_000).for_each(|_| rows.push_row((&Vec::from_iter(0..10), &[1.0; 10])));
        for kernel in KERNELS {
            let mut matrix = Symmetric::from_packed(10, vec![0.0; 55]).unwrap();
            kernel(&mut matrix, &rows, &[0.1; 16_000]);
            assert!(matrix.packed().iter().all(|sum| (sum - 1600.0).abs() < 1e-12), "{:?}", matrix.packed());
        }
    }

    /// Random rows in which the first `common` columns are in most records and the rest in few.
    fn random_rows(seed: u64, records: usize, size: usize, common: usize) -> (Rows, DMatrix<f64>, Vec<f64>) {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut places: Vec<usize> = (0..size).collect();
        if seed % 2 == 1 {
            places.shuffle(&mut random);
        }
        let (mut rows, mut plain) = (Rows::default(), DMatrix::zeros(records, size));
        for record in 0..records {
            for (rank, &column) in places.iter().enumerate() {
                if random.random_bool(if rank < common { 0.9 } else { 0.06 }) {
                    plain[(record, column)] = random.random_range(-2.0..2.0);
                    rows.push(column as u32, plain[(record, column)]);
                }
            }
            rows.end_row();
        }
        (rows, plain, (0..records).map(|_| random.random_range(-1.0..3.0)).collect())
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(96))]

        #[test]
        fn every_kernel_matches_the_plain_product(
            seed: u64, records in 0..700usize, size in 1..90usize, common in 0..40usize
        ) {
            let (rows, x, weights) = random_rows(seed, records, size, common);
            let plain = x.transpose() * DMatrix::from_diagonal(&DVector::from_vec(weights.clone())) * &x;
            let mut sum = vec![0.0; size];
            let mut matrix = Symmetric::from_packed(size, vec![0.0; size * (size + 1) / 2]).unwrap();
            add_gram_and_linear(&mut matrix, &rows, &vec![1.0; records], Linear { factors: &weights, sum: &mut sum });
            prop_assert!((DVector::from_vec(sum) - x.transpose() * DVector::from_vec(weights.clone())).norm() < 1e-9);
            for kernel in KERNELS {
                let mut matrix = Symmetric::from_packed(size, vec![1.0; size * (size + 1) / 2]).unwrap();
                kernel(&mut matrix, &rows, &weights);
                for (i, j) in (0..size).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                    prop_assert!((matrix.row(i)[j] - 1.0 - plain[(i, j)]).abs() < 1e-9);
                }
            }
        }

        #[test]
        fn row_products_match_plain_ones(seed: u64, records in 0..60usize, size in 1..40usize) {
            let (rows, x, weights) = random_rows(seed, records, size, 5);
            let vector = DVector::from_fn(size, |i, _| (i as f64).sin());
            let gram = x.transpose() * DMatrix::from_diagonal(&DVector::from_vec(weights.clone())) * &x;
            let close = |ours: Vec<f64>, plain: DVector<f64>| (DVector::from_vec(ours) - plain).norm() < 1e-9;
            prop_assert!(close(rows.times(vector.as_slice()), &x * &vector));
            let [mut transposed, mut diagonal] = [(); 2].map(|()| vec![0.0; size]);
            rows.add_transposed(&weights, &mut transposed);

            rows.add_gram_diagonal(&weights, &mut diagonal);
            prop_assert!(close(transposed, x.transpose() * DVector::from_vec(weights)));

            prop_assert!(close(diagonal, gram.diagonal()));
        }
    }

    #[test]
    fn the_property_test_reaches_the_dense_block() {
        assert!(DenseBlock::choose(&random_rows(1, 300, 60, 20).0, 60).is_some());
        assert!(DenseBlock::choose(&random_rows(1, 300, 60, 2).0, 60).is_none());
    }
}
