//! What is known of each field as a whole: whether its values repeat, and how far its tail's deviations scatter.
//!
//! The scatter v comes from pairs of records that share a name: the product of their slopes has the mean v times the
//! product of their curvatures. A name that is seen once is in no pair, so it says nothing about v. The usual
//! estimate from the evidence takes such names as a sign that v is small, and so reads too low.

use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Bound,
};

use serde::{Deserialize, Serialize};

use crate::{
    input::name::{Name, NameBuf, StoredName},
    math::features::Group,
};

/// Later fields are pooled with the numbers.
const MOST_FIELDS: usize = 1000;
/// The sums halve in this many records, so that a field can change its nature.
const HALF_LIFE: f64 = (1 << 21) as f64;
/// A field is one-off if it has had this many values, and under this share of them had been seen before. The share
/// leaves room for a producer's retries.
const LEAST_VALUES: f64 = 50.0;
const LEAST_REPEATS: f64 = 0.02;
/// A value with so many records is a regular: it has an effect even in a one-off field, as a member has among guests.
pub const REGULAR_COUNT: f64 = 8.0;
const MOST_REGULARS: usize = 10_000;
/// Before any pair, v is taken to be the head's, give or take at least this share of the natural variance.
const LEAST_PRIOR_SD: f64 = 0.15;

/// Checkpoints hold this as JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FieldSums {
    categories: BTreeMap<String, FieldRecord>,
    /// Of all numbers, and of the fields beyond the limit.
    rest: FieldRecord,
    /// The stored names of the one-off fields' regulars.
    regulars: BTreeSet<String>,
}

/// Every entry is a sum.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FieldRecord {
    /// How many values the field has had, and how many of those had been seen before.
    pub values: f64,
    pub repeats: f64,
    /// Over the pairs in the tail, the weighted products of slopes and of curvatures. v is about their ratio, and its
    /// variance about two over the second.
    pub slope_products: f64,
    pub curvature_products: f64,
}

impl FieldRecord {
    fn add(&mut self, other: &Self, factor: f64) {
        self.values += factor * other.values;
        self.repeats += factor * other.repeats;
        self.slope_products += factor * other.slope_products;
        self.curvature_products += factor * other.curvature_products;
    }

    fn is_one_off(&self) -> bool {
        self.values >= LEAST_VALUES && self.repeats < LEAST_REPEATS * self.values
    }
}

impl FieldSums {
    /// In a fixed order, since several groups can share one record.
    pub fn enter<'a>(&mut self, records: impl IntoIterator<Item = (Group<'a>, FieldRecord)>) {
        let mut records = Vec::from_iter(records);
        records.sort_by_key(|(group, _)| *group);
        for (group, record) in records {
            if record.slope_products.is_finite() && record.curvature_products.is_finite() {
                self.record_mut(group).add(&record, 1.0);
            }
        }
    }

    pub fn has(&self, field: &str) -> bool {
        self.categories.contains_key(field)
    }

    pub fn is_one_off(&self, field: &str) -> bool {
        self.categories.get(field).is_some_and(FieldRecord::is_one_off)
    }

    /// For a name of a one-off field that has had `count` records.
    pub fn note_count(&mut self, name: Name<'_>, count: f64) {
        if count >= REGULAR_COUNT && self.regulars.len() < MOST_REGULARS && !self.is_regular(name) {
            self.regulars.insert(name.stored().into_owned());
        }
    }

    pub fn is_regular(&self, name: Name<'_>) -> bool {
        !self.regulars.is_empty() && self.regulars.contains(&*name.stored())
    }

    pub fn has_regulars(&self, field: &str) -> bool {
        let prefix = NameBuf::value(field, "").as_name().stored().into_owned();
        let mut onwards = self.regulars.range::<str, _>((Bound::Included(prefix.as_str()), Bound::Unbounded));
        onwards.next().is_some_and(|name| name.starts_with(&prefix))
    }

    /// Whether the name is of a one-off field, and no regular.
    pub fn is_one_off_value(&self, name: Name<'_>) -> bool {
        matches!(Group::of(name), Group::Category(field) if self.is_one_off(field)) && !self.is_regular(name)
    }

    pub fn one_off(&self) -> impl Iterator<Item = &str> {
        self.categories.iter().filter(|(_, record)| record.is_one_off()).map(|(field, _)| field.as_str())
    }

    /// The variance of a group's deviations. `of_head` is that of its columns, and `natural` the unit of variances.
    pub fn variance(&self, group: Group<'_>, of_head: f64, natural: f64) -> f64 {
        let record = match group {
            Group::Category(field) if self.categories.len() < MOST_FIELDS => self.categories.get(field),
            Group::Category(field) => self.categories.get(field).or(Some(&self.rest)),
            Group::Numbers => Some(&self.rest),
        };
        let Some(record) = record.filter(|record| record.curvature_products > 0.0) else { return of_head };
        let prior_weight = 2.0 / of_head.max(LEAST_PRIOR_SD * natural).powi(2);
        let weight = record.curvature_products + prior_weight;
        let estimate = (record.slope_products + prior_weight * of_head) / weight;
        // This keeps it above zero by about half of its standard error, or of the head's variance if that is less.
        let doubt = (2.0 / weight).min(of_head * of_head);
        ((estimate + (estimate * estimate + doubt).sqrt()) / 2.0).clamp(1e-9 * natural, 1e15 * natural)
    }

    /// Makes way for so many newer records.
    pub fn decay(&mut self, records: f64) {
        let lost = (-records / HALF_LIFE).exp2() - 1.0;
        for record in self.categories.values_mut().chain([&mut self.rest]) {
            record.add(&record.clone(), lost);
        }
        let mut regulars = std::mem::take(&mut self.regulars);
        regulars.retain(|name| self.is_one_off(StoredName(name).read().field()));
        self.regulars = regulars;
    }

    /// Takes in the sums of so many later `records`.
    pub fn merge(&mut self, other: &Self, records: f64) {
        self.decay(records);
        self.add(other, 1.0);
        for name in &other.regulars {
            self.note_count(StoredName(name).read(), REGULAR_COUNT);
        }
    }

    /// Leaves only the sums of the last `records`, which have been entered since these were `before`.
    pub fn subtract(&mut self, before: &Self, records: f64) {
        self.add(before, -(-records / HALF_LIFE).exp2());
    }

    fn add(&mut self, other: &Self, factor: f64) {
        for (field, record) in &other.categories {
            self.record_mut(Group::Category(field)).add(record, factor);
        }
        self.rest.add(&other.rest, factor);
    }

    fn record_mut(&mut self, group: Group<'_>) -> &mut FieldRecord {
        match group {
            Group::Category(field) if self.categories.len() < MOST_FIELDS || self.categories.contains_key(field) => {
                self.categories.entry(field.to_owned()).or_default()
            }
            _ => &mut self.rest,
        }
    }
}
