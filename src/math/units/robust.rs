//! A middle and a spread that an outlier does not move, and that follow any change of unit or origin.

/// A deviation of more than this many times the median one is left out of a spread. For normal values that is 6.7
/// standard deviations.
const FURTHEST: f64 = 10.0;

/// The lower median of the values, which it reorders, and so many `zeros` more.
pub fn median(values: &mut [f64], zeros: usize) -> Option<f64> {
    let rank = (values.len() + zeros).checked_sub(1)? / 2;
    let negative = values.iter().filter(|value| **value < 0.0).count();
    if (negative..negative + zeros).contains(&rank) {
        return Some(0.0);
    }
    let rank = if rank < negative { rank } else { rank - zeros };
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

pub struct Spread {
    /// The root mean square of the deviations.
    pub size: f64,
    /// How many there were.
    pub count: usize,
}

/// Of the values that are not at the centre, so that a flag has a spread of one however rarely it is set.
pub fn spread(values: impl Iterator<Item = f64>, centre: f64) -> Option<Spread> {
    let mut deviations = Vec::from_iter(values.map(|value| (value - centre).abs()).filter(|size| *size > 0.0));
    let furthest = FURTHEST * median(&mut deviations, 0)?;
    deviations.retain(|size| *size <= furthest);
    let squares: f64 = deviations.iter().map(|size| size * size).sum();
    // Within these limits the square of a scale, and its reciprocal, fit single precision.
    Some(Spread { size: (squares / deviations.len() as f64).sqrt().clamp(1e-15, 1e15), count: deviations.len() })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_median_is_that_of_a_sorted_list(values in prop::collection::vec(-3..4, 0..9), zeros in 0..9usize) {
            let mut values = Vec::from_iter(values.into_iter().map(f64::from));
            let mut all = [values.clone(), vec![0.0; zeros]].concat();
            all.sort_by(f64::total_cmp);
            prop_assert_eq!(median(&mut values, zeros), all.get(all.len().saturating_sub(1) / 2).copied());
        }
    }
}
