//! The closed-form posterior of quadratic statistics under a Gaussian prior.

use multiversion::multiversion;
use nalgebra::{DMatrix, DVector};

use super::{Cholesky, Prior, SolveError, Square, Triangle};
use crate::{
    base::vector::{add_scaled, dot},
    math::statistics::Quadratic,
};

/// A multivariate normal distribution.
pub struct Gaussian {
    mean: DVector<f64>,
    /// W, where the covariance is Wᵀ·W. Variances taken from it are sums of squares, so they stay
    /// positive however collinear the features are.
    root: Triangle<f64>,
    variances: Vec<f64>,
}

impl Gaussian {
    /// Takes the prior for a Gaussian, and settles its variance if that is automatic.
    pub fn solve(statistics: Quadratic, prior: &mut Prior) -> Result<Self, SolveError> {
        let mut square = Square::new(statistics.curvature);
        for round in 1.. {
            let cholesky = square.factor(&prior.precision)?;
            let mut mean = prior.right_hand_side(&statistics.linear);
            cholesky.solve(&mut mean);
            let inverse = cholesky.invert();
            let variances = inverse.variances();
            let has_moved = prior.retune_exactly(&mean, &variances, round);
            if !has_moved {
                return Ok(Self { mean: DVector::from_vec(mean), root: inverse.into_triangle(), variances });
            }
            square = inverse.into_square();
        }
        unreachable!("the rounds of tuning are bounded")
    }

    /// The Gaussian whose precision has this factor.
    pub(super) fn around(mean: Vec<f64>, cholesky: Cholesky) -> Self {
        let inverse = cholesky.invert();
        Self { mean: DVector::from_vec(mean), variances: inverse.variances(), root: inverse.into_triangle() }
    }

    /// From what [`Self::mean`], [`Self::variances`] and [`Self::packed_root`] gave. `None` if their sizes differ.
    pub fn from_parts(mean: Vec<f64>, variances: Vec<f64>, root: Vec<f64>) -> Option<Self> {
        let root =
            Triangle::from_packed(root).filter(|root| root.size() == mean.len() && variances.len() == mean.len())?;
        Some(Self { mean: DVector::from_vec(mean), root, variances })
    }

    pub fn packed_root(&self) -> &[f64] {
        self.root.packed()
    }

    pub fn variances(&self) -> &[f64] {
        &self.variances
    }

    /// The mean + Wᵀ · `standard`: a draw, if `standard` is a standard normal one.
    pub fn point_at(&self, standard: &[f64]) -> Vec<f64> {
        point_at(self, standard)
    }

    /// One coordinate of [`Self::point_at`].
    pub fn coordinate_at(&self, column: usize, standard: &[f64]) -> f64 {
        self.mean[column] + dot(self.root.column(column), &standard[column..])
    }

    /// W · `gradient`: the same gradient in the coordinates of [`Self::point_at`].
    pub fn standard_gradient(&self, gradient: &[f64]) -> Vec<f64> {
        image(&self.root, &Vec::from_iter(gradient.iter().copied().enumerate()))
    }

    /// The covariance times `vector`.
    pub fn covariance_times(&self, vector: &[f64]) -> Vec<f64> {
        let standard = self.standard_gradient(vector);
        (0..standard.len()).map(|column| dot(self.root.column(column), &standard[column..])).collect()
    }

    pub fn mean(&self) -> &DVector<f64> {
        &self.mean
    }

    /// W · x, for x given as (column, value). Its squared length is the variance of x·θ.
    pub fn image(&self, cells: &[(usize, f64)]) -> Vec<f64> {
        image(&self.root, cells)
    }

    /// The covariance of the given columns, in their order.
    pub fn covariance(&self, columns: &[usize]) -> DMatrix<f64> {
        let mut covariance = DMatrix::zeros(columns.len(), columns.len());
        fill_covariance(&self.root, columns, &mut covariance);
        covariance
    }
}

#[multiversion(targets = "simd")]
fn point_at(gaussian: &Gaussian, standard: &[f64]) -> Vec<f64> {
    let mut point = gaussian.mean.as_slice().to_vec();
    for (column, coordinate) in point.iter_mut().enumerate() {
        *coordinate += dot(gaussian.root.column(column), &standard[column..]);
    }
    point
}

/// W · x.
#[multiversion(targets = "simd")]
fn image(root: &Triangle<f64>, cells: &[(usize, f64)]) -> Vec<f64> {
    let mut image = vec![0.0; root.size()];
    for &(column, value) in cells {
        add_scaled(&mut image[column..], value, root.column(column));
    }
    image
}

#[multiversion(targets = "simd")]
fn fill_covariance(root: &Triangle<f64>, columns: &[usize], covariance: &mut DMatrix<f64>) {
    for (a, &i) in columns.iter().enumerate() {
        for (b, &j) in columns[..=a].iter().enumerate() {
            let entry = dot(&root.column(i.min(j))[i.abs_diff(j)..], root.column(i.max(j)));
            covariance[(a, b)] = entry;
            covariance[(b, a)] = entry;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::{
        posterior::{Level, Posterior},
        statistics::Symmetric,
    };

    fn statistics(matrix: &DMatrix<f64>, linear: &DVector<f64>) -> Quadratic {
        let size = linear.len();
        let packed = (0..size).flat_map(|i| (0..=i).map(move |j| matrix[(i, j)])).collect();
        Quadratic { curvature: Symmetric::from_packed(size, packed).unwrap(), linear: linear.as_slice().to_vec() }
    }

    #[test]
    fn the_solve_matches_a_plain_inverse() {
        for size in [0, 1, 2, 33, 150] {
            let x = DMatrix::from_fn(2 * size, size, |i, j| ((i * i + 3 * j * j + i * j) as f64).sin());
            let (matrix, linear) = (x.tr_mul(&x), DVector::from_fn(size, |i, _| (i as f64).cos()));
            let prior = Prior { mean: vec![3.0; size], precision: vec![0.5; size], ..Prior::default() };
            let gaussian = Gaussian::solve(statistics(&matrix, &linear), &mut prior.clone()).unwrap();

            let covariance = (matrix + DMatrix::identity(size, size) * 0.5).try_inverse().unwrap();
            assert!((gaussian.mean() - &covariance * linear.add_scalar(1.5)).norm() < 1e-10);
            assert!((gaussian.covariance(&Vec::from_iter(0..size)) - &covariance).norm() < 1e-10);
            let cells = Vec::from_iter(linear.iter().copied().enumerate());
            let score = Posterior::Gaussian(gaussian).score(&cells, 0.25, Level::default());
            assert!((score.sd.powi(2) - 0.25 - linear.dot(&(&covariance * &linear))).abs() < 1e-10);
            assert!(((score.upper - score.mean) / score.sd - 1.959963984540054).abs() < 1e-9);
        }
    }

    #[test]
    fn huge_collinear_features_still_solve() {
        let matrix = DMatrix::from_element(3, 3, 1e30);
        let prior = Prior { mean: vec![0.0; 3], precision: vec![1.0; 3], ..Prior::default() };
        let gaussian =
            Gaussian::solve(statistics(&matrix, &DVector::from_element(3, 1e15)), &mut prior.clone()).unwrap();
        assert!((gaussian.mean().sum() * 1e15 - 1.0).abs() < 1e-6);
    }
}
