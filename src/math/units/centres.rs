//! Takes each number's centre off its values, in rows to learn from and in events to forecast.

use std::collections::BTreeSet;

use crate::{
    input::name::{Name, NameBuf, key_of},
    math::{
        batch::Batch,
        features::{NamedValue, Row, Vocabulary},
    },
};

/// The value that marks a number's absence.
pub const ABSENT: &str = "(absent)";
/// Room is made at first for each record to lack so many numbers.
const USUAL_ABSENT: usize = 8;

pub(super) struct Centre {
    name: String,
    value: f64,
    /// The category that stands in where the number is absent. Without one, it is zero there.
    absent_name: Option<NameBuf>,
}

/// The numbers whose centre is not zero, or whose absence is marked.
#[derive(Default)]
pub struct Centres {
    all: Vec<Centre>,
    by_key: foldhash::HashMap<u64, usize>,
}

/// What must be added to one number in all records, when its centre changes.
pub struct Shift {
    pub key: u64,
    pub by: f64,
    /// The name that marks its absence from now on. If no record has had the number, all get this name instead.
    pub absent_name: Option<NameBuf>,
}

impl Centre {
    pub fn new(name: &str, value: f64, marks_absence: bool) -> Self {
        Self { name: name.to_owned(), value, absent_name: marks_absence.then(|| NameBuf::value(name, ABSENT)) }
    }

    /// What a record without the number has in its place.
    fn of_absent(&self) -> NamedValue<'_> {
        match &self.absent_name {
            Some(name) => NamedValue::new(name.as_name(), 1.0),
            None => self.of_zero(),
        }
    }

    fn of_zero(&self) -> NamedValue<'_> {
        NamedValue::new(Name::number(&self.name), -self.value)
    }
}

impl Centres {
    pub(super) fn new(centres: impl Iterator<Item = Centre>) -> Self {
        let all = Vec::from_iter(centres);
        Self { by_key: all.iter().map(|centre| key_of(&centre.name)).zip(0..).collect(), all }
    }

    /// Zero for a name that has none.
    pub fn value_of(&self, name: &str) -> f64 {
        self.find(name).map_or(0.0, |centre| centre.value)
    }

    pub fn marks_absence(&self, name: &str) -> bool {
        self.find(name).is_some_and(|centre| centre.absent_name.is_some())
    }

    fn find(&self, name: &str) -> Option<&Centre> {
        self.by_key.get(&key_of(name)).map(|&index| &self.all[index])
    }

    /// The features of an event in which every number is zero.
    pub fn of_zeros(&self) -> impl Iterator<Item = NamedValue<'_>> {
        self.all.iter().map(Centre::of_zero)
    }

    /// An event's features, centred.
    pub fn of_features<'a>(&'a self, features: impl Iterator<Item = NamedValue<'a>>) -> Vec<NamedValue<'a>> {
        let mut is_present = vec![false; self.all.len()];
        let mut centred = Vec::from_iter(features);
        for feature in &mut centred {
            if let Some(&index) = self.by_key.get(&feature.key).filter(|&&index| !is_present[index]) {
                feature.value -= self.all[index].value;
                is_present[index] = true;
            }
        }
        let absent = self.all.iter().zip(is_present).filter(|(_, is_present)| !is_present);
        centred.extend(absent.map(|(centre, _)| centre.of_absent()));
        centred
    }

    /// Centres an open batch, whose rows have the vocabulary's places and every number's value, and leaves out its zeros.
    pub fn centre_batch(&self, batch: &mut Batch, vocabulary: &mut Vocabulary) {
        if self.all.is_empty() && !batch.rows.values().contains(&0.0) {
            return;
        }
        let places =
            Vec::from_iter(self.all.iter().map(|centre| vocabulary.place(Name::number(&centre.name)) as usize));
        // The later places are of no interest, and share the last entry of each list.
        let others = places.iter().max().map_or(0, |last| last + 1);
        let mut centres = vec![0.0; others + 1];
        for (&place, centre) in places.iter().zip(&self.all) {
            centres[place] = centre.value;
        }
        let mut last_records = vec![usize::MAX; others + 1];
        let mut absent_cells = vec![None; self.all.len()];
        let mut rows = batch.rows.with_like_capacity(self.all.len().min(USUAL_ABSENT));
        let (mut lacking, mut columns, mut values) = (vec![0; places.len() + 1], Vec::new(), Vec::new());
        for (record, row) in batch.rows.iter().enumerate() {
            // Zeros and absent numbers come at random, so each is written, and then kept or not without a branch.
            columns.resize(columns.len().max(row.values.len()), 0);
            values.resize(columns.len(), 0.0);
            let mut kept = 0;
            for (place, value) in row.valued() {
                last_records[place.min(others)] = record;
                let centred = value - centres[place.min(others)];
                (columns[kept], values[kept]) = (place as u32, centred);
                kept += usize::from(centred != 0.0);
            }
            let mut absent = 0;
            for (index, &place) in places.iter().enumerate() {
                lacking[absent] = index;
                absent += usize::from(last_records[place] != record);
            }
            for &index in lacking[..absent].iter().filter(|_| batch.weights[record] > 0.0) {
                let (place, value) = *absent_cells[index].get_or_insert_with(|| {
                    let NamedValue { name, value, .. } = self.all[index].of_absent();
                    (vocabulary.place(name), value)
                });
                // An event may have a category of that very name.
                if self.all[index].absent_name.is_none() || !row.columns.contains(&place) {
                    rows.push(place, value);
                }
            }
            rows.push_moved(Row { columns: &columns[..kept], values: &values[..kept] }, |&place| place);
            rows.push_ones(row.ones());
            rows.end_trimmed_row();
        }
        batch.rows = rows;
    }

    /// What takes records that have these centres to others.
    pub fn shifts_to(&self, new: &Self) -> Vec<Shift> {
        let mut shifts = Vec::new();
        for &key in BTreeSet::from_iter(self.by_key.keys().chain(new.by_key.keys())) {
            let [from, to] = [self, new].map(|centres| centres.by_key.get(&key).map(|&index| &centres.all[index]));
            let by = from.map_or(0.0, |centre| centre.value) - to.map_or(0.0, |centre| centre.value);
            let absent_name = to.filter(|_| from.is_none()).and_then(|centre| centre.absent_name.clone());
            if by != 0.0 || absent_name.is_some() {
                shifts.push(Shift { key, by, absent_name });
            }
        }
        shifts
    }
}
