//! A polynomial in one variable, by its coefficients.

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
