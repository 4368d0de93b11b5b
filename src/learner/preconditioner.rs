//! An earlier Cholesky factor, kept to speed up conjugate gradients on later batches.

use multiversion::multiversion;

use crate::posterior::Cholesky;

/// A factor over the first columns. Single precision halves the memory that each use reads, and
/// affects only how fast the search converges.
#[derive(Default)]
pub struct Preconditioner {
    size: usize,
    /// The columns from the diagonal down, one after another.
    packed: Vec<f32>,
}

impl Preconditioner {
    pub fn new(cholesky: &Cholesky) -> Self {
        let (factor, size) = (cholesky.factor(), cholesky.factor().size());
        let mut packed = Vec::with_capacity(size * (size + 1) / 2);
        for column in 0..size {
            packed.extend(factor.column(column).iter().map(|&entry| entry as f32));
        }
        Self { size, packed }
    }

    /// `None` unless `packed` is exactly one triangle.
    pub fn from_packed(packed: Vec<f32>) -> Option<Self> {
        let size = (2 * packed.len()).isqrt();
        (size * (size + 1) / 2 == packed.len()).then_some(Self { size, packed })
    }

    pub fn packed(&self) -> &[f32] {
        &self.packed
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Roughly H⁻¹ · `vector`. Columns beyond the factor are divided by H's `diagonal`.
    pub fn apply(&self, diagonal: &[f64], vector: &[f64]) -> Vec<f64> {
        let mut result = vector.to_vec();
        substitute(self, &mut result[..self.size]);
        for (entry, diagonal) in result.iter_mut().zip(diagonal).skip(self.size) {
            *entry /= diagonal;
        }
        result
    }
}

#[multiversion(targets = "simd")]
fn substitute(factor: &Preconditioner, vector: &mut [f64]) {
    let size = factor.size;
    Cholesky::substitute(|j| &factor.packed[j * (2 * size + 1 - j) / 2..][..size - j], vector);
}
