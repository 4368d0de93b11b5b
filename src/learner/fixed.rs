//! The paper's approximation: one polynomial in place of the family's mapping, for every record.

use super::batch::{Batch, Parabolas};
use crate::{family::Family, polynomial::Polynomial};

/// Writes one record's approximate log-likelihood, as a polynomial in x·θ, to `coefficients`.
fn expand(polynomial: &Polynomial, family: &dyn Family, batch: &Batch, record: usize, coefficients: &mut [f64]) {
    let (form, weight, offset) = (family.form(batch.labels[record]), batch.weights[record], batch.offsets[record]);
    coefficients.fill(0.0);
    coefficients[1] = weight * form.linear;
    for term in form.terms.iter().filter(|term| term.factor != 0.0) {
        polynomial.add_substituted(weight * term.factor, term.sign, term.sign * offset + term.shift, coefficients);
    }
}

/// The batch under a polynomial of degree two.
pub fn parabolas(polynomial: &Polynomial, family: &dyn Family, batch: &Batch) -> Parabolas {
    let (linear, curvatures) = (0..batch.rows.len())
        .map(|record| {
            let mut coefficients = [0.0; 3];
            expand(polynomial, family, batch, record, &mut coefficients);
            (coefficients[1], -2.0 * coefficients[2])
        })
        .unzip();
    Parabolas { linear, curvatures }
}
