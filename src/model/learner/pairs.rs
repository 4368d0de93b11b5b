//! What a batch shows of each field's variance, through the pairs of records that share a tail name.

use crate::{
    math::{
        features::Group,
        tail::{FieldRecord, NameSums, Normal},
    },
    model::state::TailNames,
};

/// The overlaps are means over a field, which about so many cells give closely enough. Once there is a past, each batch
/// is one of many, and fewer will do.
const OVERLAP_CELLS: usize = 1 << 15;
const LATER_OVERLAP_CELLS: usize = 1 << 13;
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
    let variances = Vec::from_iter(priors.iter().zip(scales).map(|(prior, scale)| prior.variance * scale * scale));
    let cells = if earlier.iter().any(NameSums::is_present) { LATER_OVERLAP_CELLS } else { OVERLAP_CELLS };
    let mut new = vec![NewPairs::default(); tail.len()];
    let add_up_pairs = || {
        for (&name, &share) in tail.cells.columns.iter().zip(shares) {
            new[name as usize].add(from_mean(share, priors[name as usize]));
        }
    };
    let ((), overlaps) = rayon::join(add_up_pairs, || overlaps(tail, &variances, cells));
    let ratios = Vec::from_iter(overlaps.into_iter().map(Overlap::mean_ratio));

    let mut records = vec![None; tail.table.group_count()];
    for (name, new) in new.into_iter().enumerate() {
        let earlier = from_mean(earlier[name], priors[name]).in_steps_of(scales[name]);
        let pairs = Pairs { variance: variances[name], earlier, new: new.in_steps_of(scales[name]) };
        if pairs.has_any() {
            let group = tail.table.field_id(tail.places[name] as usize);
            pairs.enter(ratios[group], records[group].get_or_insert_default());
        }
    }
    tail.table.groups().zip(records).filter_map(|(group, record)| Some((group, record?)))
}

/// The same sums, with a linear term that counts from the prior's mean.
fn from_mean(sums: NameSums, prior: Normal) -> NameSums {
    NameSums { linear: sums.linear - sums.curvature * prior.mean, ..sums }
}

/// One name's records in the batch.
#[derive(Clone, Copy, Default)]
struct NewPairs {
    linear: f64,
    curvature: f64,
    /// Over their ordered pairs.
    slope_products: f64,
    curvature_products: f64,
}

impl NewPairs {
    fn add(&mut self, share: NameSums) {
        self.slope_products += 2.0 * self.linear * share.linear;
        self.curvature_products += 2.0 * self.curvature * share.curvature;
        self.linear += share.linear;
        self.curvature += share.curvature;
    }

    /// As if the name's values had been divided by `step`.
    fn in_steps_of(self, step: f64) -> Self {
        if step == 1.0 {
            return self;
        }
        Self {
            linear: self.linear / step,
            curvature: self.curvature / step.powi(2),
            slope_products: self.slope_products / step.powi(2),
            curvature_products: self.curvature_products / step.powi(4),
        }
    }
}

/// The pairs of one name. Its sums' linear terms count from the prior's mean.
struct Pairs {
    /// The prior's.
    variance: f64,
    earlier: NameSums,
    new: NewPairs,
}

impl Pairs {
    fn has_any(&self) -> bool {
        self.new.curvature_products > 0.0 || self.earlier.curvature * self.new.curvature > 0.0
    }

    /// `ratio` is the [`Overlap`] of its field.
    ///
    /// The slopes are taken at the mode, where the names that overlap with this one have already explained some of the
    /// pairs' likeness, and some of their noise. Both are put back.
    fn enter(&self, ratio: f64, record: &mut FieldRecord) {
        let own = self.variance;
        let all = ratio * own;
        let curvature = self.earlier.curvature + self.new.curvature;
        // The share of the records' mean slope that the other names leave to this one.
        let left_at = |curvature: f64| (1.0 + curvature * own) / (1.0 + curvature * all);
        let (left_before, left) = (left_at(self.earlier.curvature), left_at(curvature));
        let noise_taken = (all - own) / (1.0 + curvature * all);

        let within = self.new.curvature_products;
        let across = 2.0 * self.earlier.curvature * self.new.curvature;
        let slope_products = self.new.slope_products + 2.0 * self.earlier.linear * self.new.linear;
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

/// For each group, from the pairs of one of a name's records and the next. `variances` are the names'.
fn overlaps(tail: &TailNames, variances: &[f64], most_cells: usize) -> Vec<Overlap> {
    /// Of the names that the present record shares with an earlier one.
    #[derive(Clone, Copy, Default)]
    struct Common {
        names: f64,
        variance: f64,
    }

    let mut last_records = vec![u32::MAX; tail.len()];
    let earlier_records = Vec::from_iter(
        tail.cells.iter().map(|(record, name, _)| std::mem::replace(&mut last_records[name], record as u32)),
    );

    let mut overlaps = vec![Overlap::default(); tail.table.group_count()];
    let mut commons = vec![Common::default(); tail.cells.records.last().map_or(0, |&last| last as usize)];
    let mut repeated = Vec::new();
    let records = &tail.cells.records;
    // An odd step does not fall in with two producers that take turns.
    for record in (0..=commons.len() as u32).step_by((tail.cells.len() / most_cells) | 1) {
        let first = records.partition_point(|&other| other < record);
        for cell in (first..records.len()).take_while(|&cell| records[cell] == record) {
            if earlier_records[cell] != u32::MAX {
                let (name, last) = (tail.cells.columns[cell] as usize, earlier_records[cell] as usize);
                commons[last].names += 1.0;
                commons[last].variance += variances[name];
                repeated.push((name, last));
            }
        }
        for &(name, last) in &repeated {
            let Common { names, variance } = commons[last];
            let overlap = &mut overlaps[tail.table.field_id(tail.places[name] as usize)];
            overlap.pairs += 1.0;
            overlap.ratios += (variance / variances[name]).min(names / LEAST_CREDIT);
        }
        for (_, last) in repeated.drain(..) {
            commons[last] = Common::default();
        }
    }
    overlaps
}
