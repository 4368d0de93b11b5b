//! The Cholesky factor of a precision matrix, and its inverse. faer does the arithmetic in place.
//!
//! At 20,000 columns a triangle is 1.6 GB, so one allocation serves from start to end: the packed
//! matrix grows into a square, whose spare half takes the factor, and shrinks to the packed inverse.

use faer::{
    MatMut, Par,
    dyn_stack::{MemBuffer, MemStack},
    linalg::{
        cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch},
        triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place},
    },
    reborrow::{Reborrow, ReborrowMut},
};

use crate::{
    base::vector::{add_scaled, dot},
    math::statistics::Symmetric,
};

/// Shares by which the diagonal is raised, in turn, until the factorisation goes through. Two
/// collinear features near 1e8 already hide a prior of variance 1 below the rounding error.
const JITTERS: [f64; 5] = [0.0, 1e-14, 1e-12, 1e-9, 1e-6];
/// A column with no prior is undetermined if the others explain all but this share of its curvature.
const LEAST_PIVOT: f64 = 1e-11;
/// faer overwrites entries just above the diagonal, within its blocks of up to this size. So the factor is put this many
/// rows below the matrix, which then stays whole and can be factorised again.
const GAP: usize = 128;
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

/// A lower triangular matrix: its columns from the diagonal down, one after another.
#[derive(Default)]
pub struct Triangle<T> {
    size: usize,
    packed: Vec<T>,
}

impl<T> Triangle<T> {
    /// `None` unless `packed` is exactly one triangle.
    pub fn from_packed(packed: Vec<T>) -> Option<Self> {
        let size = (2 * packed.len()).isqrt();
        (size * (size + 1) / 2 == packed.len()).then_some(Self { size, packed })
    }

    pub fn packed(&self) -> &[T] {
        &self.packed
    }

    pub fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    pub fn column(&self, column: usize) -> &[T] {
        &self.packed[column * (2 * self.size + 1 - column) / 2..][..self.size - column]
    }
}

/// A symmetric matrix above the diagonal of a column-major square, with room below for its factor.
pub struct Square {
    /// Has spare rows, so that columns start on cache lines that do not all compete for one set.
    stride: usize,
    entries: Vec<f64>,
    diagonal: Vec<f64>,
}

impl Square {
    pub fn new(matrix: Symmetric) -> Self {
        let size = matrix.size();
        let diagonal = matrix.diagonal().collect();
        let stride = GAP + size.next_multiple_of(16) + 8;
        let mut entries = matrix.into_packed();
        entries.reserve_exact(stride * size - entries.len());
        entries.resize(stride * size, 0.0);
        for row in (0..size).rev() {
            let start = row * (row + 1) / 2;
            entries.copy_within(start..=start + row, row * stride);
        }
        Self { stride, entries, diagonal }
    }

    fn size(&self) -> usize {
        self.diagonal.len()
    }

    /// A column from the diagonal down.
    #[inline(always)]
    fn column(&self, column: usize) -> &[f64] {
        &self.entries[column * self.stride + GAP..][column..self.size()]
    }

    fn view(&mut self) -> MatMut<'_, f64> {
        let size = self.size();
        MatMut::from_column_major_slice_mut(&mut self.entries, self.stride, size).subrows_mut(GAP, size)
    }

    /// Copies the matrix to where its factor will be.
    fn mirror(&mut self) {
        // A band of rows at a time keeps both sides in cache.
        const BAND: usize = 32;
        let (size, stride) = (self.size(), self.stride);
        for first in (0..size).step_by(BAND) {
            let end = size.min(first + BAND);
            for column in 0..end {
                for row in first.max(column + 1)..end {
                    self.entries[column * stride + GAP + row] = self.entries[row * stride + column];
                }
            }
        }
    }

    /// L, where L·Lᵀ is the matrix with `added` on its diagonal.
    pub fn factor(mut self, added: &[f64]) -> Result<Cholesky, SolveError> {
        let (size, stride) = (self.size(), self.stride);
        let par = parallelism(size);
        let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, par, Default::default()));
        for jitter in JITTERS {
            self.mirror();
            for (i, (own, added)) in self.diagonal.iter().zip(added).enumerate() {
                self.entries[i * stride + GAP + i] = (own + added) * (1.0 + jitter);
            }
            let stack = MemStack::new(&mut scratch);
            let went_through =
                cholesky_in_place(self.view(), Default::default(), par, stack, Default::default()).is_ok();
            let is_undetermined =
                |i: usize| !went_through || self.column(i)[0].powi(2) < LEAST_PIVOT * self.diagonal[i];
            if (0..size).any(|i| added[i] == 0.0 && is_undetermined(i)) {
                return Err(SolveError::Undetermined);
            } else if went_through {
                return Ok(Cholesky(self));
            }
        }
        Err(SolveError::Indefinite)
    }
}

pub struct Cholesky(Square);

impl Cholesky {
    pub fn to_single_precision(&self) -> Triangle<f32> {
        let size = self.0.size();
        let mut packed = Vec::with_capacity(size * (size + 1) / 2);
        for column in 0..size {
            packed.extend(self.0.column(column).iter().map(|&entry| entry as f32));
        }
        Triangle { size, packed }
    }

    /// Replaces `vector` with (L·Lᵀ)⁻¹ · `vector`.
    pub fn solve(&self, vector: &mut [f64]) {
        Self::substitute(|column| self.0.column(column), vector);
    }

    /// [`Self::solve`] for a factor held elsewhere, given its columns from the diagonal down.
    #[inline(always)]
    pub fn substitute<'a, T: Copy + Into<f64> + 'a>(column: impl Fn(usize) -> &'a [T], vector: &mut [f64]) {
        for j in 0..vector.len() {
            let column = column(j);
            let (head, tail) = vector.split_at_mut(j + 1);
            head[j] /= column[0].into();
            add_scaled(tail, -head[j], &column[1..]);
        }
        for j in (0..vector.len()).rev() {
            let column = column(j);
            vector[j] = (vector[j] - dot(&column[1..], &vector[j + 1..])) / column[0].into();
        }
    }

    pub fn invert(mut self) -> Inverse {
        invert(self.0.view());
        Inverse(self.0)
    }
}

/// W = L⁻¹, so that the inverse of L·Lᵀ is Wᵀ·W.
pub struct Inverse(Square);

impl Inverse {
    /// The diagonal of Wᵀ·W.
    pub fn variances(&self) -> Vec<f64> {
        (0..self.0.size()).map(|j| dot(self.0.column(j), self.0.column(j))).collect()
    }

    /// The matrix again, to be factorised under another prior.
    pub fn into_square(self) -> Square {
        self.0
    }

    pub fn into_triangle(self) -> Triangle<f64> {
        let size = self.0.size();
        let Square { stride, mut entries, .. } = self.0;
        let mut end = 0;
        for column in 0..size {
            let top = column * stride + GAP;
            entries.copy_within(top + column..top + size, end);
            end += size - column;
        }
        entries.truncate(end);
        entries.shrink_to_fit();
        Triangle { size, packed: entries }
    }
}

/// Inverts [L₁₁ 0; L₂₁ L₂₂] by halves: the corner becomes -L₂₂⁻¹ · L₂₁ · L₁₁⁻¹.
fn invert(mut lower: MatMut<'_, f64>) {
    let size = lower.nrows();
    if size == 0 {
        return;
    } else if size == 1 {
        lower[(0, 0)] = lower[(0, 0)].recip();
        return;
    }
    let par = parallelism(size);
    let (top, _, mut corner, bottom) = lower.split_at_mut(size / 2, size / 2);
    solve_lower_triangular_in_place(bottom.rb(), corner.rb_mut(), par);
    solve_upper_triangular_in_place(top.rb().transpose(), corner.rb_mut().transpose_mut(), par);
    for column in corner.col_iter_mut() {
        for entry in column.iter_mut() {
            *entry = -*entry;
        }
    }
    invert(top);
    invert(bottom);
}

fn parallelism(size: usize) -> Par {
    if size < PARALLEL_SIZE { Par::Seq } else { Par::rayon(0) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn factorising_and_inverting_leave_the_matrix_whole() {
        for size in [3, 70, 1000] {
            let packed = Vec::from_iter((0..size * (size + 1) / 2).map(|entry| (entry as f64).sin()));
            let square = Square::new(Symmetric::from_packed(size, packed).unwrap());
            let first = square.factor(&vec![2000.0; size]).unwrap().invert();
            let variances = first.variances();
            assert_eq!(first.into_square().factor(&vec![2000.0; size]).unwrap().invert().variances(), variances);
        }
    }
}
