//! A polynomial in one variable, by its coefficients, and the sums that it makes of a batch.

use crate::{
    family::Family,
    math::{
        batch::Batch,
        statistics::{Statistics, add_gram, monomials::LOWEST},
    },
};

/// The constant comes first.
#[derive(Clone, Debug, PartialEq)]
pub struct Polynomial(pub Vec<f64>);

impl Polynomial {
    pub fn degree(&self) -> usize {
        self.0.len() - 1
    }

    pub fn value(&self, u: f64) -> f64 {
        self.0.iter().rev().fold(0.0, |sum, coefficient| sum * u + coefficient)
    }

    /// The first and second derivatives.
    pub fn slopes(&self, u: f64) -> (f64, f64) {
        // Horner's rule, carrying the derivatives along.
        let mut value = 0.0;
        let mut first = 0.0;
        let mut half_second = 0.0;
        for coefficient in self.0.iter().rev() {
            half_second = half_second * u + first;
            first = first * u + value;
            value = value * u + coefficient;
        }
        (first, 2.0 * half_second)
    }

    /// Adds `factor · p(sign · s + shift)`, as a polynomial in `s`, to `sum`.
    pub fn add_substituted(&self, factor: f64, sign: f64, shift: f64, sum: &mut [f64]) {
        let mut scale = factor;
        for (power, sum) in sum.iter_mut().enumerate() {
            // Σₘ C(m, power) bₘ shift^(m - power), by Horner's rule from the top.
            let mut total = 0.0;
            for m in (power..self.0.len()).rev() {
                total = self.0[m] + total * shift * (m + 1) as f64 / (m + 1 - power) as f64;
            }
            *sum += scale * total;
            scale *= sign;
        }
    }
}

/// Puts the polynomial in place of the family's mapping, and adds the batch to the statistics
/// by way of each record's polynomial in x·θ.
pub fn fold(polynomial: &Polynomial, family: &dyn Family, batch: &Batch, statistics: &mut Statistics) {
    let Statistics { quadratic, monomials, design, totals, .. } = statistics;
    // Each record's polynomial, by degree: one, two and the rest.
    let mut linear = Vec::new();
    let mut curvatures = Vec::new();
    let mut higher = Vec::new();
    let mut masses = Vec::new();
    let mut coefficients = vec![0.0; polynomial.degree() + 1];
    for ((&label, &weight), &offset) in batch.labels.iter().zip(&batch.weights).zip(&batch.offsets) {
        let form = family.form(label);
        let mut mass = 0.0;
        coefficients.fill(0.0);
        coefficients[1] = weight * form.linear;
        for term in form.terms() {
            polynomial.add_substituted(weight * term.factor, term.sign, term.argument(offset), &mut coefficients);
            mass += weight * term.factor;
            totals.shift = totals.shift.max(term.argument(offset).abs());
        }
        linear.push(coefficients[1]);
        curvatures.push(-2.0 * coefficients[2]);
        higher.extend_from_slice(&coefficients[LOWEST..]);
        masses.push(mass);
        totals.weight += weight;
        totals.labels += weight * label;
        totals.mass += mass;
    }
    for row in batch.rows.iter() {
        totals.norm = totals.norm.max(row.cells().map(|(_, x)| x * x).sum::<f64>().sqrt());
        totals.l1_norm = totals.l1_norm.max(row.cells().map(|(_, x)| x.abs()).sum());
    }

    quadratic.fold(&batch.rows, &linear, &curvatures);
    if !monomials.is_empty() {
        monomials.fold(&batch.rows, &higher);
        add_gram(design, &batch.rows, &masses);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn substitution_expands_the_binomials() {
        // 2 · (1 + 2u + 3u² + 4u³) at u = 5 - s.
        let mut sum = [0.0; 4];
        Polynomial(vec![1.0, 2.0, 3.0, 4.0]).add_substituted(2.0, -1.0, 5.0, &mut sum);
        assert_eq!(sum, [1172.0, -664.0, 126.0, -8.0]);
        let expanded = Polynomial(sum.to_vec());
        assert_eq!((expanded.value(5.0), expanded.slopes(5.0)), (2.0, (-4.0, 12.0)));
    }
}
