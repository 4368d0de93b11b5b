//! A += Xᵀ · diag(w) · X for a batch of sparse rows: the fold's main cost.

use super::{
    Symmetric,
    dense::{DenseBlock, Linear, by_shares},
    sorted::Sorted,
    sparse,
    weights::Weights,
};
use crate::math::features::Rows;

/// Adds Xᵀ · diag(`weights`) · X to `matrix`.
pub fn add_gram(matrix: &mut Symmetric, rows: &Rows, weights: &[f64]) {
    add_gram_and_linear(matrix, rows, weights, None);
}

pub(super) fn add_gram_and_linear(matrix: &mut Symmetric, rows: &Rows, weights: &[f64], linear: Option<Linear<'_>>) {
    let weights = &Weights::new(weights);
    let rest = if let Some(block) = DenseBlock::choose(rows, matrix.size()) {
        block.add(matrix, rows, weights, linear)
    } else {
        if let Some(Linear { factors, sum }) = linear {
            rows.add_transposed(factors, sum);
        }
        by_shares(rows.len(), |records| Sorted::of(rows, &weights.each, records))
    };
    sparse::add(matrix, &rest, weights.unit, sparse::kernel_for(matrix.size()));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::features::Row;
    use nalgebra::{DMatrix, DVector};
    use proptest::prelude::*;
    use rand::{RngExt, SeedableRng, seq::SliceRandom};

    const KERNELS: [fn(&mut Symmetric, &Rows, &[f64]); 3] = [
        add_gram,
        |matrix, rows, weights| add_by(sparse::by_record, matrix, rows, weights),
        |matrix, rows, weights| add_by(sparse::by_column, matrix, rows, weights),
    ];

    fn add_by(kernel: sparse::Kernel, matrix: &mut Symmetric, rows: &Rows, weights: &[f64]) {
        let Weights { unit, each } = Weights::new(weights);
        sparse::add(matrix, &by_shares(rows.len(), |records| Sorted::of(rows, &each, records)), unit, kernel);
    }

    #[test]
    fn equal_weights_gather_no_rounding_error() {
        let mut rows = Rows::default();
        (0..16_000).for_each(|_| rows.push_row(Row { columns: &Vec::from_iter(0..10), values: &[1.0; 10] }));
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
                    plain[(record, column)] = if random.random() { 1.0 } else { random.random_range(-2.0..2.0) };
                    rows.push(column as u32, plain[(record, column)]);
                }
            }
            rows.end_trimmed_row();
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
            add_gram_and_linear(&mut matrix, &rows, &vec![1.0; records], Some(Linear { factors: &weights, sum: &mut sum }));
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
