//! What a batch shows of each field's variance, through the pairs of records that share a tail name.

use foldhash::HashMap;

use crate::{
    state::TailNames,
    tail::{FieldRecord, Group, NameSums, Normal},
};

/// However small its variance is now, a name is credited with at least this part of an even share of a pair.
const LEAST_CREDIT: f64 = 0.25;

/// From each pair of which at least one record is in the batch. `shares` are by cell, and the other lists by name.
pub fn evidence<'a>(
    tail: &'a TailNames,
    earlier: &[NameSums],
    shares: &[NameSums],
    priors: &[Normal],
    scales: &[f64],
) -> impl Iterator<Item = (Group<'a>, FieldRecord)> {
    // Numbers share one variance in their own scales.
    let standard =
        |(prior, scale): (&Normal, &f64)| Normal { mean: prior.mean * scale, variance: prior.variance * scale * scale };
    let priors = &Vec::from_iter(priors.iter().zip(scales).map(standard));
    let pairs_after = |name: usize| Pairs::after(earlier[name].in_steps_of(scales[name]), priors[name]);
    let mut names = Vec::from_iter((0..earlier.len()).map(pairs_after));
    for (&name, share) in tail.rows.columns.iter().zip(shares) {
        names[name as usize].add(share.in_steps_of(scales[name as usize]));
    }
    let repeated = || (0..names.len()).filter(|&index| names[index].has_any());
    let group_of = |index: usize| Group::of(&tail.names[index].1);

    let of_names = overlaps(tail, priors);
    let mut of_groups = HashMap::<Group<'_>, Overlap>::default();
    for index in repeated() {
        let overlap = of_groups.entry(group_of(index)).or_default();
        overlap.pairs += of_names[index].pairs;
        overlap.ratios += of_names[index].ratios;
    }
    let mut records = HashMap::<Group<'_>, FieldRecord>::default();
    for index in repeated() {
        let group = group_of(index);
        names[index].enter(of_groups[&group].mean_ratio(), records.entry(group).or_default());
    }
    records.into_iter()
}

/// The pairs of one name. Its sums' linear terms count from the prior's mean.
struct Pairs {
    prior: Normal,
    earlier: NameSums,
    new: NameSums,
    /// Over the ordered pairs of the new records.
    slope_products: f64,
    curvature_products: f64,
}

impl Pairs {
    fn after(earlier: NameSums, prior: Normal) -> Self {
        let earlier = NameSums { linear: earlier.linear - earlier.curvature * prior.mean, ..earlier };
        Self { prior, earlier, new: NameSums::default(), slope_products: 0.0, curvature_products: 0.0 }
    }

    fn add(&mut self, mut share: NameSums) {
        share.linear -= share.curvature * self.prior.mean;
        self.slope_products += 2.0 * self.new.linear * share.linear;
        self.curvature_products += 2.0 * self.new.curvature * share.curvature;
        self.new += share;
    }

    fn has_any(&self) -> bool {
        self.curvature_products > 0.0 || self.earlier.curvature * self.new.curvature > 0.0
    }

    /// `ratio` is the [`Overlap`] of its field.
    ///
    /// The slopes are taken at the mode, where the names that overlap with this one have already explained some of the
    /// pairs' likeness, and some of their noise. Both are put back.
    fn enter(&self, ratio: f64, record: &mut FieldRecord) {
        let own = self.prior.variance;
        let all = ratio * own;
        let curvature = self.earlier.curvature + self.new.curvature;
        // The share of the records' mean slope that the other names leave to this one.
        let left_at = |curvature: f64| (1.0 + curvature * own) / (1.0 + curvature * all);
        let (left_before, left) = (left_at(self.earlier.curvature), left_at(curvature));
        let noise_taken = (all - own) / (1.0 + curvature * all);

        let within = self.curvature_products;
        let across = 2.0 * self.earlier.curvature * self.new.curvature;
        let slope_products = self.slope_products + 2.0 * self.earlier.linear * self.new.linear;
        let put_back = noise_taken * (within * (1.0 + left) + across * left_before);
        // The pairs of one name are far from independent, so a well-known name's count for less.
        let weight = 1.0 / ((1.0 + self.earlier.curvature * own) * (1.0 + curvature * own).powi(2));
        record.slope_products += weight * (slope_products + put_back);
        record.curvature_products += weight * ratio * left * (within * left + across * left_before);
    }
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
