//! Projection on to the Chebyshev polynomials: lines 1 and 2 of the paper's Algorithm 1.

use std::f64::consts::PI;

use super::Polynomial;

/// Gauss-Chebyshev quadrature converges geometrically for a smooth function; this many nodes leave
/// only rounding error.
const NODES: usize = 4096;

/// The Chebyshev approximation of `function` on `[-radius, radius]`.
pub fn project(function: impl Fn(f64) -> f64, degree: usize, radius: f64) -> Polynomial {
    let angles = (0..NODES).map(|node| PI * (node as f64 + 0.5) / NODES as f64);
    let samples: Vec<(f64, f64)> = angles.map(|a| (a, function(radius * a.cos()))).collect();

    let mut sum = vec![0.0; degree + 1];
    let (mut previous, mut current) = (vec![0.0; degree + 2], vec![0.0; degree + 2]);
    current[0] = 1.0;
    for m in 0..=degree {
        let doubling = if m == 0 { 1.0 } else { 2.0 };
        let integral: f64 = samples.iter().map(|(a, value)| value * (m as f64 * a).cos()).sum();
        crate::vector::add_scaled(&mut sum, doubling * integral / NODES as f64, &current[..=degree]);
        for power in 0..previous.len() {
            let raised = if power == 0 { 0.0 } else { current[power - 1] };
            previous[power] = doubling * raised / radius - previous[power];
        }
        std::mem::swap(&mut previous, &mut current);
    }
    Polynomial(sum)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn degree_two_on_four_is_within_the_papers_figure_of_the_logistic() {
        let logistic = |s: f64| -(-s).exp().ln_1p();
        let b = project(logistic, 2, 4.0).0;
        let grid = (-4000..=4000).map(|step| f64::from(step) / 1000.0);
        let worst = grid.map(|s| (b[0] + b[1] * s + b[2] * s * s - logistic(s)).abs());
        let worst = worst.fold(0.0, f64::max);
        assert!(0.0687 < worst && worst < 0.069, "{worst}");
        for (ours, published) in b.iter().zip([-0.76186556, 0.5, -0.08166776]) {
            assert!((ours - published).abs() < 1e-8);
        }
    }
}
