//! A number's knots, and the hat functions between them.

/// The quantiles that a curve has its knots at. Counts that are mostly zero need the outer ones.
pub const OF_CURVE: [f64; 14] = [0.001, 0.01, 0.04, 0.1, 0.2, 0.32, 0.44, 0.56, 0.68, 0.8, 0.9, 0.96, 0.99, 0.999];
/// The same for a number in a pair, and for a straight line.
pub const OF_PAIR: [f64; 6] = [0.005, 0.12, 0.37, 0.63, 0.88, 0.995];
pub const OF_LINE: [f64; 2] = [0.001, 0.999];

/// More knots are due on a side where so many of a batch's values, and such a share of them, lie beyond the last.
const LEAST_BEYOND: usize = 50;
const SHARE_BEYOND: f64 = 0.02;

/// A smaller weight is what centring has left of a value that lies on a knot.
const LEAST_WEIGHT: f64 = 1e-9;

/// Distinct and ascending. They become names, so each is rounded to within a hundredth of the way to its neighbours.
pub fn at_quantiles(sorted: &[f64], quantiles: &[f64]) -> Vec<f64> {
    let Some(last) = sorted.len().checked_sub(1) else { return Vec::new() };
    let mut exact = Vec::from_iter(quantiles.iter().map(|share| sorted[(share * last as f64).round() as usize]));
    exact.dedup();
    let rounded = |(at, &knot): (usize, &f64)| {
        let neighbours = exact[at.saturating_sub(1)..].iter().take(3).filter(|other| **other != knot);
        let gap = neighbours.map(|other| (other - knot).abs()).fold(f64::INFINITY, f64::min);
        let with_digits = |digits: usize| format!("{knot:.digits$e}").parse::<f64>().expect("it is a number");
        // The sum turns -0 into 0.
        0.0 + (0..17).map(with_digits).find(|short| (short - knot).abs() <= gap / 100.0).unwrap_or(knot)
    };
    exact.iter().enumerate().map(rounded).collect()
}

/// Knots for those of a batch's values that lie beyond one of the outer knots, among so many `records`. As a rule none.
pub fn beyond(mut values: Vec<f64>, records: usize) -> Vec<f64> {
    let share = values.len() as f64 / records as f64;
    if values.len() < LEAST_BEYOND || share < SHARE_BEYOND {
        return Vec::new();
    }
    values.sort_unstable_by(f64::total_cmp);
    at_quantiles(
        &values,
        if share < 10.0 * SHARE_BEYOND { &[0.01, 0.5, 0.99] } else { &[0.01, 0.2, 0.4, 0.6, 0.8, 0.99] },
    )
}

/// The knots on both sides of a value, by index, with weights that add up to one. Beyond the last knot nothing changes.
#[inline]
pub fn hats(knots: &[f64], value: f64) -> [Option<(usize, f64)>; 2] {
    let above = knots.iter().filter(|knot| **knot <= value).count();
    if above == 0 || above == knots.len() {
        return [(!knots.is_empty()).then(|| (above.saturating_sub(1), 1.0)), None];
    }
    match (value - knots[above - 1]) / (knots[above] - knots[above - 1]) {
        share if share < LEAST_WEIGHT => [Some((above - 1, 1.0)), None],
        share if share > 1.0 - LEAST_WEIGHT => [Some((above, 1.0)), None],
        share => [Some((above - 1, 1.0 - share)), Some((above, share))],
    }
}
