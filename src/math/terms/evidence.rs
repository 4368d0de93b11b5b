//! How much more probable some residuals would be with a block of cells in the model.
//!
//! Take a direction in the block's coefficients, with a summed slope G and curvature H. Under a prior variance v, it raises
//! the log evidence by G² / (2 (H + 1 / v)) - ln(1 + v H) / 2.
//!
//! A narrow block has its directions worked out: they are independent, and leave out what is simpler than the block. In a wide
//! one each cell is a direction. Overlapping hats then get their whole row of the curvature, which understates their gain.

use nalgebra::{DMatrix, DVector};

use super::block::Block;

/// The prior variances that are tried, as shares of the natural one.
const VARIANCES: [f64; 8] = [3.0, 0.9, 0.27, 0.08, 0.024, 0.007, 0.002, 0.0006];
/// The share of the records, from the oldest on, that must foretell the others.
const EARLY_SHARE: f64 = 0.7;

/// What a block would do, at its best variance.
#[derive(Clone, Copy)]
pub struct Evidence {
    /// In nats.
    pub gain: f64,
    pub variance: f64,
    /// What the later records would gain from coefficients that the early ones alone have set.
    pub foretold: f64,
}

pub struct Directions {
    sums: Vec<Sums>,
    /// A column for each direction. `None` if those are the cells.
    basis: Option<DMatrix<f64>>,
}

/// Over the records, along one direction.
#[derive(Clone, Copy, Default)]
struct Sums {
    /// Of the early records, and of the later.
    slopes: [f64; 2],
    curvatures: [f64; 2],
    /// How far the records' own squared slopes exceed their curvatures. That is noise: only records that agree show an effect.
    excess: f64,
}

impl Sums {
    fn slope(&self) -> f64 {
        self.slopes[0] + self.slopes[1]
    }

    fn curvature(&self) -> f64 {
        self.curvatures[0] + self.curvatures[1]
    }
}

/// What some directions gain together, under each of the variances.
pub struct Gains {
    variances: [f64; VARIANCES.len()],
    /// Twice the gain is the first less the logarithm of the second. Logarithms are slow, so each is taken of a long product.
    sums: [f64; VARIANCES.len()],
    products: [f64; VARIANCES.len()],
}

impl Gains {
    pub fn new(natural_variance: f64) -> Self {
        let variances = VARIANCES.map(|share| share * natural_variance);
        Self { variances, sums: [0.0; _], products: [1.0; _] }
    }

    /// One direction's sums. See [`Sums::excess`].
    #[inline(always)]
    pub fn add(&mut self, slope: f64, curvature: f64, excess: f64) {
        let square = slope * slope - excess;
        for ((sum, product), variance) in self.sums.iter_mut().zip(&mut self.products).zip(self.variances) {
            let narrowing = 1.0 + variance * curvature;
            *sum += square * variance / narrowing;
            *product *= narrowing;
        }
        if self.products[0] > 1e200 {
            for (sum, product) in self.sums.iter_mut().zip(&mut self.products) {
                *sum -= std::mem::replace(product, 1.0).ln();
            }
        }
    }

    /// The greatest gain, and its variance.
    #[inline(always)]
    pub fn best(&self) -> (f64, f64) {
        let gains = self.sums.iter().zip(self.products).map(|(sum, product)| (sum - product.ln()) / 2.0);
        let best = gains.zip(self.variances).max_by(|a, b| a.0.total_cmp(&b.0));
        best.map(|(gain, variance)| (if gain.is_finite() { gain } else { 0.0 }, variance)).expect("there are variances")
    }
}

impl Directions {
    /// The records have these slopes and curvatures.
    pub fn new(block: &Block, slopes: &[f64], curvatures: &[f64]) -> Self {
        let early = (EARLY_SHARE * slopes.len() as f64) as usize;
        let mut cells = vec![Sums::default(); block.size];
        block.cells.for_each(
            #[inline(always)]
            |record, cell, weight| {
                let (slope, curvature) = (slopes[record], curvatures[record]);
                let (sums, half) = (&mut cells[cell], usize::from(record >= early));
                sums.slopes[half] += weight * slope;
                sums.curvatures[half] += weight * curvature;
                sums.excess += weight * weight * (slope * slope - curvature);
            },
        );
        let Some(simpler) = &block.simpler else { return Self { sums: cells, basis: None } };

        let mut entries = vec![[0.0; 3]; block.size * block.size];
        for (record, (row, (slope, curvature))) in block.cells.rows().zip(slopes.iter().zip(curvatures)).enumerate() {
            let row = row.0.iter().zip(row.1);
            for (&cell, weight) in row.clone() {
                for (&other, share) in row.clone() {
                    let entry = &mut entries[cell as usize * block.size + other as usize];
                    entry[usize::from(record >= early)] += weight * share * curvature;
                    entry[2] += weight * share * (slope * slope - curvature);
                }
            }
        }
        let matrices =
            [0, 1, 2].map(|at| DMatrix::from_iterator(block.size, block.size, entries.iter().map(|all| all[at])));
        let Some(basis) = independent_directions(&matrices[0] + &matrices[1], simpler) else {
            return Self { sums: Vec::new(), basis: None };
        };
        let [of_early, of_late, excess] = matrices.map(|matrix| (matrix * &basis).component_mul(&basis).row_sum());
        let slopes = [0, 1]
            .map(|half| basis.tr_mul(&DVector::from_iterator(block.size, cells.iter().map(|cell| cell.slopes[half]))));
        let along = |at: usize| Sums {
            slopes: [slopes[0][at], slopes[1][at]],
            curvatures: [of_early[at].max(0.0), of_late[at].max(0.0)],
            excess: excess[at],
        };
        Self { sums: (0..block.size).map(along).collect(), basis: Some(basis) }
    }

    pub fn evidence(&self, natural_variance: f64) -> Evidence {
        let mut gains = Gains::new(natural_variance);
        self.sums.iter().for_each(|sums| gains.add(sums.slope(), sums.curvature(), sums.excess));
        let (gain, variance) = gains.best();
        let foretold = self.sums.iter().map(|Sums { slopes, curvatures, .. }| {
            let effect = slopes[0] / (curvatures[0] + variance.recip());
            effect * (slopes[1] - effect * curvatures[1] / 2.0)
        });
        Evidence { gain, variance, foretold: foretold.sum() }
    }

    /// Newton's step in the cells' coefficients.
    pub fn step(&self, variance: f64) -> Vec<f64> {
        let along = Vec::from_iter(self.sums.iter().map(|sums| sums.slope() / (sums.curvature() + variance.recip())));
        self.basis
            .as_ref()
            .map_or_else(|| along.clone(), |basis| (basis * DVector::from_column_slice(&along)).data.into())
    }
}

/// The eigenvectors of the curvature that the `simpler` columns leave, each less what those would make up for.
fn independent_directions(curvature: DMatrix<f64>, simpler: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let with_simpler = simpler.tr_mul(&curvature);
    // The columns depend on each other, and some may have no records.
    let ridge = DMatrix::identity(simpler.ncols(), simpler.ncols()) * (1e-9 * curvature.trace());
    let made_up = simpler * (&with_simpler * simpler + ridge).cholesky()?.solve(&with_simpler);
    let rest = DMatrix::identity(curvature.nrows(), curvature.nrows()) - made_up;
    let left = rest.tr_mul(&(curvature * &rest));
    Some(rest * left.try_symmetric_eigen(1e-12, 10_000)?.eigenvectors)
}
