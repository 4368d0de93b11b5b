//! The Cholesky factor of a precision matrix, and its inverse. faer does the arithmetic in place.

use faer::{
    MatMut, Par,
    dyn_stack::{MemBuffer, MemStack},
    linalg::{
        cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch},
        triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place},
    },
    reborrow::{Reborrow, ReborrowMut},
};
use nalgebra::DMatrix;

use crate::{
    statistics::Symmetric,
    vector::{add_scaled, dot},
};

/// Shares by which the diagonal is raised, in turn, until the factorisation goes through. Two
/// collinear features near 1e8 already hide a prior of variance 1 below the rounding error.
const JITTERS: [f64; 5] = [0.0, 1e-14, 1e-12, 1e-9, 1e-6];
/// A column with no prior is undetermined if the others explain all but this share of its curvature.
const LEAST_PIVOT: f64 = 1e-11;
/// Below this size, waking other threads costs more than they save.
const PARALLEL_SIZE: usize = 768;

#[derive(Debug, thiserror::Error)]
pub enum SolveError {
    #[error("the statistics and the prior give no proper posterior: their precision is not positive definite")]
    Indefinite,
    #[error(
        "a flat prior.distribution gives no posterior until the events determine every coefficient, and the values \
         of a category beside an intercept never do; use a proper prior, or model.intercept = false"
    )]
    Undetermined,
}

/// A lower triangular matrix, stored by columns in a square whose upper part is never touched.
pub struct Triangle {
    /// Has spare rows, so that columns start on cache lines that do not all compete for one set.
    storage: DMatrix<f64>,
}

impl Triangle {
    fn zeros(size: usize) -> Self {
        let stride = size.next_multiple_of(16) + 8;
        Self { storage: DMatrix::from_vec(stride, size, vec![0.0; stride * size]) }
    }

    pub fn size(&self) -> usize {
        self.storage.ncols()
    }

    /// A column from the diagonal down.
    #[inline(always)]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.storage.as_slice()[column * self.storage.nrows()..][column..self.size()]
    }

    fn view(&mut self) -> MatMut<'_, f64> {
        let (stride, size) = self.storage.shape();
        MatMut::from_column_major_slice_mut(self.storage.as_mut_slice(), stride, size).subrows_mut(0, size)
    }

    fn copy_from(&mut self, matrix: &Symmetric) {
        // Rows become columns; a band of them at a time keeps both sides in cache.
        const BAND: usize = 32;
        let (stride, size) = self.storage.shape();
        let entries = self.storage.as_mut_slice();
        for first in (0..size).step_by(BAND) {
            let rows: Vec<&[f64]> = (first..size.min(first + BAND)).map(|row| matrix.row(row)).collect();
            for column in 0..first + rows.len() {
                for (index, row) in rows.iter().enumerate().skip(column.saturating_sub(first)) {
                    entries[column * stride + first + index] = row[column];
                }
            }
        }
    }
}

/// L, where L·Lᵀ is a symmetric matrix plus a diagonal.
pub struct Cholesky(Triangle);

impl Cholesky {
    pub fn new(matrix: &Symmetric, diagonal: &[f64]) -> Result<Self, SolveError> {
        let size = matrix.size();
        let mut factor = Triangle::zeros(size);
        let par = parallelism(size);
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, par, Default::default()));
        for jitter in JITTERS {
            factor.copy_from(matrix);
            for (i, (own, added)) in matrix.diagonal().zip(diagonal).enumerate() {
                factor.storage[(i, i)] = (own + added) * (1.0 + jitter);
            }
            let stack = MemStack::new(&mut scratch);
            let went_through =
                cholesky_in_place(factor.view(), Default::default(), par, stack, Default::default()).is_ok();
            let is_open = |i: usize| !went_through || factor.storage[(i, i)].powi(2) < LEAST_PIVOT * matrix.row(i)[i];
            if (0..size).any(|i| diagonal[i] == 0.0 && is_open(i)) {
                return Err(SolveError::Undetermined);
            } else if went_through {
                return Ok(Self(factor));
            }
        }
        Err(SolveError::Indefinite)
    }

    pub fn factor(&self) -> &Triangle {
        &self.0
    }

    /// Replaces `vector` with (L·Lᵀ)⁻¹ · `vector`.
    pub fn solve(&self, vector: &mut [f64]) {
        Self::substitute(|column| self.0.column(column), vector);
    }

    /// [`Self::solve`] for a factor held elsewhere, given its columns from the diagonal down.
    #[inline(always)]
    pub fn substitute<'a, T: Copy + Into<f64> + 'a>(column: impl Fn(usize) -> &'a [T], vector: &mut [f64]) {
        for j in 0..vector.len() {
            let (column, (head, tail)) = (column(j), vector.split_at_mut(j + 1));
            head[j] /= column[0].into();
            add_scaled(tail, -head[j], &column[1..]);
        }
        for j in (0..vector.len()).rev() {
            let column = column(j);
            vector[j] = (vector[j] - dot(&column[1..], &vector[j + 1..])) / column[0].into();
        }
    }

    /// L⁻¹, in the same memory.
    pub fn into_inverse(mut self) -> Triangle {
        invert(self.0.view());
        self.0
    }
}

/// Inverts [L₁₁ 0; L₂₁ L₂₂] by halves: the corner becomes -L₂₂⁻¹ · L₂₁ · L₁₁⁻¹.
fn invert(mut lower: MatMut<'_, f64>) {
    let size = lower.nrows();
    if size <= 1 {
        return lower.rb_mut().diagonal_mut().column_vector_mut().iter_mut().for_each(|x| *x = x.recip());
    }
    let par = parallelism(size);
    let (top, _, mut corner, bottom) = lower.split_at_mut(size / 2, size / 2);
    solve_lower_triangular_in_place(bottom.rb(), corner.rb_mut(), par);
    solve_upper_triangular_in_place(top.rb().transpose(), corner.rb_mut().transpose_mut(), par);
    corner.col_iter_mut().for_each(|column| column.iter_mut().for_each(|x| *x = -*x));
    invert(top);
    invert(bottom);
}

fn parallelism(size: usize) -> Par {
    if size < PARALLEL_SIZE { Par::Seq } else { Par::rayon(0) }
}
