//! Each number's centre and scale.

use std::{collections::BTreeMap, sync::Arc};

use serde::{Deserialize, Serialize};

use super::{
    centres::{Centre, Centres},
    number::{MEASURED_RECORDS, Number, OUTLYING, Outliers, Rarity, Turn, Values},
};
use crate::{
    base::vector::faded,
    input::name::Name,
    math::{batch::Batch, features::NameTable},
};

/// Later numbers keep the scale that they come in, unless they are in one record of `COMMON_ONE_IN`. As many again of
/// those have room.
const MOST_NUMBERS: usize = 10_000;
const COMMON_ONE_IN: usize = 50;

/// Checkpoints hold this as JSON. A clone shares the entries until they change.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Numbers(Arc<BTreeMap<String, Number>>);

/// One cell of a batch.
pub struct Outlier {
    pub name: Arc<str>,
    pub record: usize,
    value: f64,
}

impl Numbers {
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    /// The size of a typical step in a number. It is one for an unknown number.
    pub fn scale(&self, name: &str) -> f64 {
        self.0.get(name).map_or(1.0, Number::scale)
    }

    /// A number's typical distance from zero.
    pub fn size(&self, name: &str) -> Option<f64> {
        self.0.get(name).map(|number| number.scale().hypot(number.centre))
    }

    /// Divides a number's scale by `factor` for good. Says whether it is a known one.
    pub fn shorten_step(&mut self, name: &str, factor: f64) -> bool {
        let Some(number) = Arc::make_mut(&mut self.0).get_mut(name) else { return false };
        number.step = Some((number.scale() / factor).max(1e-15));
        true
    }

    pub fn outliers(&self) -> impl Iterator<Item = (&str, Outliers)> {
        self.0.iter().map(|(name, number)| (name.as_str(), number.outliers)).filter(|(_, all)| all.curvature > 0.0)
    }

    /// The numbers whose commonest value lies far from all their others, each with that value.
    pub fn odd_centres(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0.iter().filter(|(_, number)| number.has_odd_centre).map(|(name, number)| (name.as_str(), number.centre))
    }

    /// Those that were taken for rare, and have since become common and far from zero.
    pub fn outgrown(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter(|(_, number)| number.rarity == Some(Rarity::Outgrown)).map(|(name, _)| name.as_str())
    }

    pub fn centres(&self) -> Centres {
        let centred = self.0.iter().filter(|(_, number)| number.is_centred());
        Centres::new(centred.map(|(name, number)| Centre::new(name, number.centre, number.marks_absence)))
    }

    /// Enters an open batch, whose rows have these names and every number's value as it came. Returns its outliers.
    pub fn measure(&mut self, batch: &Batch, names: &NameTable, turn: Turn) -> Vec<Outlier> {
        let is_number = |&place: &usize| names.is_number(place) && names.name(place) != Name::INTERCEPT;
        let places = Vec::from_iter((0..names.len()).filter(is_number));
        let Some(&last_place) = places.last() else { return Vec::new() };
        let has_new =
            self.0.len() < MOST_NUMBERS && places.iter().any(|&place| !self.0.contains_key(names.name(place).text()));
        let step = if has_new { 1 } else { batch.len().div_ceil(MEASURED_RECORDS) };
        let (values, records) = values_by_place(batch, step, last_place + 1, &places);

        let all = Arc::make_mut(&mut self.0);
        let mut centred = all.values().filter(|number| number.is_centred()).count();
        let mut usual_ranges = vec![(0.0, f64::INFINITY); last_place + 2];
        for (place, mut values) in places.into_iter().zip(values).filter(|(_, values)| !values.all.is_empty()) {
            let name = names.name(place).text();
            let room = if COMMON_ONE_IN * values.all.len() >= records { 2 * MOST_NUMBERS } else { MOST_NUMBERS };
            if !all.contains_key(name) && all.len() < room {
                let number = Number::first(&mut values, records, centred, turn);
                centred += usize::from(number.is_centred());
                all.insert(name.to_owned(), number);
            }
            if let Some(number) = all.get_mut(name) {
                let spread = number.measure(&values.all, records);
                number.review_rarity(&mut values.all, records);
                usual_ranges[place] = (number.centre, OUTLYING * spread.max(number.measured_scale()));
            }
        }
        outliers(batch, names, &usual_ranges)
    }

    /// Takes the centres and scales of a copy that has [measured](Self::measure) a batch. What learning has entered here
    /// meanwhile stays.
    pub fn adopt_measures(&mut self, mut copy: Self) {
        for (name, number) in Arc::make_mut(&mut copy.0) {
            if let Some(own) = self.0.get(name) {
                (number.step, number.outliers) = (own.step, own.outliers);
            }
        }
        *self = copy;
    }

    /// Enters the slope and the curvature that an outlier's record was given.
    pub fn note_outlier(&mut self, Outlier { name, value, .. }: &Outlier, slope: f64, curvature: f64) {
        let Some(Number { centre, outliers, .. }) = Arc::make_mut(&mut self.0).get_mut(&**name) else { return };
        let added = curvature * (value - *centre).powi(2);
        outliers.add(Outliers {
            curvature: added,
            pull: slope * (value - *centre),
            example: *value,
            of_example: added,
        });
    }

    /// Follows statistics that are multiplied by `factor`.
    pub fn reweigh(&mut self, factor: f64) {
        if self.outliers().next().is_some() {
            for Number { outliers, .. } in Arc::make_mut(&mut self.0).values_mut() {
                outliers.curvature = faded(outliers.curvature, factor);
                outliers.pull = faded(outliers.pull, factor);
                outliers.of_example = faded(outliers.of_example, factor);
            }
        }
    }

    /// Each outlier's value is that of a record.
    pub fn forget_outliers(&mut self) {
        for number in Arc::make_mut(&mut self.0).values_mut() {
            number.outliers = Outliers::default();
        }
    }

    /// Takes in other records' measurements. A number that is known here keeps its centre.
    pub fn merge(&mut self, other: &Self) {
        for (name, theirs) in other.0.iter() {
            let all = Arc::make_mut(&mut self.0);
            if let Some(ours) = all.get_mut(name) {
                ours.deviations += theirs.deviations;
                ours.log_spreads += theirs.log_spreads;
                ours.outliers.add(theirs.outliers);
                ours.rarity = ours.rarity.map(|rarity| rarity.max(theirs.rarity.unwrap_or(rarity)));
                ours.step = ours.step.into_iter().chain(theirs.step).reduce(f64::min);
                // A number that is constant in each part shows its scale only between them.
                if ours.deviations == 0.0 && ours.centre != theirs.centre {
                    ours.measure(&[theirs.centre], 1);
                }
            } else if all.len() < 2 * MOST_NUMBERS {
                all.insert(name.clone(), *theirs);
            }
        }
    }

    /// Leaves only what has been measured since these were `before`, and the centres.
    pub fn subtract(&mut self, before: &Self) {
        Arc::make_mut(&mut self.0).retain(|name, number| {
            let Some(earlier) = before.0.get(name) else { return true };
            number.deviations -= earlier.deviations;
            number.log_spreads -= earlier.log_spreads;
            number.outliers.curvature = (number.outliers.curvature - earlier.outliers.curvature).max(0.0);
            number.outliers.pull -= earlier.outliers.pull;
            number.is_centred() || number.deviations > 0.0
        });
    }
}

/// For each of `places`, its values in every `step`th record that has a weight; and how many such records there are.
fn values_by_place(batch: &Batch, step: usize, width: usize, places: &[usize]) -> (Vec<Values>, usize) {
    let mut slots = vec![None; width];
    for (&place, slot) in places.iter().zip(0u32..) {
        slots[place] = Some(slot);
    }
    let mut all = vec![Values::default(); places.len()];
    let mut records = 0;
    // The start moves on within each step, so that events which take turns are all looked at.
    let chosen = (0..batch.len()).step_by(step.max(1)).zip(0..).map(|(first, turn)| first + turn % step.max(1));
    for record in chosen.filter(|&record| batch.weights.get(record).is_some_and(|weight| *weight > 0.0)) {
        for (place, value) in batch.rows.row(record).valued() {
            if let Some(&Some(slot)) = slots.get(place) {
                let values = &mut all[slot as usize];
                if values.all.is_empty() {
                    values.wait = records;
                }
                values.all.push(value);
            }
        }
        records += 1;
    }
    (all, records)
}

/// `usual_ranges` has a centre and a greatest distance from it for each place. Its last entry is for all later places too.
fn outliers(batch: &Batch, names: &NameTable, usual_ranges: &[(f64, f64)]) -> Vec<Outlier> {
    let mut outliers = Vec::new();
    for (record, row) in batch.rows.iter().enumerate() {
        for (place, value) in row.valued() {
            let (centre, furthest) = usual_ranges[place.min(usual_ranges.len() - 1)];
            if (value - centre).abs() > furthest {
                outliers.push(Outlier { name: names.name(place).text().into(), record, value });
            }
        }
    }
    outliers
}
