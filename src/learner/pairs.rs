//! What a batch shows of each field's variance, through the pairs of records that share a tail name.

use foldhash::HashMap;

use crate::{
    state::TailNames,
    tail::{FieldRecord, Group, NameSums, Normal},
};

/// However small its variance is now, a name is credited with at least this part of an even share of a pair.
const LEAST_CREDIT: f64 = 0.25;

/// From each pair of which at least one record is in the batch. `earlier` and `priors` are by name, and `shares` by cell.
pub fn evidence<'a>(
    tail: &'a TailNames,
    earlier: &[NameSums],
    shares: &[NameSums],
    priors: &[Normal],
) -> impl Iterator<Item = (Group<'a>, FieldRecord)> {
    // For each name, its sums so far, and the products of each new record with all those before it.
    let mut sums = earlier.to_vec();
    let mut products = vec![FieldRecord::default(); sums.len()];
    for (&name, &share) in tail.rows.columns.iter().zip(shares) {
        let name = name as usize;
        let centred = |sums: NameSums| sums.linear - sums.curvature * priors[name].mean;
        products[name].slope_products += 2.0 * centred(sums[name]) * centred(share);
        products[name].curvature_products += 2.0 * sums[name].curvature * share.curvature;
        sums[name] += share;
    }

    let overlaps = overlaps(tail, priors);
    let mut by_group = HashMap::<Group<'_>, (FieldRecord, Overlap)>::default();
    for (index, (_, name)) in tail.names.iter().enumerate() {
        if products[index].curvature_products > 0.0 {
            // The pairs of one name are far from independent, so a well-known name's count for less.
            let excess = |sums: &NameSums| 1.0 + sums.curvature * priors[index].variance;
            let weight = 1.0 / (excess(&earlier[index]) * excess(&sums[index]).powi(2));
            let (record, overlap) = by_group.entry(Group::of(name)).or_default();
            record.slope_products += weight * products[index].slope_products;
            record.curvature_products += weight * products[index].curvature_products;
            overlap.pairs += overlaps[index].pairs;
            overlap.ratios += overlaps[index].ratios;
        }
    }
    by_group.into_iter().map(|(group, (mut record, overlap))| {
        record.curvature_products *= overlap.mean_ratio();
        (group, record)
    })
}

/// Two records of one user may also share a device id and a cookie. Their likeness then shows the sum of three
/// variances, and each field may claim only its part.
#[derive(Clone, Copy, Default)]
struct Overlap {
    pairs: f64,
    /// Over those, the variance of all that the two records share, as a multiple of the name's own.
    ratios: f64,
}

impl Overlap {
    fn mean_ratio(self) -> f64 {
        if self.pairs > 0.0 { self.ratios / self.pairs } else { 1.0 }
    }
}

/// For each name, from the pairs of one of its records and the next.
fn overlaps(tail: &TailNames, priors: &[Normal]) -> Vec<Overlap> {
    /// Of the names that the present record shares with an earlier one.
    #[derive(Clone, Copy, Default)]
    struct Common {
        names: f64,
        variance: f64,
    }

    let mut overlaps = vec![Overlap::default(); tail.names.len()];
    let mut last_records: Vec<Option<usize>> = vec![None; tail.names.len()];
    let mut commons = vec![Common::default(); tail.rows.len()];
    let mut repeated = Vec::new();
    for (record, (names, _)) in tail.rows.iter().enumerate() {
        for name in names.iter().map(|&name| name as usize) {
            if let Some(last) = last_records[name].replace(record) {
                commons[last].names += 1.0;
                commons[last].variance += priors[name].variance;
                repeated.push((name, last));
            }
        }
        for &(name, last) in &repeated {
            let Common { names, variance } = commons[last];
            overlaps[name].pairs += 1.0;
            overlaps[name].ratios += (variance / priors[name].variance).min(names / LEAST_CREDIT);
        }
        for (_, last) in repeated.drain(..) {
            commons[last] = Common::default();
        }
    }
    overlaps
}
