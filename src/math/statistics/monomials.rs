//! The statistics of degree three and above: one sum for each monomial of the features.
//!
//! Within a degree, monomials are ordered by their last column, then by the one before it, and so
//! on. Those that use only the first n columns therefore come first, so that a new column appends;
//! and those that end in column j are column j times a prefix of the degree below.

use multiversion::multiversion;

use crate::{
    base::vector::{add_scaled, dot, fade},
    math::features::Rows,
};

/// The lowest degree that is stored here; the lower ones make a [`super::Quadratic`].
pub const LOWEST: usize = 3;

/// The number of monomials of exactly this degree in so many columns.
#[inline(always)]
pub fn count(columns: usize, degree: usize) -> usize {
    (0..degree).fold(1, |product, step| product * (columns + step) / (step + 1))
}

/// Calls `visit` on each monomial in order, with its place and its columns, ascending.
pub fn for_each(columns: usize, degree: usize, mut visit: impl FnMut(usize, &[usize])) {
    let mut factors = vec![0; degree];
    for place in 0..count(columns, degree) {
        visit(place, &factors);
        let raised = (0..degree - 1).find(|&at| factors[at] < factors[at + 1]).unwrap_or(degree - 1);
        factors[raised] += 1;
        factors[..raised].fill(0);
    }
}

/// In how many orders these factors can be written.
fn multinomial(factors: &[usize]) -> f64 {
    let repeats = factors.chunk_by(|a, b| a == b).flat_map(|run| 1..=run.len());
    repeats.zip(1..).fold(1.0, |product, (repeat, count)| product * f64::from(count) / repeat as f64)
}

/// Σ cₘ · xᵏ over the records, where cₘ is the coefficient of (x·θ)ᵐ in a record's log-likelihood.
#[derive(Clone, Default)]
pub struct Monomials {
    columns: usize,
    /// One list for each degree from [`LOWEST`].
    sums: Vec<Vec<f64>>,
}

impl Monomials {
    pub fn new(degree: usize) -> Self {
        Self { columns: 0, sums: vec![Vec::new(); (degree + 1).saturating_sub(LOWEST)] }
    }

    /// `None` unless each list is as long as its degree needs.
    pub fn from_sums(columns: usize, sums: Vec<Vec<f64>>) -> Option<Self> {
        // Degrees are checked upwards, so the first wrong length comes before any count can overflow.
        sums.iter()
            .zip(LOWEST..)
            .all(|(sums, degree)| sums.len() == count(columns, degree))
            .then_some(Self { columns, sums })
    }

    pub fn sums(&self) -> &[Vec<f64>] {
        &self.sums
    }

    /// Whether the log-likelihood is a quadratic after all.
    pub fn is_empty(&self) -> bool {
        self.sums.is_empty()
    }

    pub fn zeroed(&self) -> Self {
        Self { columns: self.columns, sums: self.sums.iter().map(|sums| vec![0.0; sums.len()]).collect() }
    }

    pub fn grow(&mut self, columns: usize) {
        self.columns = columns;
        for (sums, degree) in self.sums.iter_mut().zip(LOWEST..) {
            sums.reserve_exact(count(columns, degree) - sums.len());
            sums.resize(count(columns, degree), 0.0);
        }
    }

    /// Adds rows. `coefficients` holds each row's cₘ, from [`LOWEST`] up, one row after another.
    pub fn fold(&mut self, rows: &Rows, coefficients: &[f64]) {
        if !self.is_empty() {
            fold(self, rows, coefficients);
        }
    }

    pub fn fade(&mut self, factor: f64) {
        for sums in &mut self.sums {
            fade(sums, factor);
        }
    }

    /// Adds the sums of records whose columns become `columns` here, or are left out.
    pub fn add_relabeled(&mut self, other: &Self, columns: &[Option<u32>]) {
        for ((sums, added), degree) in self.sums.iter_mut().zip(&other.sums).zip(LOWEST..) {
            let mut moved = Vec::new();
            for_each(other.columns, degree, |place, factors| {
                moved.clear();
                moved.extend(factors.iter().filter_map(|&factor| Some(columns[factor]? as usize)));
                if moved.len() == degree {
                    moved.sort_unstable();
                    let to: usize = moved.iter().zip(1..).map(|(&column, degree)| count(column, degree)).sum();
                    sums[to] += added[place] * (multinomial(factors) / multinomial(&moved));
                }
            });
        }
    }

    /// This part of the log-likelihood, as a polynomial in θ.
    pub fn expand(&self) -> PolynomialInTheta {
        let mut coefficients = vec![Vec::new(); LOWEST];
        for (sums, degree) in self.sums.iter().zip(LOWEST..) {
            let mut scaled = sums.clone();
            for_each(self.columns, degree, |place, factors| scaled[place] *= multinomial(factors));
            coefficients.push(scaled);
        }
        PolynomialInTheta { coefficients: if self.is_empty() { Vec::new() } else { coefficients } }
    }
}

/// Each monomial of a row costs one multiplication, from a monomial of the degree below.
#[multiversion(targets = "simd")]
fn fold(monomials: &mut Monomials, rows: &Rows, coefficients: &[f64]) {
    let top = monomials.sums.len() + LOWEST - 1;
    let counts: Vec<Vec<usize>> = (0..=top).map(|m| (0..=monomials.columns).map(|n| count(n, m)).collect()).collect();
    let mut cells: Vec<(usize, f64)> = Vec::new();
    // The row's monomials of the degree below and of the one being built, and where each lies among the sums.
    let mut lower: Vec<f64> = Vec::new();
    let mut raised: Vec<f64> = Vec::new();
    let mut lower_places: Vec<usize> = Vec::new();
    let mut raised_places: Vec<usize> = Vec::new();
    for (row, coefficients) in rows.iter().zip(coefficients.chunks(monomials.sums.len())) {
        cells.clear();
        cells.extend(row.cells());
        cells.sort_unstable_by_key(|cell| cell.0);
        // With no column missing, a monomial's place among the row's own is its place in the sums.
        let is_dense = cells.last().is_none_or(|cell| cell.0 + 1 == cells.len());
        lower.splice(.., [1.0]);
        lower_places.splice(.., [0]);
        for degree in 1..=top {
            raised.clear();
            raised_places.clear();
            for (cell, &(column, value)) in cells.iter().enumerate() {
                let start = counts[degree][column];
                let prefix = &lower[..counts[degree - 1][cell + 1]];
                if let Some(stored) = degree.checked_sub(LOWEST) {
                    let block = &mut monomials.sums[stored][start..];
                    let scale = coefficients[stored] * value;
                    if is_dense {
                        add_scaled(&mut block[..prefix.len()], scale, prefix);
                    } else {
                        for (product, &place) in prefix.iter().zip(&lower_places) {
                            block[place] += scale * product;
                        }
                    }
                }
                if degree < top {
                    raised.extend(prefix.iter().map(|product| value * product));
                    if !is_dense {
                        raised_places.extend(lower_places[..prefix.len()].iter().map(|place| start + place));
                    }
                }
            }
            std::mem::swap(&mut lower, &mut raised);
            std::mem::swap(&mut lower_places, &mut raised_places);
        }
    }
}

/// A polynomial in θ. Its cost does not depend on how many records made it.
pub struct PolynomialInTheta {
    /// By degree, from zero; an empty list stands for zeros.
    coefficients: Vec<Vec<f64>>,
}

impl PolynomialInTheta {
    /// Returns the value, and adds the gradient to `gradient`.
    pub fn add_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        if self.coefficients.is_empty() { 0.0 } else { add_gradient(&self.coefficients, point, gradient) }
    }

    /// Subtracts the Hessian from `curvature`.
    pub fn subtract_hessian(&self, point: &[f64], curvature: &mut super::Symmetric) {
        for (degree, coefficients) in self.coefficients.iter().enumerate().skip(LOWEST) {
            let mut after = vec![1.0; degree];
            for_each(point.len(), degree, |place, factors| {
                for at in (0..degree - 1).rev() {
                    after[at] = after[at + 1] * point[factors[at + 1]];
                }
                let mut before = -coefficients[place];
                for (first, &i) in factors.iter().enumerate() {
                    let mut others = before;
                    for (&j, after) in factors.iter().zip(&after).skip(first + 1) {
                        curvature.add(i, j, if i == j { 2.0 } else { 1.0 } * others * after);
                        others *= point[j];
                    }
                    before *= point[i];
                }
            });
        }
    }
}

/// Builds θ's monomials upwards as the fold does, then carries each one's derivative back down.
#[multiversion(targets = "simd")]
fn add_gradient(coefficients: &[Vec<f64>], point: &[f64], gradient: &mut [f64]) -> f64 {
    let top = coefficients.len() - 1;
    let mut powers = vec![vec![1.0]];
    for degree in 1..top {
        let mut raised = Vec::with_capacity(count(point.len(), degree));
        for (column, value) in point.iter().enumerate() {
            raised.extend(powers[degree - 1][..count(column + 1, degree - 1)].iter().map(|product| value * product));
        }
        powers.push(raised);
    }
    let mut carried = std::borrow::Cow::from(&coefficients[top]);
    for degree in (1..=top).rev() {
        let mut below = coefficients[degree - 1].clone();
        below.resize(powers[degree - 1].len(), 0.0);
        let mut rest = &carried[..];
        for (column, &value) in point.iter().enumerate() {
            let block;
            (block, rest) = rest.split_at(count(column + 1, degree - 1));
            gradient[column] += dot(block, &powers[degree - 1][..block.len()]);
            add_scaled(&mut below[..block.len()], value, block);
        }
        carried = below.into();
    }
    carried[0]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::statistics::Symmetric;
    use proptest::prelude::*;

    #[test]
    fn eleven_columns_have_12376_monomials_up_to_degree_six() {
        assert_eq!((0..=6).map(|degree| count(11, degree)).sum::<usize>(), 12_376);
    }

    proptest! {
        #[test]
        fn the_sums_give_the_records_polynomials_and_their_derivatives(
            top in 3..8usize,
            records in prop::collection::vec(prop::collection::vec(prop::option::weighted(0.8, -1.0..1.0f64), 0..6), 0..8),
            point in prop::collection::vec(-1.0..1.0f64, 5),
        ) {
            let mut monomials = Monomials::new(top);
            let (mut value, mut gradient, mut hessian) = (0.0, [0.0; 5], [[0.0; 5]; 5]);
            for (record, cells) in records.iter().enumerate() {
                let mut rows = Rows::default();
                let x: Vec<f64> = (0..5).map(|j| cells.get(j).copied().flatten().unwrap_or(0.0)).collect();
                (0..5).rev().filter(|&j| x[j] != 0.0).for_each(|j| rows.push(j as u32, x[j]));
                rows.end_row();
                let coefficients: Vec<f64> = (LOWEST..=top).map(|m| ((m + record) as f64).cos()).collect();
                monomials.grow(monomials.columns.max(cells.len()));
                monomials.fold(&rows, &coefficients);

                let score = dot(&x, &point);
                for (c, m) in coefficients.iter().zip(3..) {
                    value += c * score.powi(m);
                    for i in 0..5 {
                        gradient[i] += c * f64::from(m) * score.powi(m - 1) * x[i];
                        (0..5).for_each(|j| hessian[i][j] += c * f64::from(m * (m - 1)) * score.powi(m - 2) * x[i] * x[j]);
                    }
                }
            }
            monomials.grow(5);
            let (expansion, mut ours, mut curvature) = (monomials.expand(), [0.0; 5], Symmetric::default());
            curvature.grow(5);
            expansion.subtract_hessian(&point, &mut curvature);
            prop_assert!((expansion.add_gradient(&point, &mut ours) - value).abs() < 1e-8);
            for i in 0..5 {
                prop_assert!((ours[i] - gradient[i]).abs() < 1e-8);
                prop_assert!((0..=i).all(|j| (curvature.row(i)[j] + hessian[i][j]).abs() < 1e-8));
            }
        }
    }
}
