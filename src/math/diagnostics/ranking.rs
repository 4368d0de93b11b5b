//! How well forecasts rank hits above misses.

/// The area under the ROC curve, from the weights of hits and misses at each forecast, ascending.
/// `None` without both.
pub fn auc(ranked: impl IntoIterator<Item = (f64, f64)>) -> Option<f64> {
    let mut area = 0.0;
    let mut all_hits = 0.0;
    let mut misses_below = 0.0;
    for (hits, misses) in ranked {
        area += hits * (misses_below + misses / 2.0);
        all_hits += hits;
        misses_below += misses;
    }
    (all_hits > 0.0 && misses_below > 0.0).then(|| area / (all_hits * misses_below))
}
