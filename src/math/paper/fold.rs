//! The paper's approximation: one polynomial in place of the family's mapping, for every record.

use super::Polynomial;
use crate::{
    family::Family,
    math::{
        batch::Batch,
        statistics::{Statistics, add_gram, monomials::LOWEST},
    },
};

/// Adds the batch to the statistics, by way of each record's polynomial in x·θ.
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
    for (_, values) in batch.rows.iter() {
        totals.norm = totals.norm.max(values.iter().map(|x| x * x).sum::<f64>().sqrt());
        totals.l1_norm = totals.l1_norm.max(values.iter().map(|x| x.abs()).sum());
    }

    quadratic.fold(&batch.rows, &linear, &curvatures);
    if !monomials.is_empty() {
        monomials.fold(&batch.rows, &higher);
        add_gram(design, &batch.rows, &masses);
    }
}
