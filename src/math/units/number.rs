//! What is known of one number, and how its first values decide what its absence means.

use std::iter::repeat_n;

use serde::{Deserialize, Serialize};

use super::robust::{self, Spread};

/// A centred number costs a cell in each record that lacks it. Beyond this many only the very far ones get a centre,
/// and beyond twice as many none does.
const MOST_CENTRED: usize = 512;
/// In spreads from zero. At the first, an absent value is unlikely to be a zero. At the second, a number needs its
/// centre however rare it is.
const FAR: f64 = 2.0;
const VERY_FAR: f64 = 100.0;
/// A number that is in one record of so many, but not in all, is taken to be unknown in the others. Words and the like
/// can be as common, so only the first few are.
const OPTIONAL_ONE_IN: usize = 10;
const MOST_OPTIONAL: usize = 64;
/// With so many values, it is enough to be that common from the first of them on, as a field that has just been added is.
const LEAST_LATE_VALUES: usize = 8;
/// A known number's scale is measured on about so many records of each batch.
pub const MEASURED_RECORDS: usize = 1024;
/// In scales from the centre. At this distance one value outweighs a thousand others.
pub const OUTLYING: f64 = 30.0;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Number {
    /// The median in the first batch that had the number. It never changes.
    pub centre: f64,
    /// Whether a record without the number has the centre and a category that says so, and not zero.
    pub marks_absence: bool,
    /// Whether the centre is the value of most records, and far from all the others, as -999 for "unknown" is.
    pub has_odd_centre: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rarity: Option<Rarity>,
    /// How many deviations from the centre have been measured, and the sum over them of ln(their batch's spread).
    pub deviations: f64,
    pub log_spreads: f64,
    /// The scale is at most this, once the number's difference from another has been found to matter.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub step: Option<f64>,
    pub outliers: Outliers,
}

/// Of a number that counts as zero where it is absent, since it was rare in its first batch.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rarity {
    Rare,
    /// Most records of a later batch have had it, far from zero. So the zeros decide its slope.
    Outgrown,
}

/// What a number's outliers have added to the statistics.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Outliers {
    /// Their part of the diagonal of A.
    pub curvature: f64,
    /// Their part of the gradient, at the modes where they were learned. The other records pulled as hard the other way.
    pub pull: f64,
    /// The value that has added most, and what it added.
    pub example: f64,
    pub(super) of_example: f64,
}

/// Whether any batch has come before the one that is measured.
#[derive(Clone, Copy, PartialEq)]
pub enum Turn {
    First,
    Later,
}

/// What some records have in one number.
#[derive(Clone, Default)]
pub struct Values {
    pub all: Vec<f64>,
    /// How many of the records come before the first that has it.
    pub wait: usize,
}

impl Number {
    /// From the values that so many `records` have had, which it reorders. So many other numbers are `centred`.
    pub fn first(Values { all: values, wait }: &mut Values, records: usize, centred: usize, turn: Turn) -> Self {
        let absent = records - values.len();
        let median = robust::median(values, 0).unwrap_or(0.0);
        let spread = robust::spread(values.iter().copied(), median);
        let in_spreads = spread.as_ref().map_or(0.0, |spread| median.abs() / spread.size);
        if centred >= if in_spreads > VERY_FAR { 2 * MOST_CENTRED } else { MOST_CENTRED } {
            return Self::default();
        }
        let chances = if values.len() >= LEAST_LATE_VALUES { records - *wait } else { records };
        let has_been_absent = absent > 0 || turn == Turn::Later;
        let is_rare = OPTIONAL_ONE_IN * values.len() < chances;
        let is_optional = has_been_absent && !is_rare && centred < MOST_OPTIONAL;
        let marks_absence = match spread {
            Some(_) => {
                !are_counts(values) && (is_optional || in_spreads > if absent > values.len() { VERY_FAR } else { FAR })
            }
            // A constant one is a flag, which says something by being absent.
            None => absent == 0 && median != 0.0 && median != 1.0,
        };
        let centre = if marks_absence { median } else { robust::median(values, absent).unwrap_or(0.0) };
        let rarity = (is_rare && !marks_absence).then_some(Rarity::Rare);
        Self { centre, marks_absence, has_odd_centre: is_odd_centre(centre, values), rarity, ..Self::default() }
    }

    /// By the values that so many `records` have had, which it reorders.
    pub fn review_rarity(&mut self, values: &mut [f64], records: usize) {
        if self.rarity != Some(Rarity::Rare) || 2 * values.len() < records || values.len() < LEAST_LATE_VALUES {
            return;
        }
        let median = robust::median(values, 0).unwrap_or(0.0);
        let spread = robust::spread(values.iter().copied(), median);
        if !are_counts(values) && spread.is_some_and(|spread| median.abs() > FAR * spread.size) {
            self.rarity = Some(Rarity::Outgrown);
        }
    }

    /// Returns the spread of these values, or zero.
    pub fn measure(&mut self, values: &[f64], records: usize) -> f64 {
        let zeros = if self.marks_absence || self.centre == 0.0 { 0 } else { records - values.len() };
        let all = values.iter().copied().chain(repeat_n(0.0, zeros));
        let Some(Spread { size, count }) = robust::spread(all, self.centre) else { return 0.0 };
        // Every batch counts alike, whether all of its records were looked at or not.
        let count = count as f64 * (MEASURED_RECORDS as f64 / records as f64).min(1.0);
        self.deviations += count;
        self.log_spreads += count * size.ln();
        size
    }

    pub fn is_centred(&self) -> bool {
        self.centre != 0.0 || self.marks_absence
    }

    pub fn scale(&self) -> f64 {
        self.measured_scale().min(self.step.unwrap_or(f64::INFINITY))
    }

    pub fn measured_scale(&self) -> f64 {
        match self.centre {
            _ if self.deviations > 0.0 => (self.log_spreads / self.deviations).exp(),
            0.0 => 1.0,
            constant => constant.abs().max(1e-15),
        }
    }
}

impl Outliers {
    pub(super) fn add(&mut self, other: Self) {
        self.curvature += other.curvature;
        self.pull += other.pull;
        if other.of_example > self.of_example {
            (self.example, self.of_example) = (other.example, other.of_example);
        }
    }
}

/// A sparse format leaves out the counts that are zero.
fn are_counts(values: &[f64]) -> bool {
    values.contains(&1.0) && values.iter().all(|value| *value >= 1.0 && value.fract() == 0.0)
}

fn is_odd_centre(centre: f64, values: &[f64]) -> bool {
    let mut others = Vec::from_iter(values.iter().copied().filter(|value| *value != centre));
    let Some(median) = robust::median(&mut others, 0).filter(|_| 2 * others.len() <= values.len()) else {
        return false;
    };
    // Zero beside nearly equal values is common enough in sparse data.
    let least = if centre == 0.0 { OUTLYING * OUTLYING } else { OUTLYING };
    robust::spread(others.into_iter(), median)
        .is_some_and(|spread| spread.count >= 10 && (median - centre).abs() > least * spread.size)
}
