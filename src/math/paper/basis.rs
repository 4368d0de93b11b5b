//! Projection on to orthogonal polynomials: lines 1 and 2 of the paper's Algorithm 1.
//!
//! A basis is fixed by its measure. Stieltjes's recurrence builds it from the measure's nodes, so
//! it is orthogonal on just those nodes, and a polynomial is its own projection to the last digits.

use std::f64::consts::PI;

use super::Polynomial;
use crate::base::vector::add_scaled;

/// The nodes' error in the measure is of order 1 / NODES², and scales only what the fit misses.
const NODES: usize = 8192;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    /// Weight 1 / √(R² - u²) on [-R, R].
    Chebyshev,
    /// Even weight on [-R, R].
    Legendre,
    /// A Gaussian weight of standard deviation R / 2: 95% of it lies in [-R, R].
    Hermite,
    /// An exponential weight of scale R / 2, from R downwards, the side on which eᵘ has a
    /// projection. 98% of it lies in [-R, R].
    Laguerre,
}

/// One polynomial of a basis, in both the forms that the recurrence needs.
struct Member {
    at_nodes: Vec<f64>,
    coefficients: Vec<f64>,
}

impl Basis {
    /// The node at `share` of the way through the measure, in units of R, and its weight.
    fn node(self, share: f64) -> (f64, f64) {
        match self {
            Self::Chebyshev => ((PI * share).cos(), 1.0),
            Self::Legendre => ((PI * share).cos(), (PI * share).sin()),
            Self::Hermite => {
                let z = 40.0 * (share - 0.5);
                (z / 2.0, (-0.5 * z * z).exp())
            }
            Self::Laguerre => {
                let root = 14.0 * share;
                (1.0 - root * root / 2.0, root * (-root * root).exp())
            }
        }
    }

    /// The polynomial of this degree that is closest to `function` under the measure.
    pub fn project(self, function: impl Fn(f64) -> f64, degree: usize, radius: f64) -> Polynomial {
        let (nodes, weights): (Vec<f64>, Vec<f64>) =
            (0..NODES).map(|node| self.node((node as f64 + 0.5) / NODES as f64)).unzip();
        let inner = |left: &[f64], right: &[f64]| (0..NODES).map(|n| weights[n] * left[n] * right[n]).sum::<f64>();
        let mut unexplained: Vec<f64> = nodes.iter().map(|node| function(radius * node)).collect();

        let mut previous = Member { at_nodes: vec![0.0; NODES], coefficients: Vec::new() };
        let mut previous_norm = 1.0;
        let mut current = Member { at_nodes: vec![1.0; NODES], coefficients: vec![1.0] };
        let mut sum = vec![0.0; degree + 1];
        for m in 0..=degree {
            let norm = inner(&current.at_nodes, &current.at_nodes);
            let share = inner(&unexplained, &current.at_nodes) / norm;
            add_scaled(&mut unexplained, -share, &current.at_nodes);
            add_scaled(&mut sum[..=m], share, &current.coefficients);

            // The next is u times this one, made orthogonal to the last two.
            let mut next = Member {
                at_nodes: nodes.iter().zip(&current.at_nodes).map(|(node, value)| node * value).collect(),
                coefficients: [&[0.0], &current.coefficients[..]].concat(),
            };
            let centre = inner(&next.at_nodes, &current.at_nodes) / norm;
            for (scale, earlier) in [(-centre, &current), (-norm / previous_norm, &previous)] {
                add_scaled(&mut next.at_nodes, scale, &earlier.at_nodes);
                add_scaled(&mut next.coefficients[..earlier.coefficients.len()], scale, &earlier.coefficients);
            }
            previous = std::mem::replace(&mut current, next);
            previous_norm = norm;
        }
        Polynomial(sum.iter().zip(0..).map(|(coefficient, power)| coefficient / radius.powi(power)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn degree_two_on_four_is_within_the_papers_figure_of_the_logistic() {
        let logistic = |s: f64| -(-s).exp().ln_1p();
        let b = Basis::Chebyshev.project(logistic, 2, 4.0).0;
        let grid = (-4000..=4000).map(|step| f64::from(step) / 1000.0);
        let worst = grid.map(|s| (b[0] + b[1] * s + b[2] * s * s - logistic(s)).abs());
        let worst = worst.fold(0.0, f64::max);
        assert!(0.0687 < worst && worst < 0.069, "{worst}");
        for (ours, published) in b.iter().zip([-0.76186556, 0.5, -0.08166776]) {
            assert!((ours - published).abs() < 1e-8);
        }
    }

    #[test]
    fn a_cube_loses_just_the_classical_cubic_of_each_basis() {
        // With R = 2 these are T₃ and P₃ of u / 2, He₃ of u, and L₃ of 2 - u, scaled to start with u³.
        for (basis, rest) in [
            (Basis::Chebyshev, [0.0, 3.0, 0.0]),
            (Basis::Legendre, [0.0, 2.4, 0.0]),
            (Basis::Hermite, [0.0, 3.0, 0.0]),
            (Basis::Laguerre, [2.0, 6.0, -3.0]),
        ] {
            let ours = basis.project(|u| u.powi(3), 2, 2.0).0;
            assert!(ours.iter().zip(rest).all(|(ours, rest)| (ours - rest).abs() < 1e-4), "{basis:?}: {ours:?}");
        }
    }
}
